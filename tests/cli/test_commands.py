"""The commands, as a user meets them."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from support.studies import command

import dgjax

QUICK = ("--solver", "nsga2", "--population", 40, "--generations", 30)
STUDY = """\
feeder = "ieee33"
objectives = ["loss", "capacity"]
[limits]
v_min = 0.9
[[unit]]
name = "{name}"
count = 2
max_kw = 3000
buses = [14, 30]
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY.format(name="dg"))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    (folder / "study.toml").write_text(STUDY.format(name="dg"))
    return folder / "run", command("solve", folder / "study.toml", "--out", folder / "run", *QUICK)


def test_solve_writes_its_three_files_in_the_promised_shape(solved):
    run, ran = solved
    assert ran.status == 0, ran.err
    stored = json.loads((run / "result.json").read_text())
    plan = stored["front"][stored["compromise"]]
    assert (stored["format"], stored["seed"], list(plan["objectives"])) == (1, 1, ["loss", "capacity"])
    assert {"name": "dg", "q_kvar": [0.0], "p_kw": [plan["units"][0]["size_kw"]]}.items() <= plan["units"][0].items()
    assert {"value": pytest.approx(86.04, abs=0.01), "status": "proven"}.items() <= stored["anchors"]["loss"].items()
    rows = list(csv.DictReader((run / "front.csv").read_text().splitlines()))
    assert [float(row["loss"]) for row in rows] == [each["objectives"]["loss"] for each in stored["front"]]
    assert rows[stored["compromise"]]["recommended"] == "1"
    assert (run / "report.html").stat().st_size > 1e6
    for text in ("Recommended plan", "202.68", "Every limit holds", "proven"):
        assert text in ran.out
    assert "Generation" in ran.err
    assert "Generation" not in ran.out


def test_a_result_stands_alone(solved):
    shutil.copy(solved[0] / "result.json", "moved.json")
    ran = command("check", "moved.json", "moved.json", "--plan", 3, "--json")
    assert json.loads(ran.out)["objectives"] == pytest.approx(dgjax.load_result("moved.json").front[3].objectives)
    assert ran.status == 0


def test_pick_chooses_again_and_leaves_the_run_alone(solved):
    run, before = solved[0], (solved[0] / "result.json").read_bytes()
    ran = command("pick", run, "--at-most", "capacity=500", "--weights", "capacity=0", "--json", "--out", "other")
    cheap = [plan.objectives for plan in dgjax.load_result(run).front if plan.objectives["capacity"] <= 500]
    assert json.loads(ran.out)["objectives"] == min(cheap, key=lambda values: values["loss"])
    assert dgjax.load_result("other").after.objectives == pytest.approx(json.loads(ran.out)["objectives"])
    assert (run / "result.json").read_bytes() == before
    assert command("pick", run, "--at-most", "loss=1").status == 3
    assert "normalised-sum" in command("pick", run, "--rule", "normalised-sum").out


def test_an_earlier_result_is_kept():
    command("solve", "study.toml", "--out", "run", "--no-anchors", *QUICK)
    first = Path("run/result.json").read_bytes()
    ran = command("solve", "study.toml", "--out", "run", "--no-anchors", "--seed", 2, *QUICK)
    assert (ran.status, "earlier-1" in ran.err, Path("run/earlier-1/result.json").read_bytes()) == (0, True, first)
    for _ in range(2):
        command("solve", "study.toml", "--no-anchors", *QUICK)
    assert sorted(path.parent.name for path in Path("dgjax-runs").glob("*/result.json")) == ["study", "study-2"]


def test_no_feasible_plan_exits_with_3_and_says_what_breaks_where():
    ran = command("solve", "study.toml", "--v-min", 0.995, "--no-anchors", "--out", "run", *QUICK)
    assert ran.status == 3
    assert "No feasible plan" in ran.out
    assert "voltage at bus" in ran.out
    assert dgjax.load_result("run").least_violating.units
    assert command("pick", "run").status == 3


def test_a_time_limit_stops_the_search_and_resume_goes_on():
    flags = ("solve", "study.toml", "--no-anchors", "--out", "run", *QUICK[:-1], 10**8, "--time-limit", 0.2)
    assert "--resume" in command(*flags).err
    first = dgjax.load_result("run").search
    command(*flags, "--resume")
    assert first.stopped == "time limit"
    assert dgjax.load_result("run").search.generations > first.generations
    ran = command(*flags, "--resume", "--v-min", 0.8)
    assert (ran.status, "checkpoint" in ran.err) == (2, True)


def test_ctrl_c_during_the_anchors_keeps_the_front(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("dgjax.solving.solve.find_optima", interrupt)
    assert command("solve", "study.toml", "--out", "run", *QUICK).status == 130
    result = dgjax.load_result("run")
    assert (len(result.front), result.anchors, result.search.stopped) == (40, {}, "interrupted")
    assert dgjax.check("study.toml", result).objectives == pytest.approx(result.recommended.objectives)


def test_a_float32_search_reports_float64_values():
    study = dgjax.load_study("study.toml").changed(limits={"max_units": 1})  # a limit that is met exactly
    result = dgjax.solve(study, "nsga2", population=40, generations=30, anchors=False, precision="float32")
    assert len(result.front) > 30
    assert result.recommended.objectives == pytest.approx(result.after.objectives, rel=1e-9)


def test_check_a_typed_plan_at_several_loads_and_by_monte_carlo():
    Path("plan.toml").write_text("[[unit]]\nbus = 14\nsize_kw = 200\n")
    ran = command("check", "study.toml", "plan.toml", "--load", 0.5, "--load", 1.5, "--samples", 200, "--json")
    found = json.loads(ran.out)
    assert [level["after"]["violation_count"] > 0 for level in found["load_levels"]] == [False, True]
    assert (ran.status, found["feasible"], found["risk"]["samples"]) == (0, True, 200)
    ran = command("check", "study.toml", "dg@14:3500")
    assert (ran.status, "size beyond its range at unit dg: by 500 kW" in ran.out) == (3, True)


def test_anchors_prints_the_payoff_table():
    ran = command("anchors", "study.toml")
    assert (ran.status, "loss and capacity conflict" in ran.out, "202.677" in ran.out) == (0, True, True)


def test_init_writes_a_study_that_runs_also_with_every_comment_in():
    Path("data").mkdir()
    Path("data/f.csv").write_text("from,to,R (ohm),X (ohm),P (kW),Q (kvar)\na,b,1,1,500,100\nb,c,1,1,300,100\n")
    assert command("init", "data/f.csv", "--kv", 11, "--out", "data/mine.toml").status == 0
    assert command("solve", "data/mine.toml", "--no-anchors", *QUICK).status == 0
    assert command("init", "data/f.csv", "--kv", 11, "--out", "data/mine.toml").status == 2
    lines = Path("data/mine.toml").read_text().splitlines()
    opened = [
        line[2:] if line.startswith("# [") or (line.split()[2:3] == ["="] and line[0] == "#") else line
        for line in lines
    ]
    Path("data/all.toml").write_text("\n".join(opened))
    study = dgjax.load_study("data/all.toml")
    assert (len(study.periods), study.units[0].spec.capital_per_kw) == (3, 1000)


def test_hosting_writes_a_table_and_csv():
    ran = command("hosting", "ieee33", "--out", "h")
    rows = list(csv.DictReader(Path("h/hosting.csv").read_text().splitlines()))
    assert (ran.status, len(rows), rows[16]["bus"], rows[16]["limit"]) == (0, 32, "18", "v_max")
    assert f"{float(rows[16]['capacity_kw']):,.1f}" in ran.out


def test_list():
    ran = command("list")
    assert all(name in ran.out for name in ("siting33", "ieee69", "insga2", "epsilon", "l_index", "battery"))
    assert "does not load" not in ran.out


def test_names_stay_text():
    Path("odd.toml").write_text(STUDY.format(name="=1+1[bold]x[/]\\u001b[2J"))
    ran = command("solve", "odd.toml", "--no-anchors", "--out", "run", *QUICK)
    assert "=1+1[bold]x[/]\\x1b[2J" in ran.out
    assert "\x1b" not in ran.out
    assert all(cell[0] != "=" for cell in next(csv.reader(Path("run/front.csv").read_text().splitlines())))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve siting3", "Did you mean 'siting33'"),
        ("solve missing.toml", "missing.toml"),
        ("solve ieee33", "--units 3"),
        ("solve study.toml --units 2", "has its own units"),
        ("solve study.toml --solver nsga3", "Did you mean"),
        ("solve study.toml --objectives loss,hostng", "Did you mean 'hosting'"),
        ("solve study.toml --population 1", "population"),
        ("solve study.toml --solver nsga2 --parameter nonsense=1", "nonsense"),
        ("solve study.toml --parameter nonsense", "NAME=VALUE"),
        ("solve study.toml --no-anchors --certify", "cannot go with"),
        ("solve study.toml --time-limit nan", "time limit"),
        ("solve study.toml --device gpu", "no GPU"),
        ("solve study.toml --precision half", "precision"),
        ("solve study.toml --out study.toml/run", "cannot be the output folder"),
        ("solve study.toml --resume", "checkpoint"),
        ("solve ieee33 --units 1 --max-kw -3", "max_kw"),
        ("solve study.toml --solver epsilon --population 1", "2 or more points"),
        ("check study.toml 14:x", "BUS:KW"),
        ("check study.toml 14:1 --load -1", "load"),
        ("check study.toml nowhere.toml", "nowhere.toml"),
        ("pick study.toml", "not a dgjax result"),
        ("pick nowhere", "nowhere"),
        ("hosting ieee33 --v-max 105", "v_max"),
        ("list solver", "Did you mean 'solvers'"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    ran = command(*arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer dgjax"),
        ({"compromise": 999}, "compromise"),
        ({"feeder": {}}, "feeder"),
        ({"search": 1}, "search"),
    ],
)
def test_a_damaged_result_is_refused(solved, change, message):
    Path("damaged.json").write_text(json.dumps(json.loads((solved[0] / "result.json").read_text()) | change))
    ran = command("pick", "damaged.json")
    assert (ran.status, message in ran.err) == (2, True)
