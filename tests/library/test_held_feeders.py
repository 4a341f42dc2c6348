"""A feeder's tables in memory are read as their files are."""

import numpy as np
import pandas as pd
import pytest

import dgjax
from dgjax.formats.bundled import bundled_folders

FOLDER = bundled_folders()["ieee33"]
BRANCHES, BUSES = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("branches", "buses"))
LINES = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "r_ohm": [0.5, 1.5], "x_ohm": [0.25, 0.75]})
LOADS = pd.DataFrame({"bus": ["b", "c"], "p_kw": [1000, 900], "q_kvar": [600.0, 400.0]})
BOTH = LINES.join(LOADS.drop(columns="bus"))
ORDER = {"columns": "from,to,r_ohm,x_ohm,p_kw,q_kvar"}


def parts(feeder):
    return sorted(feeder.bus_data, key=lambda bus: bus.label), feeder.branches, feeder.sources


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (BRANCHES, {"bus_table": BUSES}),
        (BRANCHES, {"bus_table": FOLDER / "buses.csv"}),
        (FOLDER / "branches.csv", {"bus_table": BUSES.set_index("bus").sample(frac=1, random_state=0)}),
        ([BUSES.convert_dtypes(), BRANCHES.convert_dtypes()], {}),
        ({"bus": BUSES, "branch": BRANCHES.iloc[:, ::-1], "notes": pd.DataFrame()}, {}),
    ],
)
def test_the_tables_of_a_bundled_feeder(source, options):
    assert parts(dgjax.load_feeder(source, **options)) == parts(dgjax.load_feeder("ieee33"))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (BOTH, {}),
        (BOTH.set_index(["from", "to"]), {}),
        (BOTH.set_axis([7, 3]).astype({"to": "category"}), {}),
        (BOTH.to_dict("list"), {}),
        (BOTH.to_dict("records"), {}),
        (BOTH.to_dict(), {}),
        (BOTH.to_records(index=False), {}),
        (BOTH.to_numpy(), ORDER),
        (BOTH.to_numpy().tolist(), ORDER),
        (pd.DataFrame(BOTH.to_numpy()), ORDER),
        (BOTH.set_axis(pd.MultiIndex.from_tuples(tuple(f"{name}_".split("_")[:2]) for name in BOTH), axis=1), {}),
        (LINES, {"bus_table": LOADS.set_index("bus").rename_axis(None)[::-1]}),
    ],
)
def test_every_form_of_a_table(tmp_path, source, options):
    BOTH.to_csv(tmp_path / "a.csv", index=False)
    assert parts(dgjax.load_feeder(source, kv=11, **options)) == parts(dgjax.load_feeder(tmp_path / "a.csv", kv=11))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (BOTH.assign(r_ohm=[1, None]), {}, r"^feeder: row 1 \(from 0\): R is blank"),
        ({"lines": BOTH.assign(p_kw=[1, "x"])}, {}, r"^feeder: table 'lines', row 1 \(from 0\), column 'p_kw'"),
        (LINES, {"bus_table": LOADS.drop(columns="bus")}, "^bus_table: has no column of buses"),
        (LINES, {"bus_table": LOADS.assign(bus=["b", "z"])}, r"\bz\b"),
        (BOTH.set_axis(["1", "1.1", "0.5", "0.2", "9", "4"], axis=1), {}, "header=None"),
        (BOTH[:0], {}, "^feeder: is empty"),
        (np.ones(5), {}, r"has shape \(5,\)"),
        ({"from": [1, 2], "to": [2]}, {}, "different lengths"),
        ([[1, 2, 3], [1, 2]], {}, r"row 1 \(from 0\): differs"),
        (7, {}, "or one or several tables, not int"),
        ("ieee33", {"bus_table": LOADS}, "does not apply to a bundled feeder"),
        (dgjax.load_feeder("ieee33"), {}, "kv: cannot change a feeder that has been read"),
    ],
)
def test_a_fault_names_its_place(source, options, words):
    with pytest.raises(dgjax.InputError, match=words):
        dgjax.load_feeder(source, kv=11, **options)


def test_a_matpower_case_as_arrays():
    bus = np.array([[1, 3, 0, 0, 0, 0, 1, 1, 0, 10], [2, 1, 1.5, 0.5, 0, 0, 1, 1, 0, 10]])
    case = {"version": "2", "baseMVA": 10, "bus": bus, "gen": [[1, 0, 0, 9, -9, 1.02, 10, 1]]}
    feeder = dgjax.load_feeder(case | {"branch": np.array([[1, 2, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1]])})
    assert (feeder.branches[0].r_ohm, feeder.bus_data[1].load_kw, feeder.sources[0].v_pu) == (1, 1500, 1.02)
    with pytest.raises(dgjax.InputError, match="feeder: the case has no branch"):
        dgjax.load_feeder(case)
