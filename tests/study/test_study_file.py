"""A study file is read as meant, or refused with its place and cause."""

import random
import re

import numpy as np
import pytest

import dgjax
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.results.stored_study import fingerprint, study_document

STUDY = """\
title = "Étude"
feeder = "ieee33"
objectives = ["loss", "capacity"]

[limits]
v_min = 0.95
penetration = 0.5

[periods]
hours = [8, 12, 4]
load = [0.8, 1.0, 1.3]

[[unit]]
name = "dg"
count = 3
max_kw = 3000
power_factor = 1.0
buses = [6, 14, 24, 30]
"""
SECOND = '\n[[unit]]\nname = "two"\nmax_kw = 5\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return dgjax.load_study(tmp_path / "s.toml")


def test_the_example(tmp_path):
    study = load(tmp_path, STUDY)
    assert (len(study.units), study.peak_load_kw) == (3, pytest.approx(1.3 * 3715))
    assert sorted(study.network.labels[node] for node in study.units[0].nodes) == ["14", "24", "30", "6"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_as_windows_saves_it(tmp_path, encoding, newline):
    study = load(tmp_path, STUDY.replace("\n", newline), encoding)
    assert (study.spec.title, fingerprint(study)) == ("Étude", fingerprint(load(tmp_path, STUDY)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_kw", "max_kW", "line 16, unit[1].max_kW: unknown key. Did you mean 'max_kw'?"),
        ("[limits]", "[limit]", "line 5, limit: unknown key. Did you mean 'limits'?"),
        ("count = 3", "v_max = 1.1", "line 15, unit[1].v_max: unknown key. It belongs under [limits]."),
        ("count = 3", "reconfigure = true", "It belongs at the top of the file"),
        ("[[unit]]", "[unit]", "write [[unit]]"),
        ('"capacity"', '"capasity"', "line 3, objectives: there is no objective 'capasity'. Did you mean 'capacity'?"),
        ('"capacity"', '"loss"', "names 'loss' twice"),
        ('"loss", "capacity"', "", "name at least one"),
        ('"capacity"', '"total_cost"', "grid.price: is required"),
        ('"capacity"', '"annual_cost"', "'annual_cost' is the same for every plan"),
        (
            '"ieee33"',
            '"ieee333"',
            "line 2, feeder: there is no file or bundled feeder 'ieee333'. Did you mean 'ieee33'?",
        ),
        ("3000", "nan", "line 16, unit[1].max_kw: should be a finite number"),
        ("3000", "-5", "unit[1].max_kw: should be greater than 0"),
        ("3000", "1e30", "unit[1].max_kw: should be less than or equal to"),
        ("3000", '"3000"', "unit[1].max_kw: should be a valid number"),
        ("3000", "3,000", "Write decimals with a point"),
        ('"dg"', "“dg”", "Use straight quotes"),
        ("count = 3", "count = 2.5", "unit[1].count: should be a valid integer"),
        ("count = 3", "count = true", "unit[1].count: should be a valid integer"),
        ("0.95", "95", "limits.v_min: should be less than or equal to 2"),
        ("0.95", "1.06", "line 6, limits.v_min: must be below v_max"),
        ("0.5", "50", "limits.penetration: should be less than or equal to 20"),
        ("1.0, 1.3", "nan, 1.3", "line 11, periods.load: value 2 should be a number"),
        ("0.8, 1.0, 1.3", "80, 100, 130", "periods.load: value 1 should be between 0 and 20"),
        ("0.8, 1.0, 1.3", "0.8, 1.0", "periods.load: has 2 values, but the study has 3 periods"),
        ("8, 12, 4", "8, 16", "periods.hours: has 2 values"),
        ("[0.8, 1.0, 1.3]", '"demand"', "[periods] has no `file`"),
        ("24, 30]", "24, 99]", "line 18, unit[1].buses: the feeder has no bus '99'"),
        ("24, 30]", "24, 24]", "names bus '24' twice"),
        ("count = 3", "min_kw = 4000", "unit[1].min_kw: exceeds `max_kw`"),
        ("count = 3", "size_kw = 10", "unit[1].max_kw: cannot be given together with `size_kw`"),
        ("count = 3", "step_kw = 4000", "no multiple of it"),
        ("count = 3", "max_kwh = 10", "does not apply to a unit of kind 'generator'"),
        ("count = 3", 'kind = "storage"', "storage needs `max_kwh`"),
        ("count = 3", 'operation = "dispatchible"', "Did you mean 'dispatchable'?"),
        ("count = 3", 'technology = "microturbin"', "Did you mean 'microturbine'?"),
        ("count = 3", "min_output = 0.3", 'needs operation = "dispatchable"'),
        ("30]\n", "30]\n" + SECOND.replace("two", "dg"), "line 21, unit[2].name: another unit table is named 'dg'"),
        ("30]\n", "30]\n" + SECOND + "cont = 2", "line 23, unit[2].cont"),
        ("30]\n", "30]\n[[flexible_load]]\nbus = 1", "bus '1' has no load to shift"),
        ("count = 3", 'technology = "micro_gas_turbine"\nmin_output = 0.3', 'needs operation = "dispatchable"'),
        ("count = 3", 'technology = "pv"', "unit[1].availability: is required for 'pv'"),
        ("count = 3", "optional = true\nmin_count = 1", "units of no size would meet it"),
        ("count = 3", "absorbs_reactive = true\npower_factor_lag = 0.9", "cannot be given together"),
        ("count = 3", 'technology = "fuel_cell"\nemissions_kg_per_kwh = { co2 = 0.4 }', "would be two pollutants"),
        ('"dg"', '""', "unit[1].name: must not be empty"),
        ("30]\n", f"30]\n[grid]\nprice = {[0.1] * 24}", "grid.price: has 24 values, but a day has 3 periods"),
        ("hours = [8, 12, 4]", "days = [100, 200, 60, 5]", "weights 4 day(s) of 24 hours, but the 3 period(s) last 3"),
        ("hours = [8, 12, 4]", "hours = 1\ndays = [365]", "last 3 hours in all"),
        ("[periods]", "[periods]\ninclude_days = [400]", "day 400 is beyond"),
        ('title = "Étude"', "format = 2", "needs a newer dgjax"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    with pytest.raises(dgjax.InputError, match=re.escape(message)) as refused:
        Instance(load(tmp_path, STUDY.replace(old, new)))
    assert str(refused.value).startswith(str(tmp_path / "s.toml"))


def test_damaged_files_give_a_study_or_a_message(tmp_path):
    chance, outcomes = random.Random(0), set()
    words = [
        "0",
        "-1",
        "1e400",
        "inf",
        "[]",
        "[[1]]",
        "{}",
        '""',
        "true",
        "1979-05-27",
        "[1, 'a']",
        '"\\u0000"',
        "9" * 30,
    ]
    for _ in range(300):
        text = STUDY
        if chance.random() < 0.6:
            value = chance.choice(list(re.finditer(r"= (.*)", text)))
            text = text[: value.start(1)] + chance.choice(words) + text[value.end(1) :]
        else:
            cut = chance.randrange(len(text))
            text = text[:cut] + chance.choice(["", "\0", "[", "\n", '"', "."]) + text[cut + chance.randrange(12) :]
        try:
            outcomes.add(type(load(tmp_path, text)).__name__)
        except dgjax.InputError as error:
            outcomes.add(type(error).__name__)
    assert outcomes == {"Study", "InputError"}


def test_a_preset_is_overridden_by_the_study_and_then_by_the_unit():
    unit = {"technology": "combustion_turbine", "max_kw": 100, "power_factor": 0.8, "fuel_per_kwh": 0.5}
    changes = {"combustion_turbine": {"capital_per_kw": 1, "fuel_per_kwh": 0.2, "emissions_kg_per_kwh": {"NOx": 0.1}}}
    document = {"feeder": "ieee33", "objectives": ["loss"], "unit": [unit], "technology": changes}
    [merged] = dgjax.load_study(document).units
    assert (merged.spec.capital_per_kw, merged.spec.fuel_per_kwh, merged.spec.min_output) == (1, 0.5, 0.1)
    assert merged.spec.emissions_kg_per_kwh == {"CO2": 0.774, "NOx": 0.1}
    assert merged.kvar_per_kw == pytest.approx((0.75, 0.75))
    with pytest.raises(dgjax.InputError, match="Did you mean 'combustion_turbine'"):
        dgjax.load_study(document | {"technology": {"combustion_turbin": {"capital_per_kw": 1}}})


def test_typical_days_of_one_period_last_24_hours(tmp_path):
    study = load(tmp_path, STUDY.replace("hours = [8, 12, 4]", "days = [100, 200, 65]"))
    assert study.periods.hours.tolist() == [2400, 4800, 1560]


def test_a_daily_tariff_follows_the_profiles_clock(tmp_path):
    times = np.datetime64("2025-06-01T12:00") + np.arange(48) * np.timedelta64(1, "h")
    (tmp_path / "p.csv").write_text("time,load\n" + "".join(f"{time},1\n" for time in times))
    document = {"feeder": "ieee33", "objectives": ["loss"], "unit": [{"max_kw": 1}], "grid": {"price": list(range(24))}}
    study = dgjax.load_study(document | {"periods": {"file": str(tmp_path / "p.csv"), "load": "load"}})
    assert study.periods.price.tolist() == [(12 + hour) % 24 for hour in range(48)]
    assert "starts at 12:00" in study.warnings[0]


def test_a_stored_study_is_a_study_file_again():
    document = {"feeder": "ieee33", "objectives": ["loss"], "technology": {"mine": {"fuel_per_kwh": 0.1}}}
    study = dgjax.load_study(document | {"unit": [{"max_kw": 1, "technology": "mine"}]})
    assert fingerprint(dgjax.load_study(study_document(study))) == fingerprint(study)


def test_a_byte_of_another_encoding_is_refused(tmp_path):
    (tmp_path / "s.toml").write_bytes(("# éèà üö\n" + STUDY).encode().replace(b'"dg"', b'"S\xfcd"'))
    with pytest.raises(dgjax.InputError, match="line 15"):
        dgjax.load_study(tmp_path / "s.toml")


def test_load_classes_growth_and_profile_columns(tmp_path):
    (tmp_path / "day.csv").write_text(
        "Time;Homes;Shops\n" + "".join(f"01.06.2025 {h:02}:00;0,{h + 10};1,5\n" for h in range(24))
    )
    periods = '[periods]\nfile = "day.csv"\nload = "homes"\ngrowth = 0.1\ngrowth_years = 2\n'
    text = re.sub(r"\[periods\][^\0]*?\n\n", periods, STUDY) + '[[load_class]]\nbuses = [18]\nload = "shops"\n'
    study = load(tmp_path, text)
    factor = dict(zip(study.network.labels, study.load_factor, strict=True))
    assert factor["17"] == pytest.approx(1.21 * np.arange(10, 34) / 100)
    assert factor["18"] == pytest.approx(np.full(24, 1.21 * 1.5))
    with pytest.raises(dgjax.InputError, match=r"periods\.load.*Homes"):
        load(tmp_path, text.replace('"homes"', '"home_s2"'))


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([{"bus": 7, "size_kw": 1}], "allows this unit only at 6, 14"),
        ([{"bus": 6}], "size_kw: this key is required"),
        ([{"name": "dgg", "bus": 6, "size_kw": 1}], "Did you mean 'dg'"),
        ([{"bus": 6, "size_kw": 1}] * 4, "unit[4]: is one more than the study's 3"),
        ([{"bus": 6, "size_kw": 1, "p_kw": [1, 1]}], "has 2 values, but the study has 3 periods"),
        ([{"bus": 6, "size_kw": 1, "energy_kwh": 1}], "does not apply"),
    ],
)
def test_a_fault_in_a_typed_plan_is_named(tmp_path, units, message):
    with pytest.raises(dgjax.InputError, match=re.escape(message)):
        to_decisions(load(tmp_path, STUDY), {"unit": units})
