"""Each plan's own switches and impedances in the power flow, against Newton's method and pandapower."""

import copy
from dataclasses import replace
from itertools import product

import jax
import numpy as np
import pyomo.core as pyo
import pytest
from dgjax.solvers.exact.bound_tree import BoundTree
from dgjax.solvers.exact.effort import Clock, Work
from dgjax.solvers.exact.network_moves import NetworkMoves
from dgjax.solvers.exact.relaxed_study import RelaxedStudy, relaxed_model
from support.changed_networks import as_built, by_newton, most_loading
from support.flow_networks import counting_compilations, random_feeder
from support.studies import WIDE, random_plans

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.feeder.network import network_of
from dgjax.plans.instance import Instance
from dgjax.plans.values import load_values
from dgjax.results.plans import decisions_of, to_plans
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import isolated

YEARS, GROWTH, SHAPE = (0, 8), (1.0, 1.3), (0.4, 1.0)
STUDY = {
    "objectives": ["loss", "investment"],
    "limits": WIDE,
    "periods": {"load": list(SHAPE)},
    "stage": [{"year": 8, "load": 1.3}],
    "unit": [{"count": 2, "max_kw": 900, "power_factor": 0.9, "capital_per_kw": 100}],
    "upgrade": [
        {"name": "thick", "impedance_factor": 0.4, "rating_factor": 1.6, "capital": 900},
        {"name": "hot", "branches": ["l1", "l4"], "rating_kva": 700, "capital": 300},
    ],
}


def with_ties(seed, fixed_loop=False, meshed=False):
    feeder = random_feeder(seed, buses=12, links=4)

    def switched(branch):
        number = int(branch.label[1:])
        if fixed_loop and number in (9, 10):  # two parallel lines
            return replace(branch, switchable=False)
        return replace(branch, closed=meshed or number < 10, charged_from=branch.to_bus if number == 3 else None)

    return replace(feeder, branches=tuple(map(switched, feeder.branches)))


@pytest.mark.parametrize(
    ("feeder", "reconfigure", "wide"),
    [
        pytest.param(with_ties(1), "with_plan", False, id="switches"),
        pytest.param(with_ties(2, meshed=True), "with_plan", True, id="accelerator"),
        pytest.param(with_ties(3, fixed_loop=True), "with_plan", False, id="a loop that stays"),
        pytest.param(with_ties(4), False, False, id="upgrades alone"),
        pytest.param(with_ties(5, meshed=True), False, False, id="meshed"),
    ],
)
def test_random_plans_have_newtons_figures_and_keep_the_models_equations(feeder, reconfigure, wide):
    study = dgjax.load_study(STUDY | {"reconfigure": reconfigure}, feeder=feeder)
    instance = Instance(study, hardware=replace(choose_hardware().single(), wide=wide))
    plans = random_plans(instance, 5)
    seen, records = instance.inspect(plans), to_plans(study, plans, [{}] * plans.plans)
    assert len({tuple(plan.open_branches or ()) for plan in records}) > (2 if reconfigure else 0)
    for row, plan in enumerate(records):
        losses = []
        assert {each.branch for each in plan.upgrades}.isdisjoint(plan.open_branches or ())
        for t, (stage, load) in enumerate(product(range(2), SHAPE)):
            built, flow = by_newton(study, plan, t, YEARS[stage], GROWTH[stage] * load)
            np.testing.assert_allclose(
                seen.readings["voltage"][row, :, t], flow.v_pu[study.network.bus_of_node], atol=1e-7
            )
            assert seen.readings["loading"][row, :, t].max() == pytest.approx(most_loading(built, flow), rel=1e-5)
            losses.append(flow.loss_kw + _idle_kw(built, flow))
        assert seen.scores.objectives[row, 0] == pytest.approx(np.average(losses, weights=[8, 8, 12, 12]), rel=1e-5)
        review = Reviewer(instance).check(plans.take([row]))
        assert review.physics_residual < 1e-7
        assert {each.key for each in review.violations} <= {"thermal"}
    for ours, restored in zip(plans, decisions_of(study, records), strict=True):
        np.testing.assert_array_equal(ours, restored)


@pytest.mark.parametrize("upgrade", [[], STUDY["upgrade"]], ids=["switches", "and upgrades"])
def test_plans_of_one_period_are_swept_side_by_side(upgrade):
    keys = {"objectives": ["loss"], "reconfigure": "with_plan", "unit": STUDY["unit"], "upgrade": upgrade}
    instance = Instance(study := dgjax.load_study(keys, feeder=with_ties(8)))
    plans = random_plans(instance, 10)
    seen = instance.inspect(plans)
    for row, plan in enumerate(to_plans(study, plans, [{}] * plans.plans)):
        built, flow = by_newton(study, plan, 0, 0, 1.0)
        np.testing.assert_allclose(seen.readings["voltage"][row, :, 0], flow.v_pu[study.network.bus_of_node], atol=1e-7)
        assert seen.readings["loading"][row].max() == pytest.approx(most_loading(built, flow), rel=1e-5)
        assert seen.variables["source_p"][row] * study.network.base_kva == pytest.approx(flow.source_kva.real, abs=1e-3)


def _idle_kw(feeder, flow):
    ends = [
        (each, feeder.position(each.charged_from)) for each in feeder.branches if each.charged_from and not each.closed
    ]
    return sum(each.idle_kva(feeder.bus_data[at].kv).real * flow.v_pu[at] ** 2 for each, at in ends)


def test_every_radial_configuration_has_genes_and_all_genes_are_radial():
    feeder = with_ties(6)
    study = dgjax.load_study({"objectives": ["loss"], "reconfigure": "with_plan"}, feeder=feeder)
    instance = Instance(study)
    options = [
        (np.unique(each, return_index=True)[1] + 0.5) / len(each) for each in instance.genome.network.open_points
    ]
    closed = np.unique(instance.decode(np.array(list(product(*options)))).closed, axis=0)
    # Kirchhoff's theorem counts the forests in which each bus has one source.
    laplacian = np.zeros((len(feeder.buses),) * 2)
    for branch in feeder.branches:
        ends = (
            np.eye(len(laplacian))[feeder.position(branch.from_bus)]
            - np.eye(len(laplacian))[feeder.position(branch.to_bus)]
        )
        laplacian += np.outer(ends, ends)
    others = [k for k, bus in enumerate(feeder.buses) if bus not in {source.bus for source in feeder.sources}]
    assert len(closed) == round(np.linalg.det(laplacian[np.ix_(others, others)])) > 50
    for plan in to_plans(study, random_plans(instance, len(closed))._replace(closed=closed), [{}] * len(closed)):
        assert network_of(as_built(study, plan)).links == 0


@pytest.mark.parametrize("reconfigure", ["with_plan", False])
def test_the_relaxation_holds_every_plan_and_is_tight_on_its_layout(reconfigure):
    keys = STUDY | {"reconfigure": reconfigure, "limits": WIDE | {"max_loading": 8}, "periods": {}}
    instance = Instance(dgjax.load_study(keys, feeder=with_ties(1)))
    plans = random_plans(instance, 3)
    seen, (m, relaxation) = instance.inspect(plans), relaxed_model(instance)
    assert seen.scores.feasible.all()
    for row in range(plans.plans):
        load_values(m, {name: values[row] for name, values in seen.variables.items()})
        relaxation.complete_values()
        assert min(each.slack() for each in m.component_data_objects(pyo.Constraint, active=True)) > -1e-6
        assert pyo.value(m.loss) == pytest.approx(seen.scores.objectives[row, 0])
    values, plan = seen.scores.objectives[0], plans.take([0])
    posed = RelaxedStudy(instance).pose(0, values, {})
    tree = BoundTree(posed.program, posed.layout, 1.0, Work(), Clock(np.inf))
    assert 0.5 < tree.bound_within(*posed.counts_of(plan, NetworkMoves(instance.study, 1).values(plan))) < 1 + 1e-7


def test_more_loops_than_a_word_has_bits():
    feeder = random_feeder(7, buses=60, sources=1, links=40, plain=True)
    study = dgjax.load_study({"objectives": ["loss"], "reconfigure": "with_plan"}, feeder=feeder)
    plans = to_plans(study, random_plans(Instance(study), 40), [{}] * 40)
    assert {network_of(as_built(study, plan)).links for plan in plans} == {0}
    assert len({tuple(plan.open_branches) for plan in plans}) == 40


def test_other_topologies_compile_nothing_and_the_gradient_is_that_of_differences():
    instance = Instance(dgjax.load_study(STUDY | {"reconfigure": "with_plan"}, feeder=with_ties(1)))
    instance.score(random_plans(instance, 5))
    with counting_compilations() as compiled:
        instance.score(random_plans(instance, 5, seed=1))
    assert not compiled

    problem, sizes = instance.problem(4)[0], instance.genome.size
    genes = np.random.default_rng(0).uniform(0.1, 0.9, (4, problem.space.genes))
    nudge = 1e-5 * (np.arange(problem.space.genes) == sizes[0])
    with isolated():
        slopes = jax.jit(
            jax.value_and_grad(
                lambda x: (lambda losses: (losses.sum(), losses))(problem.margins(x).objectives[:, 0]), has_aux=True
            )
        )
        differences = (slopes(genes + nudge)[0][1] - slopes(genes - nudge)[0][1]) / 2e-5
        np.testing.assert_allclose(slopes(genes)[1][:, sizes[0]], differences, rtol=1e-4)


def test_controls_act_on_each_plans_own_network():
    from support.controlled_networks import END, control, loss_kw, pp, solved, substation

    net = substation("lv")
    for ends in ((6, END), (1, 4)):  # with the first closed, the regulator can be fed from its other side
        pp.create_line_from_parameters(net, *ends, 5, 0.4, 0.38, 200, 0.6, in_service=False)
    control.DiscreteTapControl(net, 0, 1.015, 1.03)
    control.DiscreteTapControl(net, 1, 0.99, 1.01)
    pp.create_gen(net, 3, 0.3, 1.0, min_q_mvar=-0.4, max_q_mvar=0.5)
    keys = {"objectives": ["loss"], "limits": WIDE, "reconfigure": "with_plan", "upgrade": [{"impedance_factor": 0.5}]}
    study = dgjax.load_study(keys, feeder=dgjax.load_feeder(net, controls="run"))
    instance = Instance(study)
    plans = random_plans(instance, 12)
    records = to_plans(study, plans, [{}] * plans.plans)
    assert len({tuple(plan.open_branches) for plan in records}) > 4
    base_case = solved(net, run_control=True)  # from whose taps each flow starts
    for row, plan in enumerate(records):
        theirs, review = copy.deepcopy(base_case), Reviewer(instance).check(plans.take([row]))
        theirs.line.in_service = [f"line {k}" not in plan.open_branches for k in theirs.line.index]
        theirs.line.loc[[int(each.branch.split()[1]) for each in plan.upgrades], ["r_ohm_per_km", "x_ohm_per_km"]] *= (
            0.5
        )
        theirs = solved(theirs, run_control=True)
        assert [each[0] for each in review.positions["taps"].values()] == list(theirs.trafo.tap_pos - 2)
        assert review.objectives["loss"] == pytest.approx(loss_kw(theirs), abs=2e-3)
        assert review.physics_residual < 1e-7
