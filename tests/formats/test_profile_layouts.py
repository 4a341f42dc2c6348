"""The layouts of markets, meters and weather files. Each value is the hour at which its period starts."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support.feeder_files import write, write_workbook

from dgjax import InputError
from dgjax.formats.series.profiles import ProfileOptions, read_profile

HOUR = timedelta(hours=1)
CHANGES = {
    "Europe/Berlin": (date(2023, 3, 26), date(2023, 10, 29)),
    "Europe/London": (date(2023, 3, 26), date(2023, 10, 29)),
    "America/Chicago": (date(2023, 3, 12), date(2023, 11, 5)),
    "Pacific/Auckland": (date(2023, 9, 24), date(2023, 4, 2)),
}


def periods(zone, first, days=3, minutes=60):
    """Each period's local start, its number in its day, and its value."""
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    for day in (first + timedelta(k) for k in range(days)):
        now, number = datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC), 1
        while (local := now.astimezone(zone)).date() == day:
            yield local, number, local.hour + local.minute / 60
            now, number = now + step, number + 1


def read(folder, text, name="v", **options):
    return read_profile(write(folder, "p.csv", text), ProfileOptions(**options), [name])


def assert_whole_days(profile, name, days, minutes=60):
    assert (profile.start_seconds, profile.step_hours) == (0, minutes / 60)
    assert profile.column(name) == pytest.approx(np.tile(np.arange(0, 24, minutes / 60), days))


def said(profile):
    return " ".join((*profile.notes, *profile.warnings))


BERLIN, LONDON, CHICAGO, AUCKLAND = CHANGES
MARKETS = {
    "ENTSO-E": (BERLIN, 60, '"MTU (CET/CEST)",v', lambda t, n: f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"'),
    "ENTSO-E, with zones": (
        BERLIN,
        15,
        "MTU (CET/CEST),Area,v",
        lambda t, n: f"{t:%d/%m/%Y %H:%M:%S}{f' ({t:%Z})' * (t.hour == 2)} - {t + HOUR / 4:%d/%m/%Y %H:%M:%S},BZN|DE",
    ),
    "Nord Pool": (BERLIN, 60, ",Hours,v", lambda t, n: f"{t:%d-%m-%Y,%H}\xa0-\xa0{t + HOUR:%H}"),
    "start and end": (BERLIN, 60, "Date,End,Start,v", lambda t, n: f"{t:%d.%m.%Y},{t + HOUR:%H:%M},{t:%H:%M}"),
    "2A and 2B": (BERLIN, 60, "Datum,von,v", lambda t, n: f"{t:%d.%m.%Y},{t.hour}{'AB'[t.fold] * (t.hour == 2)}:00"),
    "ISO interval": (BERLIN, 60, "when,v", lambda t, n: f"{t.isoformat()}/{(t + HOUR).isoformat()}"),
    "GME": (BERLIN, 60, "Data/Date (YYYYMMDD),Ora/Hour,v", lambda t, n: f"{t:%Y%m%d},{n}"),
    "GME quarters": (BERLIN, 15, "Data,Ora,Periodo,v", lambda t, n: f"{t:%d/%m/%Y},{(n + 3) // 4},{n}"),
    "quarters": (BERLIN, 15, "Date,Quarter,v", lambda t, n: f"{t:%Y-%m-%d},{n}"),
    "hours from 0": (BERLIN, 60, "Date,Hour,v", lambda t, n: f"{t:%Y-%m-%d},{n - 1}"),
    "parts": (BERLIN, 60, "Año,Mes,Día,Hora,v", lambda t, n: f"{t:%Y,%m,%d},{n}"),
    "Elexon": (LONDON, 30, "SETTLEMENT_DATE,SETTLEMENT_PERIOD,v", lambda t, n: f"{t:%d-%b-%Y},{n}"),
    "New Zealand": (AUCKLAND, 30, "TradingDate,TradingPeriod,v", lambda t, n: f"{t:%Y-%m-%d},{n}"),
    "ERCOT": (
        CHICAGO,
        60,
        "Delivery Date,Hour Ending,Repeated Hour Flag,v",
        lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]}",
    ),
    "ERCOT load": (CHICAGO, 60, "Hour Ending,v", lambda t, n: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold}"),
    "ERCOT quarters": (
        CHICAGO,
        15,
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,v",
        lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{'NY'[t.fold]}",
    ),
    "ISO-NE": (CHICAGO, 60, "Date,Hr_End,v", lambda t, n: f"{t:%Y-%m-%d},{t.hour + 1:02}{'X' * t.fold}"),
    "CAISO": (CHICAGO, 60, "OPR_DT,OPR_HR,v", lambda t, n: f"{t:%Y-%m-%d},{25 if t.fold else t.hour + 1}"),
    "PJM": (
        CHICAGO,
        60,
        "datetime_beginning_utc,datetime_beginning_ept,v",
        lambda t, n: f"{t.astimezone(UTC):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p}",
    ),
    "UTC and offset": (BERLIN, 60, "utc,cet_cest,v", lambda t, n: f"{t.astimezone(UTC):%FT%TZ},{t:%FT%T%z}"),
    "ends": (BERLIN, 30, "Interval End,v", lambda t, n: f"{t + HOUR / 2:%Y-%m-%d %H:%M}"),
    "parts and a time": (BERLIN, 60, "Year,Month,Day,Time,v", lambda t, n: f"{t:%Y,%m,%d,%R}"),
    "EIA": (
        CHICAGO,
        60,
        "Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,v",
        lambda t, n: f"{t:%m/%d/%Y},{n},{t + HOUR:%m/%d/%Y %R},{t.astimezone(UTC) + HOUR:%m/%d/%Y %R}",
    ),
    "hhmm": (BERLIN, 60, "Date,Hour,v", lambda t, n: f"{t:%Y-%m-%d},{t.hour + 1}00"),
}


@pytest.mark.parametrize("season", [0, 1], ids=["short day", "long day"])
@pytest.mark.parametrize("name", MARKETS)
def test_markets_across_a_clock_change(tmp_path, name, season):
    zone, minutes, header, spell = MARKETS[name]
    rows = periods(zone, CHANGES[zone][season] - timedelta(1), minutes=minutes)
    profile = read(tmp_path, header + "\n" + "".join(f"{spell(t, n)},{v}\n" for t, n, v in rows))
    assert_whole_days(profile, "v", 3, minutes)
    assert sum("Clock change" in warning for warning in profile.warnings) == 1


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", [date(2025, 3, 30), date(2025, 10, 26), date(2025, 6, 2)], ids=str)
def test_omie(tmp_path, day, minutes):
    rows = "".join(f"{t:%Y;%m;%d};{n};0.5;{v};\n" for t, n, v in periods(BERLIN, day, 1, minutes))
    profile = read(tmp_path, f"MARGINALPDBC;\n{rows}*\n", "Spain")
    assert_whole_days(profile, "6", 1, minutes)
    assert profile.units["Spain (EUR/MWh)"].factor == 0.001


def test_hour_25_on_another_day_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 26, column 'Hour': '25' is beyond .* clock change"):
        read(tmp_path, "Date,Hour,v\n" + "".join(f"2023-06-06,{n},1\n" for n in range(1, 26)))


@pytest.mark.parametrize(("blank", "minutes"), [("", 60), ("n/e", 15), ("-", 30)])
def test_only_the_hour_that_the_clock_skips_may_be_blank(tmp_path, blank, minutes):
    def text(day, hours):
        rows = periods("UTC", day, 1, minutes)
        return "time,v\n" + "".join(f"{t:%F %R},{blank if t.hour in hours else v}\n" for t, _, v in rows)

    profile = read(tmp_path, text(date(2023, 3, 26), [2]))
    assert_whole_days(profile, "v", 1, minutes)
    assert profile.warnings == ("p.csv: Clock change: the hour skipped at 2023-03-26 02:00 is interpolated.",)
    for day, hours in ((26, [2, 3]), (26, [2, 9]), (19, [2])):
        with pytest.raises(InputError, match="gaps ="):
            read(tmp_path, text(date(2023, 3, day), hours)).column("v")


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


ACROSS = {
    "starts": lambda n, m: clock(n * m),
    "ends": lambda n, m: clock((n + 1) * m),
    "ends at 00:00": lambda n, m: clock((n + 1) * m % 1440),
    "intervals": lambda n, m: f"{clock(n * m)} - {clock((n + 1) * m % 1440)}",
    "numbers": lambda n, m: n + 1,
    "from 0": lambda n, m: n,
    "letters": lambda n, m: f"H{n + 1:02}",
    "with a unit": lambda n, m: f"{clock(n * m)} (kWh)",
}


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize("name", ACROSS)
def test_a_day_to_a_row(tmp_path, name, minutes):
    numbers = range(1440 // minutes)
    header = ",".join(str(ACROSS[name](n, minutes)) for n in numbers)
    rows = "".join(f"7001,{day}/01/2023,{','.join(str(n * minutes / 60) for n in numbers)},99\n" for day in (15, 16))
    profile = read(tmp_path, f"Meter export\nMeter,Date,{header},Total\n{rows}", "value")
    assert_whole_days(profile, "value", 2, minutes)
    assert profile.header(header.split(",")[5]) == profile.header("value")
    assert ("Total" in said(profile), "Meter" in said(profile)) == (True, True)


@pytest.mark.parametrize("day", CHANGES[BERLIN], ids=str)
def test_a_day_to_a_row_across_a_clock_change(tmp_path, day):
    days = [day + timedelta(k) for k in (-1, 0, 1)]
    rows = [["Date", *(f"HE{n}" for n in range(1, 26))]]
    rows += [[each, *(v for _, _, v in periods(BERLIN, each, 1))] for each in days]
    assert_whole_days(read_profile(write_workbook(tmp_path / "p.xlsx", {"Days": rows})), "value", 3)


def test_named_days_to_a_row(tmp_path):
    hours = ",".join(map(str, range(24)))
    text = f"Season,{','.join(clock(60 * n) for n in range(24))}\nwinter,{hours}\nsummer,{hours}\n"
    assert_whole_days(read(tmp_path, text, "value"), "value", 2)


def test_a_day_to_a_row_in_any_order_and_with_faults(tmp_path):
    def text(hours, blank=None):
        cells = ",".join("" if hour == blank else str(hour) for hour in hours)
        return f"{','.join(clock(60 * hour) for hour in hours)},Date\n{cells},2023-01-15\n{cells},2023-01-16\n"

    assert_whole_days(read(tmp_path, text(range(23, -1, -1)), "value"), "value", 2)
    with pytest.raises(InputError, match="line 2, column '05:00': the cell is blank"):
        read(tmp_path, text(range(24), blank=5), "value").column("value")
    with pytest.raises(InputError, match="missing, in gaps from 2023-01-15 23:00"):
        read(tmp_path, text(range(23)), "value")


def test_numbered_columns_without_days_are_meters(tmp_path):
    text = ",".join(f"H{n}" for n in range(1, 25)) + f"\n{','.join(map(str, range(24)))}" * 2
    assert read(tmp_path, text, "H3").column("H3").tolist() == [2, 2]
    assert_whole_days(read(tmp_path, text, "value", day_rows=True), "value", 2)


@pytest.mark.parametrize(
    "spell",
    [lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00", lambda t: f'"{t:%b %d, %I:%M %p}"', lambda t: f"{t:%d.%m. %R}"],
    ids=["EnergyPlus", "SAM", "dots"],
)
def test_times_without_a_year(tmp_path, spell):
    rows = "".join(f"{spell(t)},{v}\n" for t, _, v in periods("UTC", date(2020, 2, 28)))
    assert_whole_days(read(tmp_path, "Date/Time,v\n" + rows), "v", 3)


def test_hours_that_end_longer_periods(tmp_path):
    text = "Date,Hour,v\n" + "".join(f"2023-01-1{day},{hour + 3},{hour}\n" for day in "56" for hour in range(0, 24, 3))
    assert_whole_days(read(tmp_path, text), "v", 2, 180)


def test_stamps_says_what_hours_mark(tmp_path):
    text = "Date,Hour,v\n" + "".join(f"2023-01-15,{hour},1\n" for hour in range(1, 25))
    assert [read(tmp_path, text, stamps=stamps).start.hour for stamps in (None, "end", "start")] == [0, 0, 1]


def test_a_file_that_stops_one_period_past_midnight_holds_starts(tmp_path):
    rows = list(periods("UTC", date(2023, 1, 15)))[:26]
    assert read(tmp_path, "time,v\n" + "".join(f"{t:%F %R},1\n" for t, _, _ in rows)).start == datetime(2023, 1, 15)


def test_numbered_columns_of_hourly_rows_are_meters(tmp_path):
    meters = ",".join(map(str, range(1, 25)))
    profile = read(tmp_path, f"time,{meters}\n2023-01-15 00:00,{meters}\n2023-01-15 01:00,{meters}\n", "18")
    assert profile.column("18").tolist() == [18, 18]


def typical(first=(1, 31), days=31):
    """Hours whose months come from different years, with a leap year's February."""
    start = datetime(2001, *first)
    for when in (start + k * HOUR for k in range(24 * days)):
        yield when.replace(year={1: 1988, 2: 1996}.get(when.month, 1990 + when.month)), when.hour


EPW = (
    "LOCATION,Town,-,DEU,made up,000000,50.0,5.0,1.0,10.0\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    "GROUND TEMPERATURES,1,.5,,,,1,2,3,4,5,6,7,8,9,10,11,12\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n"
    'COMMENTS 1,"made up; for a test"\nCOMMENTS 2,\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n'
)
EPW_ROW = "{0.year},{0.month},{0.day},{1},{2},?9?9?9E0,5.0,2.0,80,101000,0,1400,280,{3},0,0,0,0,0,0,180,3.0,5,5,20\n"
WEATHER = {
    "EPW": (EPW, lambda t, v: EPW_ROW.format(t, t.hour + 1, 60, v), "", "GHI", "UTC+1"),
    "EPW with minute 0": (EPW, lambda t, v: EPW_ROW.format(t, t.hour + 1, 0, v), "", "14", "UTC+1"),
    "TMY3": (
        '723170,"TOWN FIELD",NC,-5.0,36.100,-79.950,273\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,GHI uncert (%),Dry-bulb source\n",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,0,{v},1,8,A\n",
        "",
        "GHI",
        "UTC-5",
    ),
    "TMY3 with midnight as 00:00": (
        "time,ghi\n",
        lambda t, v: f"{t + HOUR + timedelta((t.month, t.day, t.hour) == (2, 28, 23)):%F %R},{v}\n",
        "",
        "ghi",
        "end of its period",
    ),
    "NSRDB": (
        "Source,Location ID,City,Latitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
        "NSRDB,1,-,40.5,-7,1525,-7,w/m2\nYear,Month,Day,Hour,Minute,GHI,Temperature\n",
        lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},30,{v},4\n",
        "",
        "GHI",
        "UTC-7",
    ),
    "PVGIS": (
        "Latitude (decimal degrees): 45.000\nElevation (m): 250\nmonth,year\n1,1988\n2,1996\n"
        "time(UTC),T2m,G(h),Gb(n)\n",
        lambda t, v: f"{t:%Y%m%d:%H}{t.month + 8:02},2.5,{v},-0.0\n",
        "\nT2m: 2-m air temperature (degree Celsius)\nG(h): Global irradiance on the horizontal plane (W/m2)\n\n"
        "PVGIS (c) European Union, 2001-2024\n",
        "G(h)",
        "in UTC",
    ),
    "PVWatts": (
        '"PVWatts: Hourly PV Performance Data",""\n"DC System Size (kW)","4"\n"",""\n'
        '"Month","Day","Hour","Plane of Array Irradiance (W/m2)","AC System Output (W)"\n',
        lambda t, v: f'"{t.month}","{t.day}","{t.hour}","{v}","0"\n',
        '"Totals","","","5","6"\n',
        "Plane of Array Irradiance",
        "AC System Output",
    ),
}


@pytest.mark.parametrize("name", WEATHER)
def test_weather_files(tmp_path, name):
    above, spell, below, column, remark = WEATHER[name]
    profile = read(tmp_path, above + "".join(spell(t, v) for t, v in typical()) + below, column)
    assert profile.column(column).tolist() == list(range(24)) * 31
    assert (profile.start.replace(minute=0), profile.step_hours) == (datetime(2001, 1, 31), 1)
    assert profile.units[profile.header(column)][1:3] == ("irradiance", 0.001)
    assert remark in said(profile)


def test_epw_by_quarter_hours_and_its_mark_of_no_reading(tmp_path):
    rows = [EPW_ROW.format(t, t.hour + 1, t.minute + 15, v) for t, _, v in periods("UTC", date(2001, 1, 1), 1, 15)]
    assert_whole_days(read(tmp_path, EPW + "".join(rows), "GHI"), "GHI", 1, 15)
    with pytest.raises(InputError, match=r"line 12, column 'GHI .* marks a missing value"):
        read(tmp_path, EPW + "".join(rows).replace(",0.75,", ",9999,"), "GHI").column("GHI")


def test_a_leap_year_without_its_leap_day(tmp_path):
    rows = (f"{t:%Y,%m,%d,%H},{v}\n" for t, _, v in periods("UTC", date(2020, 2, 27), 5) if t.day != 29)
    profile = read(tmp_path, "Year,Month,Day,Hour,v\n" + "".join(rows))
    assert_whole_days(profile, "v", 4)
    assert "29 February" in said(profile)


@pytest.mark.parametrize("zone", ["Australia/Brisbane", "Europe/Berlin", "Asia/Kolkata", "America/Chicago"])
def test_the_local_clock_is_preferred(tmp_path, zone):
    rows = [(t, t.astimezone(ZoneInfo(zone))) for t, _, _ in periods("UTC", date(2023, 1, 15), 2)]
    text = "time,local_time,v\n" + "".join(f"{t:%F %R},{local:%F %R},1\n" for t, local in rows)
    assert read(tmp_path, text).start == rows[0][1].replace(tzinfo=None)
    assert read(tmp_path, text, time_column="time").start == datetime(2023, 1, 15)
    assert read(tmp_path, text, shift_hours=3).start == datetime(2023, 1, 15, 3)


def test_whole_days_of_utc_stay_whole_on_the_local_clock(tmp_path):
    rows = [(t, t.astimezone(ZoneInfo(BERLIN))) for t, _, _ in periods("UTC", date(2023, 3, 25))]
    profile = read(tmp_path, "time,local_time,v\n" + "".join(f"{t:%F %R},{local:%F %R},1\n" for t, local in rows))
    assert (profile.rows, profile.start) == (72, datetime(2023, 3, 25, 1))


def test_a_stated_local_zone_is_used(tmp_path):
    above = "Source,Time Zone,Local Time Zone\nNSRDB,0,-7\nYear,Month,Day,Hour,Minute,v\n"
    text = above + "".join(f"2019,1,2,{hour},30,1\n" for hour in range(24))
    assert read(tmp_path, text).start == datetime(2019, 1, 1, 17, 30)


def test_any_clock_gives_the_same_days(tmp_path):
    rng = random.Random(3)
    for _ in range(20):
        minutes, days, end = rng.choice([10, 15, 30, 60]), rng.randint(1, 3), rng.random() < 0.5
        pattern = rng.choice(["%F %R", "%F,%R", "%d.%m.%Y %R", "%R", "%Y%m%d%H%M"])
        rows = periods("UTC", date(2023, 1, 1) + timedelta(rng.randrange(360)), days, minutes)
        text = "".join(f"{(t + end * timedelta(minutes=minutes)).strftime(pattern)},{v}\n" for t, _, v in rows)
        assert_whole_days(read(tmp_path, "date," * ("," in pattern) + "time,v\n" + text), "v", days, minutes)
