"""A feeder from pandapower is solved with anchors, and the plan, written back, gives the loss that was reported."""

import pandapower
import pandapower.networks
import pytest
from support.feeder_files import run_pandapower, shared
from support.studies import command

import dgjax

QUICK_FLAGS = ("--solver", "nsga2", "--population", 40, "--generations", 20)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.long
def test_cigre_round_trip(tmp_path, meshed):
    net = pandapower.networks.create_cigre_network_mv()
    if meshed:
        net.switch["closed"] = True
    pandapower.to_json(net, tmp_path / "net.json")
    ran = command(
        "solve", tmp_path / "net.json", "--units", 2, "--out", tmp_path, "--anchor-time-limit", 300, *QUICK_FLAGS
    )
    assert ran.status == 0, ran.err
    result = dgjax.load_result(tmp_path)
    assert {anchor.status for anchor in result.anchors.values()} <= {"proven", "bounded"}
    assert result.after.physics_residual < 1e-7

    assert command("export", tmp_path, tmp_path / "plan.json").status == 0
    written = pandapower.from_json(tmp_path / "plan.json")
    assert run_pandapower(written) == pytest.approx(result.recommended.objectives["loss"], rel=1e-6)
    assert written.res_line.loading_percent.max() <= 100.001
    assert run_pandapower(dgjax.to_pandapower(result, 0)) == pytest.approx(result.front[0].objectives["loss"], rel=1e-6)


@pytest.mark.long
def test_an_opendss_feeder_is_solved_and_written_back(tmp_path):
    circuit = shared("feeders/opendss/13Bus/IEEE13Nodeckt.dss")
    ran = command("solve", circuit, "--units", 1, "--out", tmp_path, *QUICK_FLAGS)
    assert (ran.status, "reg1" in ran.out) == (0, True), ran.err  # in the table of controls
    assert dgjax.load_result(tmp_path).anchors["loss"].status == "local"  # a circuit has no relaxation
    assert command("export", tmp_path, tmp_path / "plan.dss").status == 0
    assert "generator" in (tmp_path / "plan.dss").read_text().lower()
