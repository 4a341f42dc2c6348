"""A profile's columns become what each key needs, in step with the study's lists, and every suggestion works."""

import re

import numpy as np
import pytest
from support.studies import command

import dgjax
from dgjax.formats.series.header_units import unit_in
from dgjax.results.stored_study import fingerprint, study_document

SHAPE = np.array([0.4] * 6 + [0.6, 0.8] + [1.0] * 10 + [0.8, 0.7, 0.6, 0.5, 0.4, 0.4])
SUN = np.array([0] * 7 + [0.26, 0.5, 0.71, 0.87, 0.97, 1, 0.97, 0.87, 0.71, 0.5, 0.26] + [0] * 6)
HOURS = list(range(24))


def table(header, values, start="2023-01-15T00:00", minutes=60, above=""):
    times = np.datetime64(start) + np.arange(len(values)) * np.timedelta64(minutes, "m")
    return f"{above}time,{header}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


def load(folder, text, options="", periods="", unit="max_kw = 1000", more=""):
    (folder / "p.csv").write_text(text, encoding="utf-8")
    study = (
        'feeder = "ieee33"\nobjectives = ["loss"]\nlimits = { v_min = 0.8 }\n'
        f'[periods]\nfile = "p.csv"\n{periods}\n[periods.file_options]\n{options}\n[[unit]]\n{unit}\n{more}\n'
    )
    (folder / "s.toml").write_text(study, encoding="utf-8")
    return dgjax.load_study(folder / "s.toml")


def said(study):
    return "\n".join((*study.notes, *study.warnings))


@pytest.mark.parametrize(
    ("headers", "measure", "factor"),
    [
        ("Price [EUR/MWh]|LMP ($/MWh)|price_eur_mwh|Preis in €/MWh|price per MWh|NOK / MWh|£/MWh", "price", 1e-3),
        (
            "Price (ct/kWh)|Rate (p/kWh)|¢/kWh|cents per kWh|öre/kWh|price_ct_kwh|Unit rate (c/kWh)|Rp./kWh",
            "price",
            0.01,
        ),
        ("Price (EUR/kWh)|price_per_kwh|tariff_b (USD/kWh)|PLN/kWh", "price", 1),
        ("Load (%)|load_pct|Load in per cent|% of peak MW|Load [% of 5 MW]", "share", 0.01),
        ("pv (kW/kWp)|load_pu|Load (p.u.)|pv_kw_per_kwp|MW/MW", "share", 1),
        ("Load (MW)|load_mw|LoadMW|MW|P/MW|Demand in MW", "power", 1e3),
        ("AC output (W)|p_w|PV 5 kW (W)|Output in watts", "power", 1e-3),
        ("Consumption (kWh)|kwh_import", "energy", 1),
        ("GHI (W/m^2)|G (W/m²)|ghi_wm2|ghi_w_m2|SW [W m-2]", "irradiance", 1e-3),
        ("Radiation (J/cm2)", "irradiation", 1 / 360),
        ("Wind (m/s)|CO2 (g/kWh)|gCO2eq/kWh|kg/MWh|T (°C)", "other", 1),
        ("Current (A)|load_kva", "apparent", 1),
    ],
)
def test_units_in_headers(headers, measure, factor):
    found = {header: unit_in(header) for header in headers.split("|")}
    assert {header: unit and unit[1:3] for header, unit in found.items()} == dict.fromkeys(
        found, (measure, pytest.approx(factor))
    )


def test_names_that_give_no_unit():
    names = ["load", "wind", "pv_100kw", "PV 100 kW", "load_a", "10% growth", "Load (north)", "Geração", "G(h)"]
    assert [name for name in names if unit_in(name)] == []


@pytest.mark.parametrize(
    ("header", "written", "more", "per_kwh"),
    [
        ("Price [EUR/MWh]", 100, "", 0.1),
        ("Price [EUR/MWh]", 100, "price_factor = 0.001", 0.1),
        ("Price [EUR/MWh]", 100, "price_factor = 0.0012", 0.12),
        ("Price [EUR/MWh]", 100, "price_factor = 1.2", 0.12),
        ("Price (p/kWh)", 25, "", 0.25),
        ("Price (p/kWh)", 25, "price_factor = 0.01", 0.25),
        ("Price (p/kWh)", 25, '[economics]\ncurrency = "p"', 25),
        ("Price\n,EUR/MWh", -50, "", -0.05),
        ("Price", 100, "", 100),
    ],
)
def test_prices_become_money_per_kwh_once(tmp_path, header, written, more, per_kwh):
    study = load(tmp_path, table(header, [written] * 24), more=f'[grid]\nprice = "Price"\n{more}')
    assert study.periods.price == pytest.approx(per_kwh)
    assert "Column 'Price" in said(study) or "currency" in more


@pytest.mark.parametrize("header", [",EUR/MWh\ntime,SE1", "time,SE1\nlocal,EUR per megawatt hour"])
def test_a_unit_in_a_second_header(tmp_path, header):
    text = table("v", [40] * 24).replace("time,v", header)
    assert load(tmp_path, text, more='[grid]\nprice = "SE1"').periods.price == pytest.approx(0.04)


def test_a_unit_in_the_title_or_in_a_column(tmp_path):
    for text in (table("SE1", [40] * 24, above="Prices in EUR/MWh\n"), table("SE1,Unit", ["40,EUR/MWh"] * 24)):
        assert load(tmp_path, text, more='[grid]\nprice = "SE1"').periods.price == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("header", "values", "options"),
    [
        ("Load (%)", 100 * SHAPE, ""),
        ("Load (%)", SHAPE, ""),
        ("Load （%）", 100 * SHAPE, ""),
        ("Load (%)", [f"{100 * value:g}%" for value in SHAPE], ""),
        ("Load (%)", 100 * SHAPE, "scale = { Load = 0.01 }"),
        ("Load (MW)", 3.715 * SHAPE, ""),
        ("Load (kWh)", 3715 * SHAPE, ""),
        ("Load (kW)", 2.5 * SHAPE, ""),
        ("Load (MW)", 7e4 * SHAPE, 'scale = { load = "peak" }'),
        ("Load", [f"{3 * value} kW" for value in SHAPE], ""),
    ],
)
def test_loads_become_factors(tmp_path, header, values, options):
    study = load(tmp_path, table(header, values), options, 'load = "Load"')
    assert study.periods.load[0] == pytest.approx(SHAPE)
    assert f"Column '{header}'" in said(study)
    assert fingerprint(dgjax.load_study(study_document(study))) == fingerprint(study)


@pytest.mark.parametrize(
    ("above", "header", "times", "unit", "share"),
    [
        ("", "GHI (W/m2)", 1100, 'max_kw = 9\navailability = "GHI"', np.minimum(1.1 * SUN, 1)),
        ("", "ghi", 800, 'max_kw = 9\navailability = "ghi"', 0.8 * SUN),
        ("", "ghi", 1, 'max_kw = 9\navailability = "ghi"', SUN),
        ("", "Sun (Wh/m2)", 200, 'max_kw = 9\navailability = "Sun"', 0.8 * SUN),
        ("", "PV (W/kWp)", 800, 'max_kw = 9\navailability = "PV"', 0.8 * SUN),
        ("DC System Size (kW),4\n", "AC (W)", 3000, 'max_kw = 9\navailability = "AC"', 0.75 * SUN),
        ('# Units: pv in kW\n# {"capacity": "2"}\n', "pv", 0.8, 'max_kw = 9\navailability = "pv"', 0.4 * SUN),
        ("# Units: pv in kW\n", "pv", 0.8, 'max_kw = 9\navailability = "pv"', 0.8 * SUN),
        ("", "PV (MW)", 0.4, 'size_kw = 500\navailability = "PV"', 0.8 * SUN),
        ("", "PV (MW)", 0.4, 'size_kw = 500\navailable_kw = "PV"', 0.8 * SUN),
        ("", "PV (kWh)", 100, 'size_kw = 500\navailable_kw = "PV"', 0.8 * SUN),
    ],
)
def test_availability_by_quarter_hours(tmp_path, above, header, times, unit, share):
    study = load(tmp_path, table(header, times * SUN, minutes=15, above=above), unit=unit)
    assert study.availability[0] == pytest.approx(share)
    assert f"Column '{header}'" in said(study)


def test_renewables_ninja_and_pvgis_give_their_size_and_clock(tmp_path):
    ninja = (
        "# Renewables.ninja Solar PV (Point API) - 52.5, 13.4 - Version: 1.3 (using GSEE v0.3.1)\n"
        "# Units: time in UTC, local_time in Europe/Berlin, P in kW\n"
        '# {"units": {"time": "UTC", "P": "kW"}, "params": {"lat": "52.5", "capacity": "5", "system_loss": "0.1"}}\n'
        "time,local_time,P\n"
    ) + "".join(f"2019-01-01 {k:02}:00,2019-01-0{1 + k // 23} {(k + 1) % 24:02}:00,{4 * SUN[k]}\n" for k in HOURS)
    pvgis = (
        "Latitude (decimal degrees):\t45.000\nRadiation database:\tPVGIS-SARAH2\n\nSlope: 35 deg. \n"
        "Nominal power of the PV system (c-Si) (kWp):\t5.0\nSystem losses (%):\t14.0\ntime,P,G(i),Int\n"
        + "".join(f"20200101:{k:02}10,{4000 * SUN[k]},0.0,0.0\n" for k in HOURS)
        + "\nP: PV system power (W)\nInt: 1 means reconstructed values\n\nPVGIS (c) European Union, 2001-2024\n"
    )
    for text, first, remark in ((ninja, 1, "local_time"), (pvgis, 0, "is in UTC, so grid.price")):
        study = load(tmp_path, text, unit='max_kw = 9\navailability = "P"', more=f"[grid]\nprice = {HOURS}")
        assert (study.availability[0], study.periods.price[0]) == (pytest.approx(0.8 * SUN), first)
        assert remark in said(study)


def test_a_daily_list_needs_whole_days(tmp_path):
    with pytest.raises(dgjax.InputError, match=r"grid\.price.* periods\.load sets that number\. They last 49 hours"):
        load(tmp_path, table("v", [1] * 49), periods='load = "v"', more=f"[grid]\nprice = {HOURS}")


def test_lengths_in_minutes(tmp_path):
    study = load(tmp_path, "Length (min),v\n30,1\n90,1\n", periods='hours = "Length"')
    assert study.periods.hours.tolist() == [0.5, 1.5]


def test_wind_speed_is_no_availability(tmp_path):
    with pytest.raises(dgjax.InputError, match=r"is in m/s.*power curve"):
        load(tmp_path, table("Wind (m/s)", 9 * SHAPE), unit='max_kw = 9\navailability = "Wind"')


@pytest.mark.parametrize(
    ("start", "minutes", "days", "options", "first"),
    [
        ("00:10", 60, 2, "", 0),
        ("00:30", 60, 2, "", 0),
        ("01:00", 60, 2, "", 0),
        ("01:00", 60, 2, 'stamps = "start"', 1),
        ("00:00", 60, 2, 'stamps = "end"', 23),
        ("00:00", 60, 2, "shift_hours = 10", 10),
        ("00:00", 60, 1, "shift_hours = -7", 17),
        ("00:00", 30, 2, "shift_hours = 5.5", 5.5),
        ("06:45", 15, 1, "", 6.75),
    ],
)
def test_a_daily_list_keeps_to_the_clock(tmp_path, start, minutes, days, options, first):
    hours = first + np.arange(0, 24 * days, minutes / 60)
    text = table("v", np.ones_like(hours), f"2023-01-15T{start}", minutes)
    study = load(tmp_path, text, options, 'load = "v"', more=f"[grid]\nprice = {HOURS}")
    assert study.periods.price.tolist() == (hours % 24 // 1).tolist()


def test_times_without_dates_place_a_daily_list_too(tmp_path):
    text = "time,v\n" + "".join(f"{(6 + k) % 24}:00,1\n" for k in range(48))
    assert load(tmp_path, text, "", 'load = "v"', more=f"[grid]\nprice = {HOURS}").periods.price[0] == 6


TWO_CLOCKS = "time,local_time,v\n" + "".join(f"2023-01-15 0{k}:00,2023-01-15 1{k}:00,1\n" for k in range(5))
PLACES = "time,Place,v\n" + "".join(f"2023-01-15 0{k}:00,{p},{v}\n" for k in range(3) for p, v in (("N", 1), ("S", 2)))
DAYS = "Date," + ",".join(map(str, range(1, 25))) + "".join(f"\n2023-01-1{k}" + ",1" * 24 for k in range(2))
NSRDB = "Source,Time Zone,Local Time Zone\nNSRDB,0,-7\n"
SUGGESTED = {
    "power": (table('"v ""A"" (W)"', 900 * SHAPE), 'v \\"A\\"', "scale", SHAPE),
    "no unit": (table("v", 900 * SHAPE), "v", "scale", SHAPE),
    "another unit": (table("v (°C)", 30 * SHAPE), "v", "scale", SHAPE),
    "small power": (table("v (kW)", 0.5 * SHAPE), "v", "scale", 0.5 * SHAPE),
    "the feeder's power": (table("v (MW)", 2 * SHAPE), "v", "scale", SHAPE),
    "small per cent": (table("v (%)", SHAPE), "v", "scale", SHAPE / 100),
    "ends": (table("v", SHAPE, "2023-01-15T01:00"), "v", "stamps", SHAPE),
    "two clocks": (TWO_CLOCKS, "v", "time_column", [1] * 5),
    "hours": (
        "Päivä,Tunti,v\n" + "".join(f"2023-01-15,{k + 1},{SHAPE[k]}\n" for k in HOURS),
        "v",
        "time_column",
        SHAPE,
    ),
    "places": (PLACES, "v", "rows", [1] * 3),
    "days": (DAYS, "18", "day_rows", [1] * 2),
    "zone": (table("v", SHAPE, above=NSRDB), "v", "shift_hours", SHAPE),
    "duplicates": (table("v", [1, 1]) + "2023-01-15T01:00,2\n", "v", "duplicates", [1, 1.5]),
}


@pytest.mark.parametrize("name", SUGGESTED)
def test_a_suggestion_works_when_typed(tmp_path, name):
    text, column, key, factors = SUGGESTED[name]
    try:
        message = said(load(tmp_path, text, periods=f'load = "{column}"'))
    except dgjax.InputError as error:
        message = str(error)
    typed = re.search(rf"[Ss]et ({key} = .*?) under \[periods\.file_options\]", message)[1]
    study = load(tmp_path, text, typed, f'load = "{column}"')
    assert study.periods.load[0] == pytest.approx(factors)
    assert typed not in said(study)


def test_utc_with_a_daily_list_offers_a_shift(tmp_path):
    text, more = table("v", [1] * 48).replace("time", "time (UTC)"), f"[grid]\nprice = {HOURS}"
    [warning] = load(tmp_path, text, "", 'load = "v"', more=more).warnings
    typed = re.search(r"set (.*) under", warning)[1]
    assert load(tmp_path, text, typed, 'load = "v"', more=more).periods.price[0] == 1


@pytest.mark.parametrize(
    "option",
    [
        "scale = { w = 2 }",
        "scale = { nothing = 2 }",
        'stamps = "end"',
        'sheet = "a"',
        "day_rows = true",
        "shift_hours = 3",
    ],
)
def test_an_option_that_does_nothing_is_noted(tmp_path, option):
    study = load(tmp_path, "v,w\n1,2\n0.5,2\n", option, 'load = "v"\nhours = 1')
    assert study.periods.load[0].tolist() == [1, 0.5]
    assert re.search("has no effect|changes no figure", said(study))


def test_a_misplaced_option_is_sent_to_its_table(tmp_path):
    with pytest.raises(dgjax.InputError, match=r"It belongs under \[periods\.file_options\]"):
        load(tmp_path, table("v", SHAPE), periods='load = "v"\nshift_hours = 1')


def test_the_command_tells_what_is_converted_and_set_aside(tmp_path):
    load(tmp_path, table("Load (%),AC (W)", [f"{100 * value},7" for value in SHAPE]), periods='load = "Load"')
    ran = command("check", tmp_path / "s.toml", "18:1000")
    assert "116.4" in ran.out or "116.5" in ran.out  # pandapower gives 116.48 kW, hour by hour
    assert "set aside: AC (W)" in ran.err
    assert "multiplied by 0.01" in ran.err
    review = dgjax.check(tmp_path / "s.toml", {"unit": []})
    assert review.objectives["loss"] == pytest.approx(116.48, abs=0.005)
    assert [note for note in review.notes if note not in ran.err] == []
    assert len(review.notes) == 2
