"""Studies on circuits whose controls move: the Pyomo model, the kernel and OpenDSS agree."""

import jax
import numpy as np
import pytest
from support.controlled_circuits import running, smart_unit, written
from support.studies import QUICK, WIDE, command, random_plans

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.kernels.contract import Feed, Feeds, Inverters, kernel_of
from dgjax.plans.instance import Instance
from dgjax.runtime.precision import x64

CURVES = {"volt_var": True, "volt_watt": True, "inverter_kva_per_kw": 1.01}
HOLDER = "New Generator.g bus1=b kv=12.47 kw=300 model=3 vpu=0.94 minkvar=-100 maxkvar=400 vminpu=0.5 vmaxpu=1.5\n"
CAPACITOR = """New Capacitor.k bus1=c kv=12.47 kvar=300
New CapControl.k capacitor=k element=Line.c terminal=2 type=voltage ptratio=60 on=116 off=122
"""


def study_on(path, objectives=("loss",), limits=WIDE, periods=None, **unit):
    document = {"feeder": str(path), "objectives": list(objectives), "limits": limits}
    return dgjax.load_study(document | {"unit": [{"max_kw": 5000} | unit]} | ({"periods": periods} if periods else {}))


def generator(bus, kw):
    return f"New Generator.new bus1={bus} kv=12.47 kw={kw} pf=1 vminpu=0.5 vmaxpu=1.5"


@pytest.mark.parametrize(
    ("name", "more", "unit"),
    [
        ("cascade", "", {}),
        ("reverse", "", {}),
        ("capacitors", "", {"max_kw": 2500}),
        ("inverters", HOLDER + CAPACITOR, CURVES | {"phases": 1, "max_kw": 1500, "count": 2}),
    ],
)
def test_the_kernels_state_satisfies_the_models_rules(tmp_path, name, more, unit):
    instance = Instance(
        study_on(written(tmp_path, name, more), periods={"load": [0.4, 1.3]}, objectives=["energy_loss"], **unit)
    )
    reviews = [Reviewer(instance).check(random_plans(instance, 1, seed)) for seed in range(4)]
    assert len({str(each.positions) for each in reviews}) > 1
    assert max(each.physics_residual for each in reviews if each.converged) < 1e-6


def test_a_new_inverter_answers_as_opendss_has_it(tmp_path):
    path = written(tmp_path, "reverse", "Edit Transformer.s wdg=2 mintap=0.9875 maxtap=1.0125 numtaps=4\n")
    study = study_on(path, max_kw=20_000, **CURVES)
    for size_kw, load in (3000, 1.7), (6000, 0.3), (9000, 0.3):
        review = dgjax.check(study, f"c:{size_kw}", load=load)
        # Which way OpenDSS gets there depends on its damping, so it starts from our tap and must leave it.
        [tap] = review.positions["taps"]["s"]
        start = f"Edit Transformer.s wdg=2 tap={1 + tap / 160}"
        expected = running(path, *smart_unit("c", size_kw, kva_per_kw=1.01), start, load=load)
        assert expected.taps == {"s": tap}
        assert review.objectives["loss"] == pytest.approx(expected.loss_kw, rel=1e-5)
        assert review.curtailed_kw["dg 1"] == pytest.approx([size_kw - expected.kva["new"].real], abs=0.05)
    assert review.curtailed_kw["dg 1"][0] > 10


@pytest.mark.parametrize("curves", [{}, CURVES])
def test_the_gradient_is_that_of_differences(tmp_path, curves):
    study = study_on(written(tmp_path, *(("inverters", HOLDER) if curves else ("cascade",))), **curves)
    kernel, point = kernel_of(study).prepare(study, False, np.float64), np.full((1, 3), study.connections.number["c"])

    def figure(kw):
        inverters = Inverters(point, 1.1 * kw[None], kw[None, None]) if curves else None
        state = kernel.solve(Feeds(Feed(point, kw[None, None]), None, None, inverters)).state
        answers = sum(state[name].sum(axis=0) for name in state if name.endswith(("_kw", "_kvar")))
        return 1000 * (state["i_real"] ** 2).sum(axis=0) + 1000 * state["v_real"].sum(axis=0) + answers

    with x64():
        both = jax.jit(lambda kw: (figure(kw), jax.grad(lambda kw: figure(kw).sum())(kw)))
        kw = np.array([500.0, 2500.0, 4900.0])
        (_, gradient), (above, _), (below, _) = (np.array(both(kw + step)) for step in (0, 1, -1))
    assert gradient == pytest.approx((above - below) / 2, rel=1e-3)


@pytest.mark.long
def test_the_anchor_is_the_least_loss_with_the_regulators_working(tmp_path):
    path = written(tmp_path, "substation")
    result = dgjax.solve(study_on(path, bus="c"), **QUICK)
    anchor = result.anchors["loss"]
    tried = [running(path, generator("c", kw)).loss_kw for kw in range(2000, 3300, 25)]
    assert anchor.value == pytest.approx(running(path, generator("c", anchor.plan.units[0].size_kw)).loss_kw, rel=1e-5)
    assert 0.995 * min(tried) < anchor.value < 1.0005 * min(tried)


@pytest.mark.parametrize(("name", "more"), [("reverse", CAPACITOR), ("inverters", HOLDER)], ids=["steps", "curves"])
@pytest.mark.long
def test_an_exported_plan_has_its_figures_in_opendss(tmp_path, name, more):
    path = written(tmp_path, name, more)
    study = study_on(path, ["energy_loss"], periods={"load": [0.3], "hours": [1]}, bus="c", min_kw=2000, **CURVES)
    result = dgjax.solve(study, out=tmp_path / "run", anchors=False, population=8, generations=1, solver="nsga2")
    assert command("export", tmp_path / "run", tmp_path / "plan.dss").status == 0
    found = running(path, f'Redirect "{tmp_path / "plan.dss"}"')
    assert found.loss_kw == pytest.approx(result.recommended.objectives["energy_loss"], rel=1e-5)
    assert found.taps == {name: tap for name, [tap] in result.after.positions["taps"].items()}
