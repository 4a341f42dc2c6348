"""What goes into a report, and how its file is written."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.report_pages import small_feeder

import dgjax
from dgjax.cli.report_command import report_command as report
from dgjax.errors import InputError
from dgjax.exporting import run_report as writing
from dgjax.exporting.plan_states import plan_states
from dgjax.exporting.save import save_result
from dgjax.plans.decisions import join, no_new_units
from dgjax.plans.instance import Instance
from dgjax.plans.typed import to_decisions
from dgjax.report.shown import shown_plans
from dgjax.report.thinning import thin
from dgjax.results.plans import decisions_of
from dgjax.results.store import load_result


def test_plans_are_read_as_typed_plans_are(solved):
    result, _, instance = solved("operation")
    typed = join([to_decisions(instance.study, plan.model_dump()) for plan in result.front])
    for quick, slow in zip(decisions_of(instance.study, result.front), typed, strict=True):
        np.testing.assert_array_equal(quick, slow)


def test_loading_is_the_power_flows_and_extremes_are_the_periods():
    feeder = small_feeder()
    ratings = [
        {"rating_kva": 2000},
        {},
        {"rating_kva": 400, "rated_by_current": True},
        {"rating_kva": 900, "b_to_us": 9e3},
    ]
    rated = [replace(branch, **rating) for branch, rating in zip(feeder.branches, ratings, strict=False)]
    feeder = replace(feeder, branches=(*rated, *feeder.branches[4:]))
    document = {
        "objectives": ["loss"],
        "limits": {"max_loading": 0.8},
        "periods": {"load": [0.5, 1]},
        "unit": [{"max_kw": 1}],
    }
    study = dgjax.load_study(document, feeder=feeder)
    each, extremes = plan_states(Instance(study), no_new_units(study).take([0, 0]), [True, False])

    flows = dgjax.power_flow(feeder, *(np.outer([0.5, 1], load) for load in (feeder.net_load_kw, feeder.net_load_kvar)))
    expected = 100 * flows.loading.T[study.network.branch_of_line]
    assert np.isnan(expected).sum() == 6
    np.testing.assert_allclose(each.loading_percent, expected, rtol=1e-6)
    np.testing.assert_allclose(extremes.loading_percent[:, 0], expected.max(axis=1), rtol=1e-6)
    np.testing.assert_allclose(extremes.v_pu, np.sort(flows.v_pu.T[study.network.bus_of_node], axis=1), rtol=1e-7)
    np.testing.assert_allclose(each.flow_kva[0], 20 * each.loading_percent[0], rtol=1e-6)


def test_thinning_is_even_where_the_front_is_not():
    x = np.linspace(0, 1, 100_000) ** 6
    rows = thin(np.column_stack([1e6 * x, 1 - x]), 100, keep=[777])
    assert len(set(rows)) == 100
    assert {0, 777, 99_999} <= set(rows)
    assert np.diff(x[rows]).max() < 2 / 100


def test_thinning_takes_no_plan_twice():
    assert len(set(thin(np.ones((50, 3)), 10))) == 10


def test_a_large_study_keeps_every_period_only_for_the_recommended_plan(solved):
    result = solved("operation").result
    assert all(each.by_period for each in shown_plans(result, buses=7))
    assert [each.role for each in shown_plans(result, buses=2000) if each.by_period] == ["recommended"]


def test_a_fault_in_the_report_costs_only_the_report(solved, tmp_path, monkeypatch, caplog):
    result, _, instance = solved("siting")
    monkeypatch.setattr(writing, "render", lambda page: 1 / 0)
    save_result(result, tmp_path, instance)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["front.csv", "result.json"]
    assert load_result(tmp_path) == result
    assert "report.html was not written (ZeroDivisionError" in caplog.text


def test_the_command_rebuilds_the_same_page_and_replaces_nothing_else(solved, tmp_path):
    folder, out = solved("siting").folder, tmp_path / "new" / "page.html"
    for _ in range(2):
        report(folder, out)
    assert out.read_bytes() == (folder / "report.html").read_bytes()
    with pytest.raises(InputError, match="is not a dgjax report"):
        report(folder, folder / "result.json")

    (tmp_path / "old.json").write_bytes((folder / "result.json").read_bytes())
    report(tmp_path / "old.json")
    assert [path.name for path in tmp_path.glob("*.html")] == ["old.html"]


def test_a_plan_that_does_not_fit_its_study_is_bad_input(solved, tmp_path):
    result = solved("siting").result
    moved = result.front[0].units[0].model_copy(update={"bus": "nowhere"})
    front = [result.front[0].model_copy(update={"units": [moved]}), *result.front[1:]]
    (tmp_path / "result.json").write_text(result.model_copy(update={"front": front}).model_dump_json())
    with pytest.raises(InputError, match=r"result\.json.*front.*not the study's"):
        report(tmp_path)


def test_pages_import_neither_plotly_nor_the_layers_above():
    code = """
import sys
from dgjax.report import page, run_page, hosting_page
assert len(page.render(page.Page("", "", [], {}, []))) > 1_000_000
print([name for name in sys.modules if name.startswith(("plotly", "dgjax.exporting", "dgjax.cli"))])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
