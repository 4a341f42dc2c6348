import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support.feeder_files import SMALL_CASE, SMALL_TABLE, matpower_case, write, write_workbook

from dgjax import InputError, load_feeder, power_flow
from dgjax.feeder import limits
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.validate import validated
from dgjax.formats.flags import DESCRIPTIONS, flag
from dgjax.formats.read_options import ProfileOptions, ReadOptions
from dgjax.formats.series.profiles import read_profile
from dgjax.intake.base_case import solve_base_case
from dgjax.intake.feeders import bundled_feeders, read_feeder

DOCS = Path(__file__).parents[2] / "docs"


def dgjax(*arguments):
    return subprocess.run([sys.executable, "-m", "dgjax", *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("name", "case"), [("ieee33", "case33bw"), ("ieee69", "case69"), ("sweden533", "case533mt_hi")]
)
def test_bundled_feeders_match_their_sources(name, case):
    ours, theirs = load_feeder(name), load_feeder(matpower_case(case))
    assert ours.buses == theirs.buses
    assert [(b.label, b.closed) for b in ours.branches] == [(b.label, b.closed) for b in theirs.branches]
    assert power_flow(ours).v_pu == pytest.approx(power_flow(theirs).v_pu, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "counts", "load_kw"), [("ieee34", (34, 33, 0, 1), 1769), ("standin44", (44, 47, 7, 4), 252.5)]
)
def test_derived_feeders_have_their_stated_figures(name, counts, load_kw):
    feeder = load_feeder(name)
    opened = sum(not branch.closed for branch in feeder.branches)
    assert (len(feeder.buses), len(feeder.branches), opened, len(feeder.sources)) == counts
    assert feeder.column("load_kw").sum() == pytest.approx(load_kw)
    assert f"{load_kw:,} kW" in bundled_feeders()[name]


def test_reading_imports_nothing_heavy(tmp_path):
    code = (
        "import sys, dgjax; [dgjax.load_feeder(name) for name in sys.argv[1:]];"
        "print({'jax', 'pandas', 'scipy', 'pyomo'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "ieee33", write(tmp_path, "a.m", SMALL_CASE)]
    assert subprocess.check_output(command, text=True) == "set()\n"


def test_every_option_is_a_flag():
    assert list(ReadOptions.model_fields) == list(DESCRIPTIONS)


def test_paths_are_relative_to_the_study(tmp_path):
    write(tmp_path, "data/a.csv", "from,to,r_ohm,x_ohm\n1,2,1,1\n")
    write(tmp_path, "data/b.csv", "bus,p_kw,q_kvar\n2,5,1\n")
    feeder = read_feeder("data\\a.csv", ReadOptions(kv=11, bus_table="data/b.csv", source_pu=1.03), tmp_path)
    assert (feeder.net_load_kw.sum(), feeder.sources[0].v_pu) == (5, 1.03)
    assert feeder.source_file == str(tmp_path.resolve() / "data" / "a.csv")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("ieee3", {}, "neither a bundled feeder nor a file. Did you mean 'ieee3"),
        ("gone.csv", {}, "gone.csv: there is no such file"),
        ("a" * 5000 + ".csv", {}, "cannot be read"),
        ("a\0.csv", {}, "not a valid file name"),
        ("net.p", {}, "is a pickle"),
        (33, {}, "not int"),
        ("ieee33", {"kv": 11}, "12.66 kV.*--kv 11 differs"),
        ("ieee33", {"power_unit": "MW"}, "--power-unit is for tables"),
    ],
    ids=lambda value: str(value)[:20].replace("\0", ""),
)
def test_bad_sources_are_named(source, options, message):
    with pytest.raises(InputError, match=message):
        load_feeder(source, **options)


BUSES = (Bus("a", 11), Bus("b", 11, 100), Bus("c", 11, 50))
LINES = (Branch("1", "a", "b", 1, 1), Branch("2", "b", "c", 0, 0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus_data": (*BUSES, Bus("b", 11))}, "more than one bus is labelled b"),
        ({"bus_data": (*BUSES[:2], Bus("c", 11, float("nan")))}, "bus c: load_kw is not a number"),
        ({"bus_data": (*BUSES[:2], Bus("c", 11000))}, "bus c: kv is 11000"),
        ({"bus_data": (*BUSES, Bus("d" * 999, 11))}, "1 to 200 characters"),
        ({"branches": (*LINES, LINES[0])}, "more than one branch is labelled 1"),
        ({"branches": (*LINES, Branch("3", "b", "c", 0, 0, tap=1.1))}, "has no impedance, yet"),
        ({"branches": LINES[:1]}, "joins a source to bus c"),
        ({"sources": (Source("b"), Source("c", 1.05))}, r"branch 2 \(b to c\): has no impedance"),
        ({"sources": (Source("a", 11),)}, "v_pu is 11"),
        ({"sources": ()}, "has no source"),
    ],
)
def test_validation(changes, message):
    feeder = validated(Feeder("town", BUSES, LINES, (Source("a"),), origin="town.csv"))
    with pytest.raises(InputError, match=f"town.csv: .*{message}"):
        validated(replace(feeder, **changes))


def test_fifty_thousand_buses_in_one_chain(tmp_path):
    rows = "".join(f"{k},{k + 1},1e-4,1e-4,0.01,0\n" for k in range(1, 50_000))
    assert len(load_feeder(write(tmp_path, "a.csv", "from,to,r_ohm,x_ohm,p_kw,q_kvar\n" + rows), kv=11).buses) == 50_000


def test_input_beyond_the_limits_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    write(tmp_path, "long.csv", "1\n" * (limits.MAX_ROWS + 1))
    write(tmp_path, "wide.csv", "1," * (limits.MAX_COLUMNS + 5))
    book = pytest.importorskip("openpyxl").load_workbook(write_workbook(tmp_path / "far.xlsx", {"A": [[1]]}))
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    for name in ("big.csv", "long.csv", "wide.csv", "far.xlsx"):
        with pytest.raises(InputError, match=f"{name}: .*the limit"):
            load_feeder(tmp_path / name)


def test_divergence_gives_the_load_and_the_likely_mistake(tmp_path):
    feeder = load_feeder(write(tmp_path, "a.csv", SMALL_TABLE.replace("(k", "(M")), kv=11)
    with pytest.raises(InputError, match=r"does not converge.*3,160,500 kW.*kW but read as MW"):
        solve_base_case(feeder)


def test_flow_prints_json_and_succeeds_with_limits_violated():
    run = dgjax("flow", "ieee33", "--json", "--v-min", 0.915)
    result = json.loads(run.stdout)
    assert run.returncode == 0
    assert (result["load_kw"], result["loss_kw"]) == pytest.approx((3715, 202.677), abs=1e-3)
    assert (result["v_min_bus"], result["v_max_bus"], result["converged"]) == ("18", "1", True)
    assert [(item["limit"], item["bus"]) for item in result["violations"]] == [("v_min", "18"), ("v_min", "17")]


def test_flow_asks_for_a_flag_and_then_reports(tmp_path):
    path = write(tmp_path, "a.csv", "from,to,r_ohm,x_ohm,p_kw,q_kvar,rating_kva\n1,[red]{x},1,1,200,0,100\n")
    asked = dgjax("flow", path)
    assert (asked.returncode, asked.stdout) == (2, "")
    assert "--kv KV" in asked.stderr
    answered = dgjax("flow", path, "--kv", 11)
    assert "at bus [red]{x}" in answered.stdout
    assert "1 branch(es) above their rating, worst first: 1 (200%)" in answered.stdout


def test_the_manuals_examples_and_options(tmp_path):
    feeders, profiles = ((DOCS / name).read_text(encoding="utf-8") for name in ("tables.md", "profiles.md"))
    tables = [re.search("```csv\n(.*?)```", page, re.DOTALL)[1] for page in (feeders, profiles)]
    assert load_feeder(write(tmp_path, "feeder.csv", tables[0]), kv=11).net_load_kw.tolist() == [0, 1000, 900, 60]
    assert read_profile(write(tmp_path, "profile.csv", tables[1])).column("demand").tolist() == [0.62, 0.58, 0.55]
    assert [name for name in DESCRIPTIONS if not re.search(f"`{flag(name)}[ `]", feeders)] == []
    assert [name for name in ProfileOptions.model_fields if f"| `{name}` |" not in profiles] == []
    assert [name for name in bundled_feeders() if f"`{name}`" not in (DOCS / "feeders.md").read_text("utf-8")] == []
