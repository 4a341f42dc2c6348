"""The figures of the five studies that can be computed or derived. docs/studies.md sets them beside the papers'."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
from support.feeder_files import run_pandapower, side_by_side
from support.quick_suite import Compiler

import dgjax
from dgjax.decision.fuzzy import choose, memberships
from dgjax.plans.instance import Instance
from dgjax.solving.anchoring import anchor_records, find_optima
from dgjax.study.read_study import bundled_studies

TABLE_I_PLAN = "18:518,33:422.4"


def anchors_of(study):
    instance = Instance(study)
    return anchor_records(instance, find_optima(instance, seconds=300))


def in_pandapower(plan):
    net = pandapower.networks.case33bw()
    for unit in plan.units:
        pandapower.create_sgen(net, int(unit.bus) - 1, unit.p_kw[0] / 1000, unit.q_kvar[0] / 1000)
    return net


def printed(value, figure):
    """Whether a value rounds to a figure as it is printed."""
    return round(value, len(figure.partition(".")[2])) == float(figure)


@pytest.mark.parametrize(
    ("plan", "load", "figures"),
    [
        ({}, 1.0, ("202.677", "11.7094", "0.07459")),
        (TABLE_I_PLAN, 1.0, ("95.41", "3.715", "0.04610")),
        (TABLE_I_PLAN, 0.87, ("65.28", "2.234", "0.03636")),
    ],
)
def test_siting33_tables(plan, load, figures):
    found = dgjax.check(dgjax.load_study("siting33"), plan, load=load).objectives
    assert all(map(printed, found.values(), figures)), found


def test_siting33_table_i_breaks_the_papers_own_limits():
    review = dgjax.check(dgjax.load_study("siting33"), TABLE_I_PLAN)
    assert printed(review.v_min_pu, "0.9495")
    assert (review.violations[-1].value, review.violations[-1].bound) == pytest.approx((940.4, 928.75))


@pytest.fixture(scope="module")
def siting33():
    with Compiler.optimising():
        return dgjax.solve("siting33", anchor_time_limit=300)


def test_siting33_anchors_and_front(siting33):
    best = {"loss": 92.51, "voltage_deviation": 3.82, "l_index": 0.04630}
    assert {name: anchor.value for name, anchor in siting33.anchors.items()} == pytest.approx(best, rel=1e-3)
    assert len(siting33.front) >= 50
    assert max(anchor.front_gap_of_range for anchor in siting33.anchors.values()) < 0.01
    assert siting33.after.feasible


def test_every_siting33_plan_agrees_with_pandapower(siting33):
    net = in_pandapower(siting33.front[0])
    lines = net.line[net.line.in_service]
    r, x = (lines[column].to_numpy() / 12.66**2 for column in ("r_ohm_per_km", "x_ohm_per_km"))
    nets, units = side_by_side(net, len(siting33.front)), [unit for plan in siting33.front for unit in plan.units]
    nets.sgen["bus"] = nets.sgen.bus // 33 * 33 + [int(unit.bus) - 1 for unit in units]
    nets.sgen[["p_mw", "q_mvar"]] = [(unit.p_kw[0] / 1000, unit.q_kvar[0] / 1000) for unit in units]
    run_pandapower(nets)
    for number, plan in enumerate(siting33.front):
        flows = nets.res_line.loc[lines.index + number * len(net.line)]
        loss_kw, v_pu = 1000 * flows.pl_mw.sum(), nets.res_bus.vm_pu.to_numpy().reshape(-1, 33)[number]
        p, q, v = (flows[column].to_numpy() for column in ("p_to_mw", "q_to_mvar", "vm_from_pu"))
        l_index = 4 * ((p * x - q * r) ** 2 - (p * r + q * x) * v**2) / v**4
        expected = {"loss": loss_kw, "voltage_deviation": (((v_pu - 1) / 0.1) ** 2).sum(), "l_index": l_index.max()}
        assert plan.objectives == pytest.approx(expected, rel=1e-5)
        assert v_pu.min() >= 0.95 - 1e-8
        assert sum(unit.size_kw for unit in plan.units) <= 928.75 + 1e-6


def test_allocation33_anchors():
    anchors = anchors_of(dgjax.load_study("allocation33").changed(objectives=["loss", "capacity"]))
    assert printed(anchors["loss"].value, "36.241")
    # The reference's 788.1 kW is not quite least: pandapower confirms that this smaller plan holds the voltage.
    assert 788.1 * 0.998 < anchors["capacity"].value <= 788.1
    net = in_pandapower(anchors["capacity"].plan)
    run_pandapower(net)
    assert net.res_bus.vm_pu.min() == pytest.approx(0.95, abs=1e-7)


@pytest.mark.parametrize(
    ("sizes_kw", "reduction", "holds_voltage"),
    [
        ((0, 120, 290, 140, 0, 380, 470, 380, 70), "80.9", True),
        ((0, 110, 140, 200, 270, 230, 30, 510, 0), "65.0", True),
        ((0, 90, 0, 180, 230, 70, 0, 130, 280), "47.5", False),
        ((0, 160, 50, 20, 200, 100, 30, 20, 30), "24.1", False),
        ((0, 0, 0, 0, 200, 0, 0, 0, 0), "1.1", False),
    ],
)
def test_allocation33_table_3(sizes_kw, reduction, holds_voltage):
    plan = ",".join(f"{bus}:{kw}" for bus, kw in zip((4, 8, 14, 18, 22, 25, 30, 32, 33), sizes_kw, strict=True))
    review = dgjax.check(dgjax.load_study("allocation33"), plan)
    assert printed(100 * (1 - review.objectives["loss"] / 202.677), reduction)
    assert (review.v_min_pu >= 0.95) == holds_voltage


def test_allocation33_reduces_each_pollutant_about_as_its_table_3_says():
    study = dgjax.load_study("allocation33")
    before, after = (
        dgjax.check(study, plan).figures for plan in ({}, "8:120,14:290,18:140,25:380,30:470,32:380,33:70")
    )
    reductions = {
        old.name: 100 * (1 - new.total / old.total)
        for old, new in zip(before, after, strict=True)
        if "emitted" in old.name
    }
    assert list(reductions.values()) == pytest.approx([51.07, 40.93, 37.12, -23.16], abs=0.5)


def test_planning34_load_and_growth():
    study = dgjax.load_study("planning34")
    assert study.feeder.column("load_kw").sum() == pytest.approx(1769)
    assert study.periods.load[0] == pytest.approx(1.551 * np.array([0.8, 1.0, 1.3]), abs=5e-4)


def test_planning34_table_3_picks_solution_495():
    table = {
        1: (13.38474, 4351.207, 16744.59),
        284: (13.73758, 4034.705, 16775.54),
        8: (38.62785, 3305.211, 16402.74),
        430: (37.18939, 3312.332, 16400.97),
        495: (30.6585, 3725.152, 16318.53),
        4: (45.54593, 4156.607, 15860.52),
        74: (15.50675, 3349.805, 16951.86),
        350: (26.63872, 4275.364, 16160.78),
        202: (49.06957, 3470.397, 16210.17),
    }
    bounds = np.array([[13.38474, 57.686], [3305.211, 4361.858], [15860.52, 17014.5]])
    grades = memberships(np.array(list(table.values())), *bounds.T)
    chosen = choose(grades, "max_min")
    assert list(table)[chosen] == 495
    assert all(map(printed, grades[chosen], ("0.6101", "0.6026", "0.6031")))


def test_dispatch33_savings_are_capped_by_its_penetration():
    anchors = anchors_of(study := dgjax.load_study("dispatch33"))
    figures = dgjax.check(study, anchors["bill_savings"].plan).figures
    hourly = next(each.rates for each in figures if each.name == "bill savings")
    assert printed(max(hourly), "88.23")
    assert [anchor.status for anchor in anchors.values()] == ["proven"] * 3


def test_dispatch33_coal_and_its_penalty():
    plan = {"unit": [{"name": "wind"}, {"name": "pv"}]}
    totals = {each.name: each.total for each in dgjax.check(dgjax.load_study("dispatch33"), plan).figures}
    clean_mwh = totals["energy generated"] / 1000
    assert printed(totals["penalties avoided"] / clean_mwh, "17.18")
    assert printed(870 / (totals["coal cost saved"] / clean_mwh), "20")


@pytest.fixture(scope="module")
def demand44():
    return dgjax.load_study("demand44")


def test_demand44_network_and_energy(demand44):
    feeder = demand44.feeder
    opened = sum(not branch.closed for branch in feeder.branches)
    assert (len(feeder.buses), len(feeder.branches), len(feeder.sources), opened) == (44, 47, 4, 7)
    assert feeder.branches != dgjax.load_feeder("standin44").branches
    renewable_kw = 50 * demand44.availability[:3].sum(axis=0)
    assert (4 * demand44.peak_load_kw, renewable_kw.sum()) == pytest.approx((1010, 296))
    assert demand44.peak_load_kw - renewable_kw == pytest.approx([185, 187, 178, 164])
    assert [4 * load.max_kw for load in demand44.assets[len(demand44.units) :]] == pytest.approx([80, 69, 74])


@pytest.mark.parametrize(
    ("kw", "stated"),
    [
        ((63, 73, 70, 65, 55, 56, 53, 49, 24, 46, 22, 26), {"production_cost": 12.09}),
        ((17, 15, 6, 2, 54, 42, 36, 36, 32, 31, 30, 29), {"production_cost": 14.31}),
        ((69, 75, 70, 65, 56, 56, 53, 49, 4, 5, 7, 2), {"emissions": 440}),
        ((15, 14, 6, 3, 39, 37, 37, 48, 30, 31, 31, 30), {"emissions": 505}),
        ((65, 75, 69, 62, 56, 56, 53, 49, 1, 2, 1, 1), {"profit": 31.39, "emissions": 440}),
        ((64, 73, 71, 66, 55, 55, 53, 49, 55, 56, 48, 49), {"profit": 39.69, "emissions": 487}),
    ],
)
def test_demand44_tables_5_to_7(demand44, kw, stated):
    units = [
        {"name": name, "p_kw": list(kw[4 * k : 4 * k + 4])} for k, name in enumerate(("diesel", "fuel cell", "coal"))
    ]
    found = dgjax.check(demand44, {"unit": units}).objectives
    assert {name: found[name] for name in stated} == pytest.approx(stated, rel=0.005)


@pytest.mark.parametrize("name", bundled_studies())
def test_every_bundled_study_builds_and_says_what_it_assumes(name):
    instance = Instance(dgjax.load_study(name))
    assert [goal.name for goal in instance.goals] == instance.study.spec.objectives
    assert instance.study.spec.assumptions
