"""The pages of a hosting study and of a comparison of solvers."""

import numpy as np
from support.report_pages import HOSTILE, small_feeder

from dgjax.comparing.compare_files import save_comparison
from dgjax.decision.comparison import Comparison, measured_runs
from dgjax.report.hosting_page import hosting_page
from dgjax.report.page import render
from dgjax.results.records import Convergence, ObjectiveInfo, SearchInfo


def test_hosting_shows_each_bus_with_the_limit_that_binds(open_page, tmp_path):
    feeder = small_feeder(lambda k: f"{k}{HOSTILE}")
    sizes = [90_000.0, 4000.0, 900.0, 0.0, 700.0, 500.0]
    buses = [
        (bus, kw, "voltage" if kw < 1000 else "loading", HOSTILE)
        for bus, kw in zip(feeder.buses[1:], sizes, strict=True)
    ]
    (tmp_path / "hosting.html").write_bytes(
        render(
            hosting_page(feeder, "generator", buses, {"load": 0.3, "max_kw": None}, warnings=["2 limit(s) are broken"])
        )
    )
    page = open_page(tmp_path / "hosting.html")
    for shown in ("2 limit(s) are broken", f"at bus 5{HOSTILE}", "at 4 of 6 buses", "logarithmic"):
        assert shown in page.text()
    assert {name: trace["y"] for name, trace in page.traces("bars").items()} == {
        "loading": sizes[:2],
        "voltage": sizes[2:],
    }
    page.point_at("map", 1, 0)
    assert page.text("#map .hovertext") == f"bus 2{HOSTILE}: 90,000.0 kWloading at {HOSTILE}"


def test_a_comparison_shows_each_solvers_middle_run_in_natural_signs(open_page, tmp_path):
    objectives = (
        ObjectiveInfo(name="loss", unit="kW", maximise=False),
        ObjectiveInfo(name=HOSTILE, unit="", maximise=True),
    )
    front = np.array([[1.0, -5], [3, -9]])

    def run(solver, seed, plans):
        history = Convergence(generation=[1, 2], evaluations=[2, 4], best={"loss": [None, seed], HOSTILE: [None, 9]})
        effort = {"population": 2, "generations": 2, "evaluations": 4, "seconds": 1, "stopped": "finished"}
        return SearchInfo(solver=solver, seed=seed, convergence=history, **effort), plans

    found = [
        run(*each) for seed in (1, 2, 3) for each in (("never", seed, front[:0]), ("good", seed, front + seed / 4))
    ]
    save_comparison(Comparison("made up", objectives, measured_runs(found, objectives, {}), {}, 4, None), tmp_path)
    page = open_page(tmp_path / "compare.html")
    assert "never found no feasible plan in 3 of 3 runs" in page.text()
    good = page.traces("pairs")["good"]
    assert (good["x"], good["y"]) == ([1.5, 3.5], [4.5, 8.5])
    assert page.traces("convergence")["good"]["y"] == [None, 2]
    assert len(page.traces("measures")["good"]["x"]) == 3
    assert f"Convergence of {HOSTILE}" in page.titles()
