"""A study's frames and series are read as files are: by their times and labels."""

import numpy as np
import pandas as pd
import pytest
from support.studies import command

import dgjax
from dgjax.results.stored_study import fingerprint

FEEDER = dgjax.load_feeder("ieee33")
TIMES = pd.date_range("2024-06-01", periods=48, freq="h")
DRAW = np.random.default_rng(0)
DATA = pd.DataFrame({"demand": DRAW.uniform(0.4, 1, 48), "sun": DRAW.uniform(0, 1, 48)}, TIMES).round(4)
METERS = pd.DataFrame(DRAW.uniform(20, 90, (48, 2)), TIMES, [33, 18]).round(2)
LONG = METERS.rename_axis(index="time", columns="bus").stack()


def study(availability=1.0, **periods):
    unit = {"max_kw": 500, "availability": availability}
    return dgjax.load_study({"feeder": FEEDER, "objectives": ["loss"], "periods": periods, "unit": [unit]})


@pytest.mark.parametrize(
    "keys",
    [
        {"file": DATA, "load": "demand", "availability": "sun"},
        {"file": DATA.rename_axis("when").reset_index().sample(frac=1), "load": "demand", "availability": "sun"},
        {"file": DATA.to_period(), "load": "demand", "availability": "sun"},
        {"file": DATA.set_axis(TIMES.astype(str)), "load": "demand", "availability": "sun"},
        {"file": [DATA.sun, DATA[["demand"]]], "load": "demand", "availability": "periods.file[1]: sun"},
        {"file": DATA.to_numpy(), "hours": 1, "load": "1", "availability": "2"},
        {"file": DATA, "load": "demand", "availability": DATA.sun[::-1]},
        {"load": DATA.demand.rename("MW"), "availability": DATA[["sun"]]},
        {
            "load": DATA.demand.tz_localize("Europe/Oslo"),
            "availability": DATA.sun.tz_localize("Europe/Oslo").tz_convert("UTC"),
        },
    ],
)
def test_series_go_by_their_times(keys):
    found = study(**keys)
    assert found.spec.periods.load == DATA.demand.tolist()
    assert found.spec.unit[0].availability == DATA.sun.tolist()
    assert found.timeline.duration.tolist() == [1] * 48


def test_only_the_time_in_common_is_kept_with_a_warning():
    found = study(DATA.sun[24:].resample("30min").ffill(), load=DATA.demand, step_minutes=60)
    assert found.spec.periods.start == "2024-06-02T00:00:00"
    assert found.spec.periods.load == DATA.demand[24:47].tolist()
    assert any("rows of periods.load lie outside the periods" in text for text in found.warnings)


@pytest.mark.parametrize(
    "meters",
    [
        METERS,
        METERS.rename(columns=str)[::-1],
        (METERS / 1000).add_suffix(" (MW)"),
        pd.concat({"kW": METERS}, axis=1),
        dict(METERS.items()),
        LONG,
        LONG.rename("kW").reset_index(),
    ],
)
def test_loads_by_bus_go_by_their_labels(tmp_path, meters):
    METERS.to_csv(tmp_path / "meters.csv")
    held, filed = study(bus_loads=meters), study(bus_loads=tmp_path / "meters.csv")
    assert held.node_powers(False)[0] == pytest.approx(filed.node_powers(False)[0])
    assert held.node_powers(False)[0][held.network.labels.index("18")] == pytest.approx(METERS[18])


def test_an_array_of_loads_is_in_the_feeders_order():
    loads = DRAW.uniform(10, 90, (3, 33))
    found = study(bus_loads=loads, hours=1)
    assert found.node_powers(False)[0][found.network.node_of_bus] == pytest.approx(loads.T, rel=1e-6)


def test_dates_as_text_are_times():
    found = study(load=pd.Series({"2024-01-02": 0.5, "2024-01-01": 0.75}))
    assert (found.spec.periods.load, found.spec.periods.hours) == ([0.75, 0.5], 24)


def test_flags_say_how_to_read_meters_and_one_warning_counts_their_gaps(tmp_path):
    LONG.rename("kW").drop(LONG.index[[10, 13, 15]]).to_csv(tmp_path / "m.csv")
    # The plan's file is missing, so the command ends once the study is read.
    flags = "check", "ieee33", "none", "--units", 1, "--v-min", 0.9, "--v-max", 1.1, "--bus-loads", tmp_path / "m.csv"
    assert "--file-option KEY=VALUE" in command(*flags).err
    told = command(*flags, "--file-option", "gaps=zero", "--file-option", "m.csv:shift_hours=24").err
    assert "3 value(s) are missing from 2 series, and are taken as zero. The most: 'kW of 18' (2)" in told
    assert "shifted by +24 hours" in told


def test_a_buss_name_is_no_unit():
    table = {"from": ["A"], "to": ["Mill W"], "r_ohm": [1], "x_ohm": [1], "p_kw": [50], "q_kvar": [0]}
    periods = {"bus_loads": {"Mill W": [40, 60]}, "hours": 1}
    keys = {"feeder": table, "feeder_options": {"kv": 11}, "objectives": ["loss"], "unit": [{"max_kw": 9}]}
    assert dgjax.load_study(keys | {"periods": periods}).peak_load_kw == 60


def test_series_of_names_are_matched():
    load, sun = pd.Series({"day": 1.0, "night": 0.5}), pd.Series({"night": 0.0, "day": 0.75})
    assert study(sun, load=load).spec.unit[0].availability == [0.75, 0]
    assert study(sun, load=load, names=["night", "day"]).spec.periods.load == [0.5, 1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load": DATA.demand.mask(TIMES[5] == TIMES)}, r"^periods.load: row 5 \(from 0\): the cell is blank"),
        ({"load": DATA.demand.drop(TIMES[5])}, r"missing, in gaps from 2024-06-01 05:00.*to_numpy"),
        ({"load": DATA.demand, "availability": DATA.sun.shift(9, "D")}, "do not overlap"),
        ({"availability": DATA.sun * 40}, r"unit\[1\].availability.*between 0 and 1"),
        ({"load": pd.concat({"wet": DATA.demand})}, "has times and other labels"),
        ({"bus_loads": METERS.T}, "Pass its .T"),
        ({"load": DATA}, "periods.load: is a DataFrame of 2 columns"),
        ({"load": pd.Series([0.5, 1.0], [1, 0])}, "periods.load: its index is not in order"),
        ({"file": DATA.reset_index(drop=True)[::-1], "load": "sun"}, "periods.file: its index is not in order"),
        ({"load": pd.Series({"a": 1, "b": 1}), "names": ["a", "c"]}, "not those of the other periods, at 'b'"),
        ({"file": DATA, "load": "demnd"}, "Did you mean 'demand'"),
        ({"bus_loads": METERS.set_axis([0, 1], axis=1)}, "has no bus '0'"),
        ({"bus_loads": METERS.to_numpy(), "hours": 1}, "one for each of the 33 buses"),
        ({"bus_loads": (METERS * np.nan).assign(**{"7": 1.0})}, "column '33': has no numbers"),
        ({"bus_loads": METERS.stack()}, "unnamed levels"),
    ],
)
def test_a_fault_names_its_place(keys, words):
    with pytest.raises(dgjax.InputError, match=words):
        study(**keys)


def test_a_frame_serves_as_a_list_of_tables():
    units = [
        {"name": "a", "count": 2, "max_kw": 500.5},
        {"name": "b", "bus": 18, "size_kw": 90, "availability": [0, 1]},
    ]
    keys = {"feeder": "ieee33", "objectives": ["loss"]}
    listed = dgjax.load_study(keys | {"unit": units, "limits": {"v_min": 0.9}})
    framed = dgjax.load_study(
        keys | {"unit": pd.DataFrame(units).set_index("name"), "limits": pd.Series({"v_min": 0.9})}
    )
    assert fingerprint(framed) == fingerprint(listed)


def test_changes_to_a_study():
    changed = dgjax.load_study("siting33", changes={"limits": {"v_max": 1.02}, "periods": {"load": DATA.demand}})
    assert (changed.spec.limits.v_max, len(changed.timeline)) == (1.02, 48)
    assert dgjax.load_study(changed, changes={"objectives": ["capacity"]}).spec.objectives == ["capacity"]
    with pytest.raises(dgjax.InputError, match="balanced: a run or a loaded study holds its data as they were read"):
        dgjax.load_study(changed, changes={"balanced": True})
