"""The library does what the commands do, and shows it in a notebook."""

import json
import signal
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from dgjax.solvers.nsga2 import ALGORITHM
from support.report_pages import HOSTILE
from support.studies import command

import dgjax

SEARCH = {"population": 24, "generations": 20, "anchors": False}
TIMES = pd.date_range("2024-06-01 10:00", periods=3, freq="h")
BUSES = [f"{k}{HOSTILE}" for k in range(4)]
TABLE = pd.DataFrame({"from": BUSES[:3], "to": BUSES[1:], "r_ohm": 1.2, "x_ohm": 0.9, "p_kw": 300, "q_kvar": 100})
STUDY = {
    "title": HOSTILE,
    "feeder": TABLE,
    "feeder_options": {"kv": 11},
    "objectives": ["loss", "capacity"],
    "periods": {"bus_loads": pd.DataFrame({BUSES[3]: [500, 400, 300]}, TIMES)},
    "unit": [{"name": HOSTILE, "count": 2, "max_kw": 600, "availability": pd.Series([0.5, 1, 0.75], TIMES)}],
}


@pytest.fixture(scope="module")
def result():
    return dgjax.solve(STUDY, "nsga2", **SEARCH)


def words_of(shown):
    """The text that a browser would show. Only a summary's own elements may occur."""
    parser, tags, words = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(shown._repr_html_())
    assert tags <= {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    return " ".join(words)


def test_a_result_from_memory_is_saved_and_opens_whole(result, tmp_path):
    folder = dgjax.save(result, tmp_path / "run")
    assert dgjax.load_result(folder) == result
    assert (folder / "report.html").stat().st_size > 1e6
    assert dgjax.load_study(folder).timeline.when(2) == "2024-06-01 12:00"
    assert dgjax.check(folder, folder, number=1).objectives == pytest.approx(result.front[1].objectives)
    stored = pd.read_csv(folder / "front.csv", index_col="plan")
    assert result.to_frame().iloc[:, :2].to_numpy() == pytest.approx(stored[["loss", "capacity"]].to_numpy())


def test_a_results_frames(result):
    front, schedule, units = result.to_frame(), result.to_frame("schedule", 2), result.to_frame("units", 2)
    assert front.index[front.recommended].tolist() == [result.compromise]
    assert front.loc[2, f"{HOSTILE}_2_bus"] == units.bus[1] == result.front[2].units[1].bus
    assert schedule.p_kw[f"{HOSTILE}_2"].tolist() == pytest.approx(units.size_kw[1] * np.array([0.5, 1, 0.75]))
    checked = dgjax.check(result, units, samples=20)
    assert checked.objectives == pytest.approx(result.front[2].objectives)
    assert "20 draws: the chance of a violation is 0.00%" in words_of(checked)
    with pytest.raises(dgjax.InputError, match="Did you mean 'units'"):
        result.to_frame("unit")


def test_a_figure_of_the_front(result):
    figure = result.plot(y="loss")
    front, chosen = figure.data
    assert list(front.x) == [plan.objectives["capacity"] for plan in result.front]
    assert chosen.y == (result.recommended.objectives["loss"],)
    assert "&#60;b&#62;x" in front.hovertext[0]
    assert "<" not in figure.layout.title.text + front.hovertext[0].replace("<br>", "")


def test_summaries_keep_a_users_text_as_text(result):
    study = dgjax.load_study(STUDY)
    flows = dgjax.power_flow(replace(study.feeder, name=HOSTILE))
    for shown in (result, result.recommended, study, replace(study.feeder, warnings=(HOSTILE,)), flows):
        assert HOSTILE in words_of(shown)
        assert HOSTILE in str(shown)
    assert max(len(repr(each)) for each in (result, study, study.feeder)) < 200


def test_pick_is_the_commands(result, tmp_path):
    picked = dgjax.pick(result, weights=pd.Series({"loss": 9}), at_most={"capacity": 300}, out=tmp_path)
    assert picked.recommended.objectives["capacity"] <= 300
    assert picked.after.objectives == pytest.approx(picked.recommended.objectives)
    assert picked.compromise != result.compromise
    ran = command("pick", tmp_path, "--weights", "loss=9", "--at-most", "capacity=300", "--json")
    assert json.loads(ran.out)["compromise"] == picked.compromise
    for wishes, words in [
        ({"at_least": {"loss": 1e6}}, "It spans: loss"),
        ({"weights": [1, 2]}, "by the objectives' names"),
    ]:
        with pytest.raises(dgjax.InputError, match=words):
            dgjax.pick(result, **wishes)


def test_progress_and_an_interrupt(result, capsys):
    def press(done, total):
        if done == 1:
            signal.raise_signal(signal.SIGINT)

    stopped = dgjax.solve(STUDY, "nsga2", progress=press, **SEARCH | {"generations": 10**6})
    assert (stopped.search.stopped, stopped.feasible, capsys.readouterr().err) == ("interrupted", True, "")
    assert "stopped early (interrupted)" in words_of(stopped)
    assert dgjax.solve(STUDY, ALGORITHM, progress=True, **SEARCH).front == result.front
    shown = capsys.readouterr()
    assert "Generation 20 of 20" in shown.err
    assert shown.out == ""


def test_a_comparison_with_an_algorithm_of_ones_own(result, tmp_path):
    own = replace(ALGORITHM, name=HOSTILE)
    found = dgjax.compare(result, ["nsga2", own], 2, evaluations=480, population=24, anchors=False, out=tmp_path)
    runs = found.to_frame("runs").set_index(["solver", "seed"])
    assert runs.hypervolume[HOSTILE].tolist() == runs.hypervolume["nsga2"].tolist()
    assert found.to_frame().hypervolume_median.tolist() == pytest.approx(
        pd.read_csv(tmp_path / "summary.csv").hypervolume_median
    )
    assert [len(trace.x) for trace in found.plot().data] == [len(found.middle_run("nsga2").front)] * 2
    assert HOSTILE in words_of(found)
    with pytest.raises(dgjax.InputError, match="two of them are named 'nsga2'"):
        dgjax.compare(result, ["nsga2", replace(ALGORITHM, summary="mine")])


def test_flows_keep_the_labels_of_their_loads():
    feeder = dgjax.load_feeder("ieee33")
    flows = dgjax.power_flow(feeder, load_scale=pd.Series([1, 0.5, 50], TIMES))
    summary = flows.to_frame("summary")
    assert flows.to_frame().loc[TIMES[0], "18"] == pytest.approx(0.91309, abs=1e-5)
    assert summary.loc[TIMES[0], ["loss_kw", "v_min_bus"]].tolist() == [pytest.approx(202.68, abs=0.01), "18"]
    assert (summary.status.iloc[2], pd.isna(summary.v_min_bus.iloc[2])) == ("diverged", True)
    assert flows.to_frame("branch_kva").columns.tolist() == feeder.to_frame("branches").index.tolist()
    with pytest.raises(dgjax.InputError, match="the series of '3' has other rows"):
        dgjax.power_flow(feeder, load_scale={"2": pd.Series([1, 2]), "3": pd.Series([1, 2], [1, 0])})
    loads = pd.DataFrame(1.0, TIMES, feeder.buses)
    with pytest.raises(dgjax.InputError, match="q_kvar: is for other times"):
        dgjax.power_flow(feeder, loads, loads.shift(1, "h"))


def test_hosting_as_a_frame_and_as_files(tmp_path):
    found = dgjax.hosting_over_profile(STUDY, buses=pd.Index(BUSES[2:]), max_kw=1e5, out=tmp_path)
    frame = found.to_frame()
    assert frame.index.tolist() == BUSES[2:]
    assert frame.when.tolist() == ["2024-06-01 11:00"] * 2
    assert frame.capacity_kw.tolist() == pytest.approx(pd.read_csv(tmp_path / "hosting.csv").capacity_kw)
    assert HOSTILE in words_of(found)
    with pytest.raises(dgjax.InputError, match="use hosting_over_profile"):
        dgjax.hosting_capacity("ieee33", load=np.ones(3))


def test_the_tasks_of_a_bare_feeder():
    found = dgjax.reconfigure("ieee33", restarts=5)
    assert found.loss_kw == pytest.approx(139.55, abs=0.01)
    assert found.to_frame().query("action == 'open'").branch.tolist() == ["7", "9", "14", "32"]
    assert dgjax.summarise_flow(found.feeder, v_min=0.94)["violations"][0]["bus"] == "32"
    study = dgjax.load_study(found.feeder, units=2, changes={"unit": {"max_kw": 900}})
    assert ([unit.max_kw for unit in study.units], study.spec.limits.v_min) == ([900, 900], 0.937)
    assert "ieee69" in dgjax.catalogue("feeders")


def test_pandas_is_optional():
    code = """
import sys, dgjax
rows = {"from": [1], "to": [2], "r_ohm": [1], "x_ohm": [1], "p_kw": [9], "q_kvar": [3]}
study = {"objectives": ["loss"], "unit": [{"max_kw": 9}], "periods": {"hours": 1, "bus_loads": {2: [4, 5]}}}
study = dgjax.load_study(study, feeder=dgjax.load_feeder(rows, kv=11))
print("Peak load" in study._repr_html_(), "pandas" in sys.modules)
sys.modules["pandas"] = None
try:
    study.feeder.to_frame()
except dgjax.InputError as error:
    print(error)
"""
    shown = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert shown.startswith("True False\na DataFrame needs the package pandas.")
