"""Voltage limits that the feeder's file states."""

import json

import pandapower
import pytest
from support.studies import QUICK, command

import dgjax


@pytest.fixture
def file(tmp_path):
    net = pandapower.create_empty_network()
    a, b = (pandapower.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.02) for _ in "ab")
    pandapower.create_ext_grid(net, a)
    pandapower.create_line(net, a, b, 12, "48-AL1/8-ST1A 20.0")
    pandapower.create_load(net, b, p_mw=0.3, q_mvar=0.1)
    pandapower.to_json(net, tmp_path / "net.json")
    return tmp_path / "net.json"


@pytest.mark.parametrize(
    ("flags", "kw", "said"), [([], 1509, "holds there"), (["--v-max", 1.05], 3338, "1.05 is used")]
)
def test_hosting_keeps_the_tighter_limit_unless_told_otherwise(file, flags, kw, said):
    """The figures are from bisection with pandapower's runpp."""
    ran = command("hosting", file, "--json", "--out", file.parent, *flags)
    assert json.loads(ran.out)["buses"][0]["capacity_kw"] == pytest.approx(kw, abs=1)
    assert said in ran.err
    assert "lowest voltage of 0.9 pu at 1 bus(es), but 0.95 is used" in ran.err


def test_a_run_keeps_them_and_a_flag_replaces_them(file):
    document = {"feeder": str(file), "objectives": ["hosting"], "unit": [{"max_kw": 5000}]}
    run = file.parent / "run"
    result = dgjax.solve(dgjax.load_study(document), out=run, **QUICK)
    assert result.anchors["hosting"].value == pytest.approx(1509, abs=1)
    assert "above the limit of 1.02 pu" in command("check", run, "1:2000").out
    assert command("check", run, "1:2000", "--v-max", 1.05).status == 0
    with pytest.raises(dgjax.InputError, match="study has changed"):
        dgjax.solve(dgjax.load_study(document | {"limits": {"v_max": 1.05}}), out=run, resume=True, **QUICK)


def test_a_bare_feeder_its_template_and_its_flow_follow_them(file):
    assert command("check", file, "1:2000", "--units", 1, "--max-kw", 2000).status == 3
    assert command("check", file, "1:2000", "--units", 1, "--max-kw", 2000, "--v-max", 1.05).status == 0
    command("init", file, "--out", file.parent / "study.toml")
    assert dgjax.load_study(file.parent / "study.toml").voltage_limits.v_max[1] == 1.02
    [broken] = json.loads(command("flow", file, "--source-pu", 1.04, "--json").out)["violations"]
    assert (broken["limit"], broken["bus"]) == ("v_max", "1")
