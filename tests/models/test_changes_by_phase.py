"""Upgrades and switches as decisions on a feeder that is solved by phase, against OpenDSS."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support.controlled_circuits import ganged, running
from support.feeder_files import write
from support.planned_circuits import in_opendss
from support.studies import WIDE, random_plans
from support.unbalanced_circuits import HEAD

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.plans.decisions import no_new_units
from dgjax.plans.instance import Instance
from dgjax.plans.simulation import build_simulator, simulate
from dgjax.results.plans import to_plans
from dgjax.runtime.precision import x64

pytest.importorskip("opendssdirect")

# Ties that are open at either end and at both, a switch of no impedance, a lateral, and a tap changer with leakage.
LINES = {"ra": 3, "ab": 2, "bc": 4, "rd": 2, "de": 5, "be": 1, "ad": 3}
SCRIPT = (
    HEAD.replace("c1=10 c0=5", "c1=300 c0=150 normamps=200")
    + ganged("t", "src", "r", "vreg=122 band=2").replace("xhl=0.01 %loadloss=0.001", "xhl=8 %loadloss=1 %imag=1")
    + "".join(f"New Line.{a}{b} bus1={a} bus2={b} linecode=three length={km}\n" for (a, b), km in LINES.items())
    + """\
New Line.ce bus1=c bus2=e switch=no r1=1e-7 r0=1e-7 x1=0 x0=0 c1=0 c0=0
New Line.f bus1=c.2 bus2=f.2 linecode=one length=2
New Load.b bus1=b kv=12.47 kw=900 pf=0.9 conn=delta model=5
New Load.c bus1=c kv=12.47 kw=1200 pf=0.9
New Load.e bus1=e.1 phases=1 kv=7.2 kw=700 pf=0.9
New Load.f bus1=f.2 phases=1 kv=7.2 kw=400 pf=0.95
Set VoltageBases=[12.47]
CalcVoltageBases
Open Line.ce 1
Open Line.be 2
Open Line.ad 1
Open Line.ad 2
"""
)
TIES = {"Line.ce", "Line.be", "Line.ad"}
UPGRADES = [
    {"name": "thick", "branches": ["Line.ra", "Line.ab", "Line.f"], "r_ohm_per_km": 0.1, "rating_amps": 400},
    {"name": "new", "branches": ["Line.ra", "Transformer.t"], "impedance_factor": 0.5, "rating_factor": 2},
]
TYPED = {
    ("thick", "Line.ra"): "r1=0.1 x1=0.4 r0=0.2 x0=1.3 c1=300 c0=150 length=3",
    ("thick", "Line.ab"): "r1=0.1 x1=0.4 r0=0.2 x0=1.3 c1=300 c0=150 length=2",
    ("thick", "Line.f"): "rmatrix=[0.1] xmatrix=[0.7] cmatrix=[7] length=2",
    ("new", "Line.ra"): "r1=0.15 x1=0.2 r0=0.3 x0=0.65 c1=300 c0=150 length=3",
    ("new", "Transformer.t"): "xhl=4 %loadloss=0.5",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write(tmp_path_factory.mktemp("circuit"), "feeder.dss", SCRIPT)


def study_on(path, **keys):
    unit = {"bus": "e", "max_kw": 1500, "power_factor": 1}
    document = {"feeder": str(path), "objectives": ["loss"], "limits": WIDE, "upgrade": UPGRADES, "unit": [unit]}
    return dgjax.load_study(document | keys)


def typed(plan):
    """As a user would change the script."""
    opened = set(plan.open_branches)
    yield from (f"Edit {each.branch} {TYPED[each.name, each.branch]}" for each in plan.upgrades)
    yield from (f"Close {name} {terminal}" for name in TIES - opened for terminal in (1, 2))
    yield from (f"Open {name} 1" for name in opened - TIES)
    yield f"New Generator.g bus1=e kv=12.47 kw={plan.units[0].p_kw[0]} pf=1 vminpu=0.5 vmaxpu=1.5"


def test_each_plan_of_a_batch_has_the_voltages_and_taps_of_opendss(path):
    instance = Instance(study := study_on(path, reconfigure="with_plan"))
    plans = random_plans(instance, 24)
    found = instance.inspect(plans)
    records = to_plans(study, plans, [{}] * 24)
    assert len({(str(plan.open_branches), str(plan.upgrades)) for plan in records}) > 10
    assert len(np.unique(found.variables["taps"])) > 1
    for k, plan in enumerate(records):
        theirs = running(path, *typed(plan))
        v_pu = np.hypot(found.variables["v_real"][k], found.variables["v_imag"][k])
        assert found.variables["taps"][k].tolist() == [theirs.taps["t"]]
        assert v_pu == pytest.approx([theirs.v_pu[node] for node in study.feeder.nodes], abs=1e-6)
        assert found.scores.objectives[k, 0] == pytest.approx(theirs.loss_kw, rel=1e-5)
    assert Reviewer(instance).check(plans.take([0])).physics_residual < 1e-7


def test_the_gradient_on_a_cpu_is_that_of_differences_in_the_wide_form(tmp_path):
    lines = [f"New Line.{b} bus1={a}.1 bus2={b}.1 linecode=one length=4" for a, b in (("src", "a"), ("a", "e"))]
    lines += ["New Line.tie bus1=a.1 bus2=e.1 linecode=one length=9", "New Load.e bus1=e.1 phases=1 kv=7.2 kw=800"]
    path = write(tmp_path, "pair.dss", "\n".join([HEAD, *lines, "Open Line.tie 1"]))
    study = study_on(path, reconfigure="with_plan", upgrade=[{"impedance_factor": 0.5}])
    plans, lowered = no_new_units(study).take([0, 0]), Instance(study).lowered
    plans.closed[1], plans.upgrade[1] = 1 - plans.closed[0], 1

    def figure(wide):
        simulator = build_simulator(study, lowered, wide)
        return lambda kw: (simulate(simulator, plans._replace(p_kw=kw)).variables["v_real"] ** 2).sum(axis=0)

    with x64():
        kw, on_cpu, wide = jnp.full((2, 1, 1), 300.0), figure(False), jax.jit(figure(True))
        gradient = np.ravel(jax.jit(jax.grad(lambda kw: on_cpu(kw).sum()))(kw))
        differences = np.array(wide(kw + 1) - wide(kw - 1)) / 2
    assert gradient == pytest.approx(differences, rel=1e-4)
    assert gradient[0] != pytest.approx(gradient[1], rel=0.05)


def test_the_anchor_is_the_least_investment_that_enumeration_finds_in_opendss(path):
    upgrades = [each | {"capital": capital} for each, capital in zip(UPGRADES, (300, 500), strict=True)]
    limits, least = {"v_min": 0.925, "v_max": 1.1, "max_loading": 0.8}, np.inf
    study = study_on(path, objectives=["investment"], unit=[], upgrade=upgrades, limits=limits, controls="frozen")
    for first, *others in product([None, *list(TYPED)[::3]], *([None, key] for key in TYPED if "Line.ra" not in key)):
        taken = [key for key in (first, *others) if key]
        edits = [f"Edit {key[1]} {TYPED[key]}" + " normamps=400" * key[1].startswith("Line") for key in taken]
        write(path.parent, "typed.dss", "\n".join([SCRIPT, "Solve", "Set ControlMode=Off", *edits]))
        theirs = in_opendss(path.parent / "typed.dss")
        if min(theirs.to_earth().values()) > 0.925 and max(theirs.loading.values()) < 0.8:
            least = min(least, sum(300 if name == "thick" else 500 for name, _ in taken))
    assert 300 < least < 1500
    assert dgjax.find_anchors(study).anchors["investment"].value == pytest.approx(least)
