"""A run's switches, upgrades and years, as its export and its table of plans have them."""

import csv

import pytest
from support.feeder_files import run_opendss, run_pandapower
from support.studies import command

import dgjax

pp = pytest.importorskip("pandapower")

STUDY = {
    **{"feeder": "ieee33", "objectives": ["loss", "investment"], "reconfigure": "with_plan", "limits": {"v_min": 0.8}},
    **{"stage": [{"year": 5, "load": 1.2}], "economics": {"horizon_years": 20}},
    "unit": [{"name": "pv", "min_kw": 100, "max_kw": 500, "year": 5}],
    "upgrade": [{"name": "=thick", "branches": [2, 3, 4, 5], "impedance_factor": 0.4, "capital": 1000}],
}


def test_each_stage_is_exported_with_what_stands_in_it(tmp_path):
    result = dgjax.solve(dgjax.load_study(STUDY), solver="nsga2", population=24, generations=2, anchors=False)
    number, plan = next((k, each) for k, each in enumerate(result.front) if any(new.year for new in each.upgrades))
    nets = [dgjax.to_pandapower(result, number, year=year) for year in (4, 12)]
    now, later = map(run_pandapower, nets)
    assert 0.25 * now + 0.75 * later == pytest.approx(plan.objectives["loss"], rel=1e-6)
    assert [len(net.sgen) for net in nets] == [0, 1]
    assert nets[0].line.name[~nets[0].line.in_service].tolist() == plan.open_branches

    run = dgjax.save(result, tmp_path / "run")
    assert command("export", run, tmp_path / "later.dss", "--plan", number, "--year", 5).status == 0
    assert run_opendss((tmp_path / "later.dss").read_text("utf-8"))[0] == pytest.approx(later, rel=1e-5)
    assert "years are 0 to 20, not 21" in command("export", run, tmp_path / "a.dss", "--year", 21).err
    assert "periods are 1 to 1, not 2" in command("export", run, tmp_path / "a.dss", "--year", 5, "--period", 2).err

    row = list(csv.DictReader((run / "front.csv").read_text("utf-8").splitlines()))[number]
    assert (row["open_branches"].split("; "), row["pv_1_year"]) == (plan.open_branches, "5")
    for new in plan.upgrades:
        assert (row[f"branch_{new.branch}_upgrade"], row[f"branch_{new.branch}_year"]) == ("'=thick", str(new.year))
