"""Write the synthetic profiles in cases/profiles. None of them is measured data."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
FOLDER = Path(__file__).parent.parent / "cases" / "profiles"
HOURS = np.arange(24) + 0.5
LATITUDE = np.radians(40)


def bump(centre: float, width: float) -> Floats:
    """A bell around an hour of the day, wrapping at midnight."""
    distance = (HOURS - centre + 12) % 24 - 12
    return np.asarray(np.exp(-((distance / width) ** 2)))


def wandering(random: np.random.Generator, count: int, memory: float) -> Floats:
    """A first-order autoregressive series of unit variance."""
    values = random.standard_normal(count)
    for step in range(1, count):
        values[step] = memory * values[step - 1] + np.sqrt(1 - memory**2) * values[step]
    return values


def clear_sky(day: Floats) -> Floats:
    """(day, hour): the sine of the sun's height, dimmed by the air mass."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (day[:, None] + 285) / 365)
    height = np.sin(LATITUDE) * np.sin(declination)
    height = np.maximum(height + np.cos(LATITUDE) * np.cos(declination) * np.cos(np.radians(15 * (HOURS - 12))), 0)
    return np.asarray(height * 0.7 ** (np.maximum(height, 0.05) ** -0.678) * 1.35)


def year() -> list[str]:
    random, day = np.random.default_rng(2025), np.arange(365.0)
    summer = -np.cos(2 * np.pi * (day - 20) / 365)[:, None]
    load = 0.4 + 0.2 * bump(8, 2) + (0.2 + 0.1 * summer) * bump(13, 4) + (0.4 - 0.1 * summer) * bump(19, 2.5)
    load *= np.where((day + 2) % 7 >= 5, 0.88, 1)[:, None] * (1 + 0.05 * wandering(random, 365, 0.7))[:, None]
    load *= 1 + 0.02 * wandering(random, 8760, 0.6).reshape(365, 24)
    cloud = 1.5 * wandering(random, 365, 0.5)[:, None] + 0.6 * wandering(random, 8760, 0.7).reshape(365, 24)
    pv = clear_sky(day) * (0.15 + 0.85 / (1 + np.exp(-1.3 - cloud)))
    times = np.datetime64("2025-01-01T00:00") + np.arange(8760) * np.timedelta64(1, "h")
    rows = zip(times, (load / load.max()).ravel(), pv.ravel(), strict=True)
    return ["time,load,pv", *(f"{time},{factor:.3f},{share:.3f}" for time, factor, share in rows)]


def seasons() -> list[str]:
    rows = ["season,hour,load,wind"]
    shifts = 0.55 + 0.42 * bump(10, 2.8) + 0.40 * bump(15.5, 2.8)
    for season, level, wind in (
        ("spring", 0.88, 0.62),
        ("summer", 1.0, 0.36),
        ("autumn", 0.9, 0.52),
        ("winter", 0.95, 0.7),
    ):
        load, share = level * shifts / shifts.max(), wind * (0.75 + 0.45 * bump(15, 4) + 0.3 * bump(2, 3))
        rows += [f"{season},{hour},{load[hour]:.3f},{share[hour]:.3f}" for hour in range(24)]
    return rows


def one_day() -> list[str]:
    load = 0.52 + 0.38 * bump(11, 3.5) + 0.45 * bump(19, 2.8)
    pv, wind = clear_sky(np.array([130.0]))[0], 0.35 + 0.45 * bump(14, 4.5) + 0.3 * bump(2, 3)
    rows = zip(load / load.max(), pv, wind, strict=True)
    return ["hour,load,pv,wind", *(f"{hour},{a:.3f},{b:.3f},{c:.3f}" for hour, (a, b, c) in enumerate(rows))]


if __name__ == "__main__":
    for name, lines in (("year", year()), ("seasons", seasons()), ("day", one_day())):
        (FOLDER / f"synthetic_{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
