"""The report in headless Chromium. `open_page` fails any test in which a page errs or asks the network."""

import re

import numpy as np
import pytest
from support.planned_circuits import in_opendss, written
from support.report_pages import HOSTILE

import dgjax
from dgjax.exporting.run_report import write_report
from dgjax.results.phrases import number
from dgjax.results.records import Anchor, ObjectiveInfo

VIEWS = ("#map .plot", "#profile .plot", "#schedule .plot", "#plan")


def rewritten(run, tmp_path, instance=True, **changes):
    write_report(run.result.model_copy(update=changes), tmp_path / "report.html", run.instance if instance else None)
    return tmp_path / "report.html"


def voltages_with(feeder, plan):
    p_kw, q_kvar = feeder.net_load_kw, feeder.net_load_kvar
    for unit in plan.units:
        p_kw[feeder.position(unit.bus)] -= unit.p_kw[0]
        q_kvar[feeder.position(unit.bus)] -= unit.q_kvar[0]
    return dgjax.power_flow(feeder, p_kw[None], q_kvar[None]).v_pu[0]


def test_clicking_a_plan_changes_its_views(solved, open_page):
    result, folder, instance = solved("siting")
    report = open_page(folder / "report.html")
    opening = report.text("section")
    for shown in (
        "Recommended plan",
        number(result.before.objectives["loss"]),
        number(result.after.objectives["loss"]),
    ):
        assert shown in opening
    assert number(result.anchors["loss"].value, 6) in opening
    pairs = report.traces("pairs")
    assert pairs["recommended"]["x"] == [result.recommended.objectives["loss"]]
    assert pairs["anchor"]["x"] == [anchor.plan.objectives["loss"] for anchor in result.anchors.values()]

    # The plan with the most room around it, so that the mouse can mean no other.
    others = [*result.front, *(anchor.plan for anchor in result.anchors.values())]
    sizes = np.array([plan.objectives["capacity"] for plan in others])
    room = np.sort(np.abs(sizes[:, None] - sizes), axis=1)[: len(result.front), 1]
    room[result.compromise] = 0
    plan = result.front[chosen := int(room.argmax())]
    assert report.page.pdf().startswith(b"%PDF")  # printing redraws every figure, and clicks must outlast that
    before = [report.page.locator(view).inner_html() for view in VIEWS]
    report.click_at("pairs", plan.objectives["loss"], plan.objectives["capacity"])
    assert report.text("#plan caption") == f"Plan {chosen}"
    assert all(report.page.locator(view).inner_html() != old for view, old in zip(VIEWS, before, strict=True))
    drawn = [value for value in report.traces("profile")["after"]["y"] if value is not None]
    assert drawn == pytest.approx(voltages_with(instance.study.feeder, plan), abs=1e-6)
    assert report.traces("schedule")["P (kW)"]["x"] == pytest.approx([u.p_kw[0] for u in plan.units if u.size_kw])

    report.page.get_by_text("Back to the recommended").click()
    assert report.text("#plan caption") == f"Plan {result.compromise} (recommended)"
    report.click_at(
        "parallel", 1, report.traces("parallel")["front"]["y"][6 * (chosen - (chosen > result.compromise)) + 4]
    )
    assert report.text("#plan caption") == f"Plan {chosen}"
    report.page.get_by_label("Plan", exact=True).select_option(label="Anchor of loss")
    assert number(result.anchors["loss"].value) in report.text("#plan")


def test_labels_stay_text_on_the_page_and_in_exported_figures(solved, open_page):
    report = open_page(solved("operation").folder / "report.html")
    assert report.page.title() == report.text("h1") == HOSTILE
    assert f"{HOSTILE} emitted (kg)" in report.text()
    assert f"shift {HOSTILE}" in report.text("#plan")
    generator = report.traces("map")["generator"]
    report.point_at("map", generator["x"][0], generator["y"][0])
    assert HOSTILE in report.text("#map .hovertext")
    assert report.page.locator("main :is(b, img, script), main svg a").count() == 0
    assert report.page.locator("script").count() == 3

    wanted = ["Front", "Parallel coordinates", "Feeder map", "Voltage profile", "Schedule", "Bill savings, by period"]
    exported = [report.export(report.titles().index(title)) for title in wanted]
    assert len({name for name, _ in exported}) == len(wanted)
    for name, svg in exported:
        assert re.fullmatch(r"[a-z0-9-]+\.svg", name)
        tags = {node.tag.rpartition("}")[2] for node in svg.iter()}
        assert {"svg", "path", "text"} <= tags
        assert not tags & {"image", "script", "a", "b", "img", "foreignObject"}
    [schedule] = [svg for name, svg in exported if name.endswith("schedule.svg")]
    assert any(text.startswith("<b>x</b></script><!--") for text in schedule.itertext())


def test_four_objectives_with_scenarios_representative_days_and_every_kind_of_asset(solved, open_page):
    result, folder, _ = solved("operation")
    report, plan = open_page(folder / "report.html"), result.recommended
    days = result.replay.representative_days
    assert f"{6 * len(days)} periods on {len(days)} representative days in each of 2 scenarios" in report.text("header")
    assert f"{number(result.replay.energy_loss_kwh)} kWh lost" in report.text()
    assert any(text.startswith("dull, day") for text in report.drawn("#schedule"))
    assert "no anchors" in report.text("section")
    assert {"output (kW)", "Q (kvar)", "stored (kWh)", "load added (kW)"} <= set(report.drawn("#schedule"))
    assert {"generator", "storage", "capacitor", "flexible load", "open tie"} <= set(report.drawn("#map"))
    assert "Bill savings, by period" in report.titles()

    report.page.get_by_label("Pair of objectives").select_option(label="hosting against emissions")
    star = report.traces("pairs")["recommended"]
    assert [*star["x"], *star["y"]] == [plan.objectives["emissions"], plan.objectives["hosting"]]

    lowest = min(filter(None, report.traces("profile")["after, lowest"]["y"]))
    assert lowest == pytest.approx(result.after.v_min_pu, abs=1e-6)
    report.page.get_by_label("Period", exact=True).select_option(index=1)  # the lightest load
    assert min(filter(None, report.traces("profile")["after"]["y"])) > lowest


def test_one_objective_on_a_phone(solved, open_page, tmp_path):
    run = solved("siting")
    result = run.result
    changes = {"objectives": result.objectives[:1], "anchors": {"loss": result.anchors["loss"]}}
    report = open_page(rewritten(run, tmp_path, front=[result.recommended], compromise=0, **changes), on_a_phone=True)
    assert report.titles() == ["Feeder map", "Voltage profile", "Output", "Convergence of loss"]
    assert "Payoff table" not in report.text()
    report.page.get_by_label("Next plan").click()
    assert report.text("#plan caption") == "Anchor of loss"

    page = report.page
    assert page.evaluate("[...document.querySelectorAll('html, .table')].every(e => e.scrollWidth <= e.clientWidth)")
    assert report.text(".stacked td[data-heading=Anchor]") == number(result.anchors["loss"].value, 6)
    assert page.locator("#map .plot").evaluate("plot => plot._fullLayout.dragmode") is False  # so that a swipe scrolls
    lines = page.locator("#map .plot").evaluate("plot => plot.data.find(trace => trace.mode === 'none')")
    report.point_at("map", lines["x"][0], lines["y"][0])
    assert report.text("#map .hovertext").startswith("branch 1 (1–2)")
    long = "{x: range(2000), y: [1, null, ...range(1998)], line: {}}"
    assert page.evaluate(f"withFewMarks({long})[1].y.filter(value => value !== null)") == [1]


def test_no_feasible_plan_and_a_base_case_that_diverges(solved, open_page):
    result, folder, _ = solved("overloaded")
    assert (result.feasible, result.before.converged, result.after.converged) == (False, False, True)
    report = open_page(folder / "report.html")
    for shown in ("No feasible plan", "no base case", "below the limit of 0.99 pu"):
        assert shown in report.text("section")
    assert "Recommended plan" not in report.text()
    assert set(report.traces("profile")) == {"after"}
    assert "beyond a limit" in report.drawn("#map")


def test_a_plan_that_diverges(solved, open_page, tmp_path):
    run = solved("overloaded")
    nothing = run.result.least_violating.model_copy(update={"units": [], "objectives": {}})
    report = open_page(rewritten(run, tmp_path, least_violating=nothing, after=run.result.before))
    assert "No unit is built" in report.text("section")
    assert report.drawn("#map") == ["The power flow does not converge with this plan."]


def test_a_failed_anchor_and_an_objective_that_the_stored_study_lacks(solved, open_page, tmp_path):
    run = solved("siting")
    result, name = run.result, "own\x00<i>"

    def extended(record):
        return record.model_copy(update={"objectives": record.objectives | {name: 2 * record.objectives["loss"]}})

    anchors = {key: each.model_copy(update={"plan": extended(each.plan)}) for key, each in result.anchors.items()}
    changes = {
        "objectives": [*result.objectives, ObjectiveInfo(name=name, unit="", maximise=True)],
        "study": result.study | {"objectives": ["loss", "capacity", "own"]},
        "front": [extended(plan) for plan in result.front],
        "after": extended(result.after),
        "anchors": anchors | {name: Anchor(value=None, bound=None, status="failed", note="IPOPT gave up")},
    }
    report = open_page(rewritten(run, tmp_path, instance=False, **changes))
    assert re.search(r"own\\x00<i>\s+failed\s+–", report.text("section"))
    assert "IPOPT gave up" in report.text("section")
    assert len(report.traces("pairs")["anchor"]["x"]) == 2
    assert "own\\x00<i>" in "".join(report.export(report.titles().index("Parallel coordinates"))[1].itertext())


def test_a_huge_front_is_thinned_and_says_so(solved, open_page, tmp_path):
    run = solved("siting")
    plan, shares = run.result.recommended, np.linspace(0, 1, 20_000).tolist()
    front = [plan.model_copy(update={"objectives": {"loss": x, "capacity": (1 - x) ** 2}}) for x in shares]
    path = rewritten(run, tmp_path, front=front, compromise=12_345, anchors={})
    assert path.stat().st_size < (run.folder / "report.html").stat().st_size + 1_000_000
    report = open_page(path)
    assert "500 of the front's 20,000 plans are shown" in report.text()
    assert report.text("#plan caption") == "Plan 12345 (recommended)"
    drawn = report.traces("pairs")["front"]["x"]
    assert (len(drawn), drawn[0], drawn[-1]) == (499, 0, 1)


def test_a_circuit_shows_each_phase(open_page, tmp_path):
    path = written(tmp_path, "lopsided")
    study = dgjax.load_study({"feeder": str(path), "objectives": ["loss"], "unit": [{"size_kw": 400, "bus": "d"}]})
    dgjax.solve(study, "nsga2", population=4, generations=1, anchors=False, out=tmp_path)
    report, expected = open_page(tmp_path / "report.html"), in_opendss(path, [("d.2.0", 400, 0)]).to_earth()
    for phase in "123":
        drawn = [value for value in report.traces("profile")[f"after, phase {phase}"]["y"] if value is not None][1:]
        assert sorted(drawn) == pytest.approx(sorted(v for node, v in expected.items() if node[-1] == phase), abs=1e-5)
    assert "d (phase 2)" in report.text("section")
