"""Hosting capacity against pandapower."""

import numpy as np
import pytest
from support.feeder_files import matpower_case, run_pandapower, side_by_side
from support.flow_networks import rated, rated_network
from support.studies import siting, two_bus_flow, two_buses

import dgjax
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source


@pytest.mark.parametrize("case", ["case33bw", "case69"])
@pytest.mark.parametrize("thermal", [False, True])
def test_pandapowers_limit_lies_within_a_twentieth_of_a_percent_at_every_bus(case, thermal):
    """Its bisection would end between a size that fits and one that does not, so those two sizes are tried."""
    feeder = dgjax.load_feeder(matpower_case(case))
    found, net = dgjax.hosting_capacity(rated(feeder), limits={"thermal": thermal}, max_kw=1e8), rated_network(feeder)
    assert [each.bus for each in found.buses] == list(feeder.buses[1:])

    def broken(factor):
        """For each bus, in a network of its own."""
        count = len(found.buses)
        nets = side_by_side(net, count)
        nets.sgen["bus"] += [int(each.bus) - 1 for each in found.buses]
        nets.sgen["p_mw"] = [factor * each.capacity_kw / 1000 for each in found.buses]
        run_pandapower(nets)
        v_pu, loading = (
            column.to_numpy().reshape(count, -1).max(axis=1)
            for column in (nets.res_bus.vm_pu, nets.res_line.loading_percent)
        )
        assert np.isfinite([v_pu, loading]).all()
        limits = {"v_max": v_pu > 1.05, "thermal": thermal & (loading > 100)}
        return [{name for name, is_broken in limits.items() if is_broken[k]} for k in range(count)]

    for each, below, above in zip(found.buses, broken(0.9995), broken(1.0005), strict=True):
        assert not below, each
        assert each.limit in above, each
    assert {each.limit for each in found.buses} == ({"v_max", "thermal"} if thermal else {"v_max"})


def test_a_study_with_the_hosting_objective_gives_the_same():
    expected = {each.bus: each.capacity_kw for each in dgjax.hosting_capacity(dgjax.load_feeder("ieee33")).buses}
    study = siting(units=1, objectives=["hosting"], limits={"v_min": 0.9}, buses=[18, 33], max_kw=50_000)
    result = dgjax.solve(study, population=40, generations=60)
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


SHOP = """Clear
New Circuit.demo basekv=12.47 bus1=src pu=1.0 mvasc3=20000 mvasc1=20000
New Linecode.three nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=0 c0=0 units=km normamps=300
New Line.a bus1=src bus2=a linecode=three length=2
New Line.b bus1=a bus2=b linecode=three length=1
New Transformer.shop buses=[a shop] kvs=[12.47 0.48] kvas=[45 45] xhl=2 %rs=[0.4 0.4]
New Load.shop bus1=shop kv=0.48 kw=50 pf=0.95 model=4 cvrwatts=0.8 cvrvars=3
New Load.b bus1=b kv=12.47 kw=1000 pf=0.95
Set VoltageBases=[12.47 0.48]
CalcVoltageBases
Solve
"""


def test_an_overload_that_the_unit_does_not_feed_does_not_limit_it(tmp_path):
    """The figures are from bisection in OpenDSS."""
    (tmp_path / "feeder.dss").write_text(SHOP, encoding="utf-8")
    found = dgjax.hosting_capacity(dgjax.load_feeder(tmp_path / "feeder.dss"), buses=["a", "b"])
    assert [each.capacity_kw for each in found.buses] == pytest.approx([7668, 7685], rel=2e-3)
    assert (found.broken_already, "shop" in found.warnings[-1]) == (1, True)


@pytest.mark.parametrize("meshed", [False, True])
def test_an_overload_that_it_does_feed_may_not_get_worse(meshed):
    buses = tuple(Bus(label, 10, load_kw) for label, load_kw in {"s": 0, "a": 0, "b": 500, "c": 0, "d": 0}.items())
    branches = [Branch(a + b, a, b, 1, 1) for a, b in ("sa", "bc", "ad", "cd")[: 3 + meshed]]
    branches.append(Branch("ab", "a", "b", 1, 1, rating_kva=300, rated_by_current=True))
    found = dgjax.hosting_capacity(Feeder("fork", buses, tuple(branches), (Source("s"),)), kind="load")
    blocked = [each.bus for each in found.buses if each.capacity_kw < 0.01]
    assert blocked == (["b", "c", "d"] if meshed else ["b", "c"])
