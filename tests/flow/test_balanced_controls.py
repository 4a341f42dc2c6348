"""A balanced feeder's controls in the power flow: against pandapower, and on random feeders against their own rules."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from support.controlled_networks import END, assert_agrees, control, loss_kw, pp, solved, substation
from support.feeder_files import matpower_case, write
from support.flow_networks import demand_of, newton, random_feeder
from support.studies import command

import dgjax
from dgjax.feeder.balanced_controls import BalancedControls, SwitchedShunt, TapChanger, VoltageHolder
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.held_feeder import held_at
from dgjax.feeder.inverter_curves import VOLT_VAR, VOLT_WATT, InverterCurves, response
from dgjax.feeder.network import network_of
from dgjax.flow.kernel import prepare_flow
from dgjax.flow.regulated.regulated_flow import NewInverters, solve_regulated
from dgjax.flow.regulated.regulator_tables import prepare_regulation
from dgjax.runtime.precision import isolated

LOADS = np.array([-0.8, 0.1, 0.6, 1.0, 1.5])


def test_generators_hold_their_voltage_as_in_pandapower_at_and_inside_their_limits():
    net = substation()
    pp.create_gens(net, [END, END], 0.4, 0.97, min_q_mvar=-0.5, max_q_mvar=0.6, scaling=0.5)
    flows = dgjax.power_flow(feeder := dgjax.load_feeder(net), load_scale=LOADS[:, None])
    assert feeder.control_names.voltage_holders == ("gen 0+1",)
    for row, load in enumerate(LOADS):
        assert_agrees(flows, row, theirs := solved(net, load))
        assert flows.positions.generator_kvar[row] == pytest.approx([1e3 * theirs.res_gen.q_mvar.sum()], abs=0.01)
    assert pytest.approx(flows.positions.generator_kvar[[0, -1], 0]) == [-1000, 1200]
    assert -999 < flows.positions.generator_kvar[2, 0] < 1199


def test_a_matpower_case_with_some_generators_at_their_limits():
    from pandapower.networks import case30

    flows, theirs = dgjax.power_flow(dgjax.load_feeder(matpower_case("case30")), load_scale=1.5), solved(case30(), 1.5)
    np.testing.assert_allclose(flows.v_pu[0], theirs.res_bus.vm_pu, rtol=0, atol=1e-7)
    assert flows.loss_kw[0] == pytest.approx(loss_kw(theirs), abs=0.01)
    assert 0 < (theirs.res_gen.vm_pu < theirs.gen.vm_pu - 1e-4).sum() < len(theirs.gen)


def stepping(net):
    control.DiscreteTapControl(net, [0, *net.trafo.index[2:]], 1.02, 1.04)
    control.DiscreteTapControl(net, 1, 1.0, 1.02, level=1)
    control.DiscreteShuntController(net, pp.create_shunt(net, 4, -0.3, 0.002, max_step=4), 1.0, END, tol=0.02)
    return net


@pytest.mark.parametrize(("tap_side", "parallel"), [("hv", False), ("lv", True)])
def test_taps_and_shunts_settle_as_in_pandapower_from_the_base_case(tap_side, parallel):
    net = stepping(substation(tap_side, parallel))
    net.controller["level"] = 0
    feeder, base = dgjax.load_feeder(net, controls="run"), solved(net, run_control=True)
    flows = dgjax.power_flow(feeder, load_scale=LOADS[:, None])
    order = [int(name.split()[1]) for name in feeder.regulators]
    for row, load in enumerate(LOADS):
        assert_agrees(flows, row, theirs := solved(base, load, run_control=True))
        assert flows.taps[row].tolist() == (theirs.trafo.tap_pos[order] - 2).tolist()
        assert flows.positions.capacitor_steps[row].tolist() == theirs.shunt.step.tolist()
        np.testing.assert_allclose(100 * flows.loading[row, 4:], theirs.res_trafo.loading_percent, rtol=1e-5)
    assert len({*flows.taps[:, 0]}) > 1
    assert len({*flows.positions.capacitor_steps[:, 0]}) > 1


def test_a_file_is_frozen_unless_asked_and_flow_shows_the_positions(tmp_path):
    net = stepping(substation())
    path = write(tmp_path, "net.json", pp.to_json(net))
    frozen, run = (json.loads(command("flow", path, "--json", *more).out) for more in ([], ["--controls", "run"]))
    assert (frozen["taps"], frozen["capacitor_steps"]) == ({"trafo 0": 1, "trafo 1": 1}, {"shunt 0": 1})
    assert frozen["loss_kw"] == pytest.approx(loss_kw(solved(net)), abs=1e-3)
    assert "--controls run" in frozen["warnings"][0]
    theirs = solved(net, run_control=True)
    assert list(run["taps"].values()) == (theirs.trafo.tap_pos - 2).tolist() != [1, 1]
    assert run["loss_kw"] == pytest.approx(loss_kw(theirs), abs=1e-3)
    assert "Capacitor steps  shunt 0" in command("flow", path).out


def test_a_tap_with_no_steps_on_a_three_winding_transformer():
    net = substation()
    net.trafo.loc[0, "in_service"] = False
    pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV", tap_pos=0)
    net.trafo3w[["tap_min", "tap_max"]] = -3, 3
    control.ContinuousTapControl(net, 0, 1.035, tol=1e-10, side="mv", element="trafo3w")
    flows = dgjax.power_flow(dgjax.load_feeder(net, controls="run"), load_scale=[[0.2], [2.0]])
    for row, load in enumerate((0.2, 2.0)):
        assert_agrees(flows, row, theirs := solved(net, load, run_control=True))
        assert flows.taps[row] == pytest.approx(theirs.trafo3w.tap_pos, abs=1e-5)
    assert flows.taps[0, 0] > flows.taps[1, 0] == -3


def test_a_band_narrower_than_a_step_hunts_where_pandapower_gives_up(tmp_path):
    net = substation()
    control.DiscreteTapControl(net, 0, 1.02, 1.026)
    hunting, resting = 1.0, 0.2
    flows = dgjax.power_flow(dgjax.load_feeder(net, controls="run"), load_scale=[[hunting], [resting], [50]])
    assert flows.status.tolist() == ["hunting", "converged", "diverged"]
    assert np.isnan(flows.taps[~flows.converged]).all()
    solved(net, resting, run_control=True)
    with pytest.raises(pp.auxiliary.ControllerNotConverged):
        solved(net, hunting, run_control=True)
    assert "its controls hunt" in command("flow", write(tmp_path, "n.json", pp.to_json(net)), "--controls", "run").err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: control.VmSetTapControl(net, 0, 0), "controller 3: dgjax cannot run a VmSetTapControl"),
        (lambda net: control.ContinuousTapControl(net, 1, 1.0), "controller 3: trafo 1 has another controller"),
        (
            lambda net: setattr(net, "trafo", net.trafo.assign(tap_step_degree=30.0)),
            "controller 0: trafo 0 has a tap that shifts",
        ),
        (lambda net: setattr(net, "trafo", net.trafo.assign(tap_pos=11)), "trafo 0 stands outside its own range"),
        (
            lambda net: setattr(net, "trafo", net.trafo.assign(tap_pos=1.5)),
            "trafo 0 stands or moves between whole steps",
        ),
        (
            lambda net: setattr(net, "trafo", net.trafo.assign(tap_changer_type=None)),
            "trafo 0 has no tap changer of the type Ratio",
        ),
        (lambda net: pp.create_asymmetric_load(net, 2, 0.1), "does not run a pandapower network's controllers by"),
    ],
)
def test_what_cannot_run_is_refused_by_name_and_still_reads_frozen(change, message):
    change(net := stepping(substation()))
    with pytest.raises(dgjax.InputError, match=message):
        dgjax.load_feeder(net, controls="run")
    assert any("controllers are not run" in text for text in dgjax.load_feeder(net).warnings)


def with_random_controls(seed, links):
    """Taps on a tree line and, if there is one, on a link; a shunt; and three generators, two of them adjacent."""
    feeder, rng = random_feeder(seed, buses=16, links=links), np.random.default_rng(seed)
    network = network_of(feeder)
    taps = []
    for line, continuous in (0, False), (network.lines - 1, True):
        label, far = feeder.branches[network.branch_of_line[line]].label, network.labels[network.far[line]]
        branch, v_pu = next(each for each in feeder.branches if each.label == label), rng.uniform(1, 1.03)
        at_from, margin = bool(rng.integers(2)), 0.0 if continuous else 0.004
        band = {"low_pu": v_pu - margin, "high_pu": v_pu + margin, "least": -6, "most": 6, "saved": 1, "start": 0}
        rule = {"raising": 1 if at_from == (branch.from_bus == far) else -1, "continuous": continuous}
        taps.append(TapChanger(name=label, sensed_bus=far, at_from=at_from, step=0.004, **band, **rule))
    buses = [network.labels[node] for node in (network.near[8], network.far[8], 5, 12)]
    holders = tuple(VoltageHolder(f"g{k}", buses[k], rng.uniform(0.99, 1.03), -400, 500) for k in range(3))
    band = {"low_pu": 1.0, "high_pu": 1.02, "least": 0, "most": 3, "raising": 1, "saved": 1, "start": 2}
    shunt = SwitchedShunt(name="c", sensed_bus=buses[3], bus=buses[3], step_kw=1, step_kvar=-100, **band)
    return replace(feeder, controls=BalancedControls(holders, tuple(taps), (shunt,), run=True))


CURVES = (
    InverterCurves(VOLT_VAR, VOLT_WATT, 1.05),
    InverterCurves(((1.0, 0.6), (1.002, -0.6)), (), 1.0),  # almost a switch
    InverterCurves((), ((1.01, 1.0), (1.03, 0.0)), 1.2, -0.3),
)


def random_flows(feeder, wide, dtype=np.float64):
    """A function of the demand and the inverters' size and offer, those three, and the inverters' nodes."""
    kernel, rng = prepare_flow(network_of(feeder), wide, dtype), np.random.default_rng(1)
    tables, node = prepare_regulation(feeder, kernel, CURVES, dtype), rng.integers(2, 16, (3, 16))
    size = rng.uniform(0, 2000, node.shape) / network_of(feeder).base_kva

    def solve(demand, size, offered):
        demand = demand._replace(p=jax.numpy.asarray(demand.p).at[node, np.arange(16)].add(-offered))
        return solve_regulated(kernel, tables, demand, NewInverters(node, size, offered))

    return solve, (demand_of(feeder, np.linspace(0, 2, 16)), size, size * rng.uniform(0.6, 1, node.shape)), node


@pytest.mark.parametrize(("links", "wide"), [(0, False), (2, True)])
@isolated()
def test_on_random_feeders_every_control_rests_in_a_true_power_flow(links, wide):
    for seed in range(4):
        feeder = with_random_controls(seed, links)
        network, controls, (solve, given, node) = network_of(feeder), feeder.controls, random_flows(feeder, wide)
        found, base_kva = jax.device_get(solve(*given)), network.base_kva
        assert (found.state.converged | found.hunting).all()
        assert found.state.converged.sum() > 12
        for row in np.flatnonzero(found.state.converged)[::2]:
            v_pu = dict(zip(network.labels, np.sqrt(found.state.v_squared[:, row]), strict=True))
            at = Positions(
                found.taps[:, row], found.capacitor_steps[:, row], base_kva * found.generator_q[:, row], [], []
            )
            held = held_at(feeder, at)
            buses = list(held.bus_data)
            for k, curves in enumerate(CURVES):
                label, size, offered = network.labels[node[k, row]], given[1][k, row], given[2][k, row]
                less, more = response(curves, v_pu[label], size, offered)
                assert [less, more] == pytest.approx([found.curtailed_p[k, row], found.response_q[k, row]], abs=2e-5)
                bus = buses[b := feeder.position(label)]
                kw, kvar = base_kva * (offered - found.curtailed_p[k, row]), base_kva * found.response_q[k, row]
                buses[b] = replace(
                    bus, generation_kw=bus.generation_kw + kw, generation_kvar=bus.generation_kvar + kvar
                )
            held, load = replace(held, bus_data=tuple(buses)), 2 * row / 15
            loads = (load * held.column(f"load_{unit}") - held.column(f"generation_{unit}") for unit in ("kw", "kvar"))
            assert newton(held, *loads).v_pu == pytest.approx([v_pu[bus] for bus in feeder.buses], abs=1e-7)
            for each, kvar in zip(controls.holders, at.generator_kvar, strict=True):
                gap = v_pu[each.bus] - each.v_pu
                assert abs(gap) < 1e-7 or kvar == pytest.approx(each.min_kvar if gap > 0 else each.max_kvar)
            for each, position in zip((*controls.tap_changers, *controls.shunts), (*at[0], *at[1]), strict=True):
                low, high = (each.least, each.most)[:: each.raising]
                assert v_pu[each.sensed_bus] > each.low_pu - 1e-7 or position == high
                assert v_pu[each.sensed_bus] < each.high_pu + 1e-7 or position == low


@isolated()
def test_the_gradient_is_that_of_differences():
    solve, given, _ = random_flows(with_random_controls(1, 2), wide=True)
    rng = np.random.default_rng(0)
    direction = jax.tree.map(lambda part: part * rng.normal(size=part.shape), given)

    def by_flow(step):
        found = solve(*jax.tree.map(lambda part, way: part + step * way, given, direction))
        parts = *found.state[:-1], found.generator_q, found.curtailed_p, found.response_q, found.taps
        return sum((k + 1) * part.sum(axis=0) for k, part in enumerate(parts))

    gradient = jax.grad(lambda steps: by_flow(steps).sum())(np.zeros(16))
    np.testing.assert_allclose(gradient, (by_flow(1e-4) - by_flow(-1e-4)) / 2e-4, rtol=2e-3, atol=2e-3)
    assert np.median(abs(gradient)) > 0.1
