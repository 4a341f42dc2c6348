"""Several files on one run of periods. Each value spells its own time, so a misplaced row shows."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import dgjax
from dgjax.results.stored_study import fingerprint, study_document

BERLIN = ZoneInfo("Europe/Berlin")


def times(first, hours, minutes=60):
    start = datetime.fromisoformat(first)
    return [start + timedelta(minutes=minutes * k) for k in range(hours * 60 // minutes)]


def code(time):
    return round(time.month / 100 + time.day / 1e4 + time.hour / 1e6 + time.minute / 1e8, 8)


def table(path, column, moments, spelt=str, value=code):
    path.write_text(f"time,{column}\n" + "".join(f"{spelt(each)},{value(each)}\n" for each in moments))
    return str(path)


def study(**periods):
    keys = {"load": "demand"} | periods
    unit = {"max_kw": 100, "availability": keys.pop("sun", "sun")}
    return dgjax.load_study({"feeder": "ieee33", "objectives": ["loss"], "periods": keys, "unit": [unit]})


def pair(folder, demand, sun, /, spelt=str, **periods):
    files = [table(folder / "demand.csv", "demand", demand, spelt), table(folder / "sun.csv", "sun", sun)]
    return study(file=files, **periods)


def said(found):
    return " ".join([*found.notes, *found.warnings])


@pytest.mark.parametrize("seed", range(12))
def test_any_two_spans_and_steps_meet_where_they_overlap(tmp_path, seed):
    random = np.random.default_rng(seed)
    steps, firsts, lengths = random.choice([15, 30, 60], 2), random.integers(0, 20, 2), random.integers(40, 90, 2)
    spans = [
        times(f"2024-02-27 {first:02}:00", int(hours), int(step))
        for first, hours, step in zip(firsts, lengths, steps, strict=True)
    ]
    found = pair(tmp_path, *spans, file_options={"stamps": "start"})
    shared = times(f"2024-02-27 {firsts.max():02}:00", int((firsts + lengths).min() - firsts.max()), int(steps.min()))
    assert found.timeline.times.tolist() == shared
    for values, step in zip((found.timeline.load[0], found.timeline.availability[0]), steps, strict=True):
        assert values.tolist() == [code(each - timedelta(minutes=each.minute % int(step))) for each in shared]


def test_a_longer_step_takes_means_and_the_study_stands_without_its_files(tmp_path):
    found = pair(tmp_path, times("2024-05-01", 48, 15), times("2024-05-01", 48), step_minutes=60)
    hours = times("2024-05-01", 48)
    assert found.timeline.load[0] == pytest.approx([code(each) + 22.5e-8 for each in hours], abs=1e-12)
    assert "averaged from 15 to 60 minutes" in said(found)
    again = dgjax.load_study(study_document(found))
    assert (fingerprint(again), again.timeline.when(25)) == (fingerprint(found), "2024-05-02 01:00")


@pytest.mark.parametrize("spelling", ["no year", "mixed years", "option", "no times"])
def test_a_typical_year_goes_by_month_day_and_hour_over_new_year_and_a_leap_day(tmp_path, spelling):
    year, wanted = times("2019-01-01", 8760), times("2023-12-30", 24 * 64)
    spelt = {"no year": lambda t: f"{t:%m/%d %H:%M}", "mixed years": lambda t: t.replace(year=1990 + t.month * 2 + 1)}
    sun = table(tmp_path / "sun.csv", "sun", year, spelt.get(spelling, str))
    keys = {"options_for": {"sun.csv": {"typical_year": True}}} if spelling == "option" else {}
    if spelling == "no times":
        (tmp_path / "sun.csv").write_text("sun\n" + "\n".join(str(code(each)) for each in year))
        keys = {"hours": 1}
    found = study(file=[table(tmp_path / "demand.csv", "demand", wanted), sun], **keys)
    assert found.timeline.load[0].tolist() == list(map(code, wanted))
    like = [each.replace(day=28) if (each.month, each.day) == (2, 29) else each for each in wanted]
    assert found.timeline.availability[0].tolist() == list(map(code, like))
    assert "28 February serves twice" in said(found)


def test_a_lone_file_without_its_leap_day_keeps_its_dates(tmp_path):
    days = [each for each in times("2024-02-27", 24 * 5) if each.day != 29]
    assert study(file=table(tmp_path / "a.csv", "demand", days), sun=1).timeline.times.tolist() == days
    assert pair(tmp_path, days, days).timeline.times.tolist() == days


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_a_file_in_utc_follows_a_local_one_through_a_clock_change(tmp_path, first):
    start = datetime.fromisoformat(first).replace(tzinfo=BERLIN).astimezone(UTC)
    utc = [start + timedelta(hours=k) for k in range(-5, 80)]
    local = [each.astimezone(BERLIN) for each in utc[5:]]
    local = [each for each in local if each.date() < local[0].date() + timedelta(days=3)]
    wall = times(first, 72)
    ordinary = [k for k in range(72) if k != 26]
    expected = [code(wall[k].replace(tzinfo=BERLIN).astimezone(UTC)) for k in ordinary]
    for spelt, options in ((str, {}), (lambda t: t.replace(tzinfo=None), {"sun.csv": {"shift_hours": 1}})):
        found = pair(tmp_path, local, utc, spelt, options_for=options)
        assert found.timeline.times.tolist() == wall
        assert found.timeline.load[0, ordinary].tolist() == [code(wall[k]) for k in ordinary]
        assert found.timeline.availability[0, ordinary].tolist() == expected
    assert "gives no zone" in said(pair(tmp_path, local, utc, spelt))
    assert "standard_time = true" in said(pair(tmp_path, local, wall, spelt))


def test_one_file_is_shifted_and_scaled_and_a_shared_column_is_named_by_its_file(tmp_path):
    hours = times("2024-05-01", 72)
    files = [table(tmp_path / name, "value", hours) for name in ("a.csv", "b.csv")]
    options = {"b.csv": {"shift_hours": 2.5, "scale": {"value": "peak"}}}
    found = study(file=files, load="a.csv: value", sun="b.csv: value", options_for=options)
    assert found.timeline.when(0) == "2024-05-01 03:00"
    assert found.timeline.availability[0, 0] == pytest.approx((code(hours[0]) + code(hours[1])) / 2 / code(hours[-1]))
    with pytest.raises(dgjax.InputError, match=r"is a column of .*a\.csv, .*b\.csv"):
        study(file=files, load="value", sun=1)


def test_a_day_with_no_date_repeats(tmp_path):
    sun = table(tmp_path / "sun.csv", "sun", times("2024-05-01", 24), lambda t: f"{t:%H:%M}", lambda t: t.hour / 24)
    found = study(file=[table(tmp_path / "demand.csv", "demand", times("2024-05-01 06:00", 48)), sun])
    assert found.timeline.availability[0].tolist() == [(6 + k) % 24 / 24 for k in range(48)]


@pytest.mark.parametrize(
    ("sun", "keys", "message"),
    [
        ("2019-05-01", {}, "do not overlap: demand.csv runs from 2024-05-01 00:00 .*; sun.csv runs from 2019-05-01"),
        ("2024-05-01", {"sun": "snu"}, "no column 'snu' in .*demand.csv, .*sun.csv. Did you mean 'sun'"),
        ("2024-05-01", {"sun": 1}, "no key names a column of .*sun.csv"),
        ("2024-05-01", {"options_for": {"moon.csv": {}}}, "has no file 'moon.csv'"),
        ("2024-05-01", {"start": "2024-05-02"}, "differs from the data's own"),
        ("2024-05-01", {"shapes": "yearly"}, "ieee33: has no shapes"),
    ],
)
def test_refusals_name_the_files(tmp_path, sun, keys, message):
    with pytest.raises(dgjax.InputError, match=message):
        pair(tmp_path, times("2024-05-01", 48), times(sun, 48), **keys)
