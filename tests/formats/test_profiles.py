from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support.feeder_files import write, write_workbook

from dgjax import InputError
from dgjax.formats.series.profiles import ProfileOptions, read_profile

START = datetime(2024, 5, 13, 22)
TIMES = [START + timedelta(hours=k) for k in range(5)]
LOAD = [0.5, 0.75, 1.25, 1.0, 0.25]


def table(spell=str, header="time,load", times=TIMES, values=LOAD):
    return header + "\n" + "".join(f"{spell(when)},{value}\n" for when, value in zip(times, values, strict=True))


def read(folder, text, **options):
    return read_profile(write(folder, "p.csv", text), ProfileOptions(**options))


def assert_is_plain(profile):
    assert (profile.start, profile.step_hours, profile.column("load").tolist()) == (START, 1, LOAD)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S+05:30",
        "%Y/%m/%d %H:%M UTC",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H.%M",
        "%d-%b-%Y %H:%M",
        '"%a, %B %d, %Y %I %p"',
        "%Y%m%d:%H%M",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M - 01.01.2030 00:00",
    ],
)
def test_spellings_of_time(tmp_path, pattern):
    assert_is_plain(read(tmp_path, table(lambda when: when.strftime(pattern))))


FORMS = {
    "date and time": table(lambda when: f"{when:%d/%m/%Y,%H:%M}", "Date,Time,load"),
    "date and hour": table(lambda when: f"{when:%Y-%m-%d,%H}", "Date,Hour,load"),
    "parts": table(lambda when: f"{when:%Y,%m,%d,%H}", "Year,Month,Day,Hour,load"),
    "unix": table(lambda when: int(when.replace(tzinfo=UTC).timestamp()), "timestamp,load"),
    "excel serial": table(lambda when: f"{(when - datetime(1899, 12, 30)) / timedelta(1):.5f}"),
    "24:00": table().replace("14 00:", "13 24:"),
    "newest first": table(times=TIMES[::-1], values=LOAD[::-1]),
    "decimal commas": table().replace(",", ";").replace(".", ",").encode("utf-16"),
    "spaces": table().replace(",", " "),
    "preamble": "Site,Mill\nLatitude,52.5\nExported,2024-06-01\n\n" + table() + "Total,3.75\nEnd of the report\n",
    "units row": table(header="time,Load\n,kW"),
    "unit in the header": table(header=",Load (pu)"),
    "percent": table(values=[f"{100 * value:g}%" for value in LOAD]),
    "currency": table(values=[f"${value}" for value in LOAD]),
    "mixed offsets": table(lambda when: f"{when}Z").replace("14 01:00:00Z", "14 03:00:00+02:00"),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_table(tmp_path, name):
    assert_is_plain(read(tmp_path, FORMS[name]))


def test_workbooks(tmp_path):
    rows = [["date", "time", "load"], *([when.date(), time(when.hour), v] for when, v in zip(TIMES, LOAD, strict=True))]
    path = write_workbook(tmp_path / "p.xlsx", {"About": [["Meter 7"]], "May": rows, "June": rows[:3]})
    with pytest.raises(InputError, match='sheet = "May"'):
        read_profile(path)
    assert_is_plain(read_profile(path, ProfileOptions(sheet="may")))


@pytest.mark.parametrize(
    ("text", "name", "step_hours"),
    [
        ("load\n" + "\n".join(map(str, LOAD)), "load", None),
        ("load factor\n" + "\n".join(map(str, LOAD)).replace(".", ","), "load factor", None),
        ("\n".join(map(str, LOAD)), "1", None),
        (table(header="hour,load", times=range(1, 6)), "load", 1),
        (table(header="time,18", times=["23:00", "23:30", "0:00", "0:30", "1:00"]), "18", 0.5),
    ],
)
def test_without_dates(tmp_path, text, name, step_hours):
    profile = read(tmp_path, text)
    assert (profile.start, profile.step_hours, profile.column(name).tolist()) == (None, step_hours, LOAD)


def test_a_bad_cell_matters_only_in_a_column_that_is_used(tmp_path):
    profile = read(tmp_path, table(header="time,load,pv", values=["1,0", "2,0", "3,oops", "4,0", "5,0"]))
    assert profile.column("load").tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="line 4, column 'pv': 'oops' is not a number"):
        profile.column("pv")
    with pytest.raises(InputError, match="Did you mean 'load'"):
        profile.column("laod")


def test_day_or_month_first(tmp_path):
    text = "time,load\n01/02/2024 10:00,1\n01/02/2024 11:00,2\n"
    with pytest.raises(InputError, match=r"line 2.*day_first = true"):
        read(tmp_path, text)
    assert read(tmp_path, text, day_first=True).start.month == 2
    assert read(tmp_path, text, day_first=False).start.month == 1
    assert "day first" in read(tmp_path, "time,load\n01/02/2024 23:00,1\n02/02/2024 00:00,2\n").warnings[0]


@pytest.mark.parametrize(("gaps", "filled"), [("interpolate", 0.875), ("zero", 0)])
@pytest.mark.parametrize("row", ["", "2024-05-14 00:00:00,\n", "2024-05-14 00:00:00,-9999\n"])
def test_gaps_are_refused_or_reported(tmp_path, gaps, filled, row):
    text = table().replace("2024-05-14 00:00:00,1.25\n", row)
    with pytest.raises(InputError, match='gaps = "interpolate"'):
        read(tmp_path, text).column("load")
    profile = read(tmp_path, text, gaps=gaps)
    assert profile.column("load").tolist() == [0.5, 0.75, filled, 1.0, 0.25]
    assert len(profile.warnings) == 1


def test_a_typical_year_joins_months_of_different_years(tmp_path):
    days = [datetime(2001, 1, 1) + timedelta(k) for k in range(365)]
    profile = read(tmp_path, table(times=[day.replace(year=2005 + day.month % 5) for day in days], values=range(365)))
    assert (profile.step_hours, profile.column("load").tolist()) == (24, list(range(365)))
    assert "typical year" in profile.warnings[0]


def test_duplicates_are_refused_or_reported(tmp_path):
    text = table() + "2024-05-14 02:00:00,0.75\n"
    with pytest.raises(InputError, match="line 7: duplicate times: 2024-05-14 02:00"):
        read(tmp_path, text)
    profile = read(tmp_path, text, duplicates="mean")
    assert profile.column("load")[-1] == 0.5
    assert "averaged" in profile.warnings[0]


@pytest.mark.parametrize(
    ("zone", "minutes", "pattern"),
    [
        ("Europe/Berlin", 15, "%d.%m.%Y %H:%M"),
        ("America/New_York", 60, "%Y-%m-%dT%H:%M%z"),
        ("Australia/Sydney", 30, "%Y-%m-%d %H:%M %Z"),
        ("Europe/London", 60, "%d/%m/%Y %H:%M"),
    ],
)
def test_a_year_with_clock_changes_is_whole_days(tmp_path, zone, minutes, pattern):
    rows, first = 365 * 24 * 60 // minutes, datetime(2023, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = [(first + timedelta(minutes=minutes * k)).astimezone(ZoneInfo(zone)) for k in range(rows)]
    hours = [when.hour + when.minute / 60 for when in times]
    profile = read(tmp_path, table(lambda when: when.strftime(pattern), times=times, values=hours))
    days = profile.column("load").reshape(365, -1)
    assert np.allclose(days, days[0])
    assert ["Clock change" in warning for warning in profile.warnings] == [True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("01:00:00", "01:07:00"), "line 5: .* off the usual step"),
        (table().replace("2024-05-14 01", "2024-05-41 01"), "line 5, column 'time': .* is not a date"),
        (table().replace("2024-05-14 01", "2224-05-14 01"), "line 5: .* too far"),
        (table().replace("0.75", "0,75"), "line 3: has more cells"),
        (table(values=["1 kW", "2 MW", "1 kW", "1 kW", "1 kW"]), "mixes the units"),
        ("time;load\n1:00;1.250\n2:00;980\n", "decimal ="),
        (table(header="time,load,load", values=["1,2"] * 5), "more than one column"),
        (table(lambda when: f"week {when.hour}"), "'week 22' is not a date"),
        ("time,load\n", "no column of numbers"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).column("load")
