"""Hosting capacity against pandapower."""

from dataclasses import replace

import numpy as np
import pandapower
import pytest
from support.feeder_files import matpower_case, run_pandapower
from support.studies import siting, two_bus_flow, two_buses

import dgjax

RATING_KA = 0.25


def rated(feeder):
    kva = np.sqrt(3) * 12.66 * RATING_KA * 1000
    return replace(
        feeder, branches=tuple(replace(each, rating_kva=kva, rated_by_current=True) for each in feeder.branches)
    )


def network(feeder):
    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, len(feeder.buses), 12.66)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_loads(net, buses, feeder.net_load_kw / 1000, feeder.net_load_kvar / 1000)
    rows = [(int(b.from_bus) - 1, int(b.to_bus) - 1, b.r_ohm, b.x_ohm) for b in feeder.branches if b.closed]
    start, end, r_ohm, x_ohm = map(list, zip(*rows, strict=True))
    pandapower.create_lines_from_parameters(net, start, end, 1.0, r_ohm, x_ohm, 0.0, RATING_KA)
    pandapower.create_sgen(net, 0, 0.0)
    return net


@pytest.mark.parametrize("case", ["case33bw", "case69"])
@pytest.mark.parametrize("thermal", [False, True])
def test_pandapowers_limit_lies_within_a_twentieth_of_a_percent_at_every_bus(case, thermal):
    """Its bisection would end between a size that fits and one that does not, so those two sizes are tried."""
    feeder = dgjax.load_feeder(matpower_case(case))
    found, net = dgjax.hosting_capacity(rated(feeder), limits={"thermal": thermal}, max_kw=1e8), network(feeder)
    assert [each.bus for each in found.buses] == list(feeder.buses[1:])

    def broken(bus, size_kw):
        net.sgen.loc[0, ["bus", "p_mw"]] = int(bus) - 1, size_kw / 1000
        run_pandapower(net)
        limits = {
            "v_max": net.res_bus.vm_pu.max() > 1.05,
            "thermal": thermal and net.res_line.loading_percent.max() > 100,
        }
        return {name for name, is_broken in limits.items() if is_broken}

    for each in found.buses:
        assert not broken(each.bus, 0.9995 * each.capacity_kw), each
        assert each.limit in broken(each.bus, 1.0005 * each.capacity_kw), each
    assert {each.limit for each in found.buses} == ({"v_max", "thermal"} if thermal else {"v_max"})


def test_a_study_with_the_hosting_objective_gives_the_same():
    expected = {each.bus: each.capacity_kw for each in dgjax.hosting_capacity(dgjax.load_feeder("ieee33")).buses}
    result = dgjax.solve(siting(units=1, objectives=["hosting"], limits={"v_min": 0.9}, buses=[18, 33], max_kw=50_000))
    assert result.anchors["hosting"].value == pytest.approx(expected["33"], rel=1e-4)
    assert result.recommended.objectives["hosting"] == pytest.approx(expected["33"], rel=2e-3)


def test_other_limits_and_options():
    def capacity(**options):
        [town] = dgjax.hosting_capacity(two_buses(), **options).buses
        return town

    exporting = capacity(limits={"no_export": True}, load=0.5)
    assert (exporting.limit, exporting.capacity_kw) == (
        "no_export",
        pytest.approx(500 + two_bus_flow(0, 200)[1], rel=1e-4),
    )
    absorbing = capacity(power_factor=-0.95).capacity_kw
    assert two_bus_flow(1000 - absorbing, 400 + absorbing * np.tan(np.arccos(0.95)))[0] == pytest.approx(1.05, abs=1e-5)
    assert (capacity(max_kw=700).limit, capacity(max_kw=700).capacity_kw) == ("max_kw", 700)
    assert capacity(limits={"v_min": 0.5, "v_max": 0.9}).capacity_kw < 0.01  # too high already
