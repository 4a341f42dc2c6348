"""A study's periods as arrays: stage by stage, scenario by scenario, day by day, step by step."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgjax.arrays import Floats, Ints
from dgjax.formats.series.leap_days import without_leap_days
from dgjax.study.documents import KeyedError
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.own_series import unpacked
from dgjax.study.period_clock import PeriodClock, clock_of
from dgjax.study.schema import Periods, Scenario, StudyFile
from dgjax.study.stages import Stages, stages_of


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every array has the period as its last axis."""

    steps: int  # periods in a day: the run over which storage is cyclic and flexible loads keep their energy
    # Each stage has its own copy of the scenarios, whose probabilities are times its share of the horizon.
    probabilities: tuple[float, ...]
    scenario_names: tuple[str, ...]
    names: tuple[str, ...] | None  # the user's, for one day or for all days
    day: Ints  # the day of the profile that the period belongs to, from 0
    duration: Floats  # hours that the period lasts
    hours: Floats  # hours that it stands for within its scenario
    # (series, period): `periods.load`, each load class's, and then the series of single loads, of any scale and sign
    load: Floats
    generation: Floats  # (series, period): `periods.generation`, and then those of the feeder's single generators
    availability: Floats  # (unit table, period) share of size
    price: Floats
    export_price: Floats
    reactive_price: Floats
    sale_price: Floats
    times: NDArray[np.datetime64] | None = None  # at which each starts, where the study has dates
    stages: Stages = Stages()  # noqa: RUF009 (it is a tuple)

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def days(self) -> int:
        """Days in each scenario."""
        return len(self) // self.scenarios // self.steps

    @property
    def scenario(self) -> Ints:
        return np.arange(len(self)) // (self.days * self.steps)

    @property
    def stage(self) -> Ints:
        """A lone period, which stands for any moment, is in the first."""
        return np.arange(len(self)) * len(self.stages.years) // len(self)

    @property
    def expected_hours(self) -> Floats:
        """Hours times the scenario's probability."""
        return self.hours * np.repeat(np.array(self.probabilities, dtype=np.float64), self.days * self.steps)

    def take(self, periods: Ints) -> "Timeline":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: array[..., periods] for name, array in arrays.items() if isinstance(array, np.ndarray)
        }
        return replace(self, **taken)

    def periods_of(self, days: Ints) -> Ints:
        """The periods of some days, in every scenario."""
        return np.arange(len(self)).reshape(self.scenarios, self.days, self.steps)[:, days].ravel()

    def label(self, period: int) -> str:
        step, day = period % self.steps, int(self.day[period])
        parts = [self.scenario_names[period // (self.days * self.steps)]] if self.scenarios > 1 else []
        if self.names and len(self.names) > self.steps:
            return ", ".join([*parts, self.names[day * self.steps + step]])
        if len(self) == self.scenarios and len(self.stages.years) > 1 and not self.names:
            return parts[0]
        if self.days > 1:
            parts.append(f"day {day + 1}")
        return ", ".join([*parts, self.names[step] if self.names else f"period {step + 1}"])

    def when(self, period: int) -> str:
        """Its date and time, or else its label."""
        if self.times is None or self.names:
            return self.label(period)
        scenario = [self.scenario_names[period // (self.days * self.steps)]] if self.scenarios > 1 else []
        return ", ".join([*scenario, str(self.times[period].astype("datetime64[m]")).replace("T", " ")])


def build_timeline(spec: StudyFile) -> Timeline:
    """Every period of the study, before any reduction to representative days."""
    spread = clock_of(spec)
    duration, steps, count = spread.duration, spread.steps, len(spread.duration)
    day = np.arange(count) // steps
    stages, own = stages_of(spec), spec.scenario or [Scenario()]
    scenarios = own * len(stages.years)

    def tiled(values: Floats) -> Floats:
        return np.tile(values, len(scenarios))

    def by_scenario(name: str) -> Floats:
        series = [spread(getattr(one, name), "scenario", k, name) for k, one in enumerate(own)]
        return np.concatenate(series * len(stages.years))

    growth = (1 + spec.periods.growth) ** spec.periods.growth_years * np.repeat(stages.loads, count * len(own))
    shapes = [spread(spec.periods.load, "periods", "load")]
    shapes += [spread(one.load, "load_class", k, "load") for k, one in enumerate(spec.load_class)]
    of_loads, of_generators = _own_series(spec.periods, count)
    generation = spread(1.0 if spec.periods.generation is None else spec.periods.generation, "periods", "generation")
    times = _times(spec.periods, duration)
    weather = by_scenario("generation")
    factors = [weather if UNIT_KINDS[unit.kind].follows_weather(unit) else 1.0 for unit in spec.unit]
    availability = [np.minimum(tiled(_availability(spec, k, spread)) * each, 1.0) for k, each in enumerate(factors)]
    grid, total_weight = spec.grid, sum(one.weight for one in own)
    factor = spread(grid.price_factor, "grid", "price_factor")
    price = spread(grid.price or 0.0, "grid", "price")
    export_price = price if grid.export_price is None else spread(grid.export_price, "grid", "export_price")
    if (export_price > price).any():
        period = int(np.argmax(export_price > price)) + 1
        raise KeyedError(f"exceeds `price` in period {period}; exports may not pay more.", "grid", "export_price")
    names = spec.periods.names
    if names and len(names) not in (count, steps):
        raise KeyedError(f"has {len(names)} names, but there are {count} periods.", "periods", "names")
    return Timeline(
        steps=steps,
        probabilities=tuple(share * one.weight / total_weight for share in stages.shares for one in own),
        scenario_names=_scenario_names(own, stages),
        names=tuple(names) if names else None,
        day=np.tile(day, len(scenarios)),
        duration=tiled(duration),
        hours=tiled(duration * np.array(spec.periods.days)[day] if spec.periods.days else duration),
        load=tiled(np.vstack([*shapes, of_loads])) * growth * by_scenario("load"),
        generation=tiled(np.vstack([generation, of_generators])),
        availability=np.array(availability).reshape(len(spec.unit), count * len(scenarios)),
        price=tiled(price * factor),
        export_price=tiled(export_price * factor),
        reactive_price=tiled(spread(grid.reactive_price, "grid", "reactive_price") * factor),
        sale_price=tiled(spread(spec.economics.sale_price or 0.0, "economics", "sale_price")),
        times=None if times is None else np.tile(times, len(scenarios)),
        stages=stages,
    )


def _scenario_names(scenarios: list[Scenario], stages: Stages) -> tuple[str, ...]:
    names = tuple(one.name or f"scenario {k}" for k, one in enumerate(scenarios, start=1))
    if len(stages.years) == 1:
        return names
    return tuple(f"year {year}" + f", {name}" * (len(names) > 1) for year in stages.years for name in names)


def _own_series(periods: Periods, count: int) -> tuple[Floats, Floats]:
    if (stored := periods.own_series) is None:
        return np.empty((0, count)), np.empty((0, count))
    if stored.periods != count:
        raise KeyedError(f"the data have {stored.periods} periods, but a list has {count} values.", "periods")
    try:
        return unpacked(stored.of_loads, count), unpacked(stored.of_generators, count)
    except ValueError as error:
        raise KeyedError(f"{error}.", "periods", "own_series") from error


def _times(periods: Periods, duration: Floats) -> NDArray[np.datetime64] | None:
    if periods.start is None or periods.days:
        return None
    times = np.datetime64(periods.start, "s") + np.round((np.cumsum(duration) - duration) * 3600).astype("m8[s]")
    return without_leap_days(times) if periods.leap_day is False else times


def _availability(spec: StudyFile, position: int, spread: PeriodClock) -> Floats:
    unit = spec.unit[position]
    if unit.available_kw is None or unit.size_kw is None:
        return spread(unit.availability, "unit", position, "availability")
    share = spread(unit.available_kw, "unit", position, "available_kw") / unit.size_kw
    if share.max() > 1:
        raise KeyedError(f"exceeds size_kw in period {share.argmax() + 1}.", "unit", position, "available_kw")
    return share
