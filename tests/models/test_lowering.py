"""Pyomo's own evaluation is the reference for everything that is lowered."""

import jax
import numpy as np
import pyomo.environ as pyo
import pytest
from support.studies import QUICK, everything, random_plans, siting

import dgjax
from dgjax.checking.review import Reviewer
from dgjax.lowering.model import scale_of, wording_of
from dgjax.lowering.vector_program import run_program
from dgjax.lowering.walk import Walker
from dgjax.plans.instance import Instance
from dgjax.plans.values import load_values
from dgjax.runtime.precision import x64


@pytest.mark.parametrize("seed", range(6))
def test_pyomo_and_jax_agree_on_random_plans(seed):
    instance = everything()
    plan = random_plans(instance, 1, seed)
    found, review = instance.inspect(plan), Reviewer(instance).check(plan)
    assert review.physics_residual < 1e-7
    assert found.scores.objectives[0] * instance.signs == pytest.approx(list(review.objectives.values()), rel=1e-10)

    load_values(instance.model, {name: values[0] for name, values in found.variables.items()})
    expected = [
        -min(row.lslack(), row.uslack()) / scale_of(wording_of(instance.model, family), row.lb, row.ub)
        for family, rows in instance.limits
        for row in rows
    ]
    assert found.excess[0] == pytest.approx(expected, abs=1e-10)
    # So decoding broke none of the units' own rules, which only the Pyomo check sees.
    titles = [wording_of(instance.model, family).title for family, rows in instance.limits for _ in rows]
    assert {each.limit for each in review.violations} == set(np.array(titles)[found.excess[0] > 1e-6])


def test_the_search_sees_what_the_check_sees():
    instance = everything()
    genes = np.random.default_rng(1).random((11, instance.genome.space.genes))
    problem, _ = instance.problem(11)
    with x64():
        evaluation, margins = jax.jit(lambda p, g: (p.evaluate(g), p.margins(g)))(problem, genes)
    expected = instance.inspect(instance.decode(genes))
    assert np.asarray(evaluation.objectives) == pytest.approx(expected.scores.objectives, rel=1e-7)
    assert np.asarray(margins.limits) == pytest.approx(expected.excess, abs=1e-6)
    assert np.asarray(evaluation.violation) == pytest.approx(np.maximum(expected.excess, 0).sum(axis=1), abs=1e-5)


def random_expression(random, m, depth):
    if depth == 0:
        return m.x[random.integers(6)] if random.random() < 0.75 else random.choice([m.gain, 2.5, m.named])

    def part():
        return random_expression(random, m, depth - 1) + m.x[random.integers(6)]

    forms = [
        lambda: sum(random.normal() * part() for _ in range(random.integers(2, 8))),
        lambda: part() * part(),
        lambda: part() / (2 + part() ** 2),
        lambda: -part() / 3,
        lambda: (1 + abs(part())) ** random.choice([0.5, -1, 1.7, 3]),
        lambda: 2 ** pyo.tanh(part()),
        lambda: pyo.log(1 + pyo.exp(pyo.sin(part()))) + pyo.sqrt(2 + pyo.cos(part())) - pyo.atan(part()),
        lambda: dgjax.maximum(m, [part() for _ in range(random.integers(2, 5))]),
    ]
    return forms[random.integers(len(forms))]()


@pytest.mark.parametrize("seed", range(4))
def test_random_expression_trees(seed):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.gain = pyo.Var(range(6), initialize=lambda _, k: random.normal()), pyo.Param(initialize=0.7, mutable=True)
    m.named, m.peak, m.peak_terms = pyo.Expression(expr=m.x[0] * m.x[1] + 1), pyo.VarList(), []
    rows = [random_expression(random, m, depth) for depth in (0, 1, 1, 2, 2, 2)]
    for peak, terms in zip(m.peak.values(), m.peak_terms, strict=True):
        peak.value = max(map(pyo.value, terms))
    maxima = dict(zip(map(id, m.peak.values()), m.peak_terms, strict=True))
    program = Walker({id(x): ("x", k) for k, x in m.x.items()}, maxima).lower(rows)
    with x64():
        values = jax.jit(run_program, static_argnums=2)(program, {"x": np.array([[x.value] for x in m.x.values()])}, 1)
    assert np.asarray(values)[:, 0] == pytest.approx([pyo.value(row) for row in rows], rel=1e-12)


def test_the_program_does_not_grow_with_buses_or_periods():
    def operations(feeder, periods):
        document = {
            "feeder": feeder,
            "objectives": ["loss", "voltage_deviation", "l_index"],
            "limits": {"branch_kva": 5000},
        }
        document |= {"periods": {"load": [0.9] * periods}, "unit": [{"count": 2, "max_kw": 1000}]}
        problem, _ = Instance(dgjax.load_study(document)).problem(256)
        with x64():
            return jax.jit(lambda p, g: p.evaluate(g)).lower(problem, np.zeros((256, 4))).as_text().count("stablehlo.")

    assert operations("ieee69", 12) <= 1.05 * operations("ieee33", 3)


def with_variable(m):
    m.slack = pyo.Var()
    m.loose = pyo.Constraint(expr=m.size_kw[0] <= m.slack)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: m.add_component("steps", pyo.Objective(expr=pyo.ceil(m.size_kw[0]))), r"'steps'.*'ceil'"),
        (lambda m: m.add_component("either", pyo.Objective(expr=pyo.Expr_if(m.size_kw[0] >= 1, 1, 2))), "'either'"),
        (with_variable, r"'loose'.*'slack'"),
        (lambda m: m.size_kw[0].fix(5), r"size_kw\[0\].*Constraint"),
        (lambda m: m.v_squared["18", 0].setlb(0.9), r"v_squared\[.*Constraint"),
    ],
)
def test_what_cannot_be_lowered_is_refused_by_name(extend, message):
    with pytest.raises(dgjax.InputError, match=message):
        Instance(siting(), extend)


def test_a_new_objective_and_constraint_in_pyomo_alone():
    def extend(m):
        m.stress = pyo.Objective(expr=sum(pyo.exp(5 * m.i_squared[k, 0] * m.line[k].r) for k in m.lines), doc="points")
        m.balanced = pyo.Constraint(expr=m.size_kw[0] ** 2 + m.size_kw[1] ** 2 <= 600**2)

    study = siting(objectives=["capacity"], buses=[14, 18, 25, 30, 32])
    result = dgjax.solve(study, extend=extend, **QUICK | {"generations": 100})
    anchor = result.anchors["stress"]
    for plan in (*result.front, anchor.plan):
        assert np.hypot(*(unit.size_kw for unit in plan.units)) <= 600 * (1 + 1e-6)
    assert np.hypot(*(unit.size_kw for unit in anchor.plan.units)) == pytest.approx(600, rel=1e-5)
    assert (anchor.status, result.objectives[1].unit) == ("local", "points")
    assert -1e-4 < anchor.front_gap_of_range < 0.01

    # To first order the objective is the number of lines plus five times the loss.
    feeder, load_kw = study.feeder, study.feeder.net_load_kw
    for unit in anchor.plan.units:
        load_kw[feeder.position(unit.bus)] -= unit.size_kw
    loss_pu = dgjax.power_flow(feeder, load_kw, feeder.net_load_kvar).loss_kw[0] / study.network.base_kva
    assert anchor.value - 32 == pytest.approx(5 * loss_pu, rel=0.01)
