"""A program that is folded by period gives the values of the flat one."""

import jax
import numpy as np
import pyomo.environ as pyo
import pytest
from support.flow_networks import random_feeder
from support.studies import everything

import dgjax
from dgjax.lowering.period_blocks import folded_by_period
from dgjax.lowering.vector_program import Group, run_program
from dgjax.lowering.walk import Walker
from dgjax.plans import simulation
from dgjax.plans.instance import Instance
from dgjax.runtime.precision import x64

THINGS, PERIODS = 5, 3


def rows_of_every_kind(m, random):
    things, periods = range(THINGS), range(PERIODS)
    by_thing, by_period, by_both = (random.uniform(1, 2, shape) for shape in (THINGS, PERIODS, (THINGS, PERIODS)))
    other = random.permutation(THINGS)
    pairs = [(k, t) for k in things for t in periods]
    return [
        [by_thing[k] * m.x[k, t] * m.x[other[k], t] / (by_period[t] + m.size[k]) for k, t in pairs],
        [m.x[k, t] ** 2 if k % 2 else by_both[k, t] * m.x[other[k], t] for k, t in pairs],
        [m.x[k, t] + 2 * m.x[other[k], t] for k, t in pairs],
        [m.x[k, t] - m.x[k, t - 1 if t else PERIODS - 1] * m.x[0, t] for k, t in pairs],
        [sum(by_both[k, t] * pyo.sqrt(m.x[k, t]) for t in periods for k in other)],
        [sum(m.x[k, t] for k in things) ** 2 + m.size[t] for t in periods],
        [m.size[0] ** 3] + [sum(m.x[k, t] for t in periods) for k in things],
        [m.x[k, t] if random.random() < 0.6 else m.size[k] * m.x[k, t] for k, t in pairs],
    ]


@pytest.mark.parametrize(("seed", "batch"), [(0, 1), (1, 1), (2, 4)])
def test_folded_rows_have_pyomos_values(seed, batch):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(THINGS), range(PERIODS), initialize=lambda *_: random.uniform(1, 2))
    m.size = pyo.Var(range(THINGS), initialize=lambda *_: random.uniform(1, 2))
    families = {"x": list(m.x.values()), "size": list(m.size.values())}
    walker = Walker({id(each): (name, k) for name in families for k, each in enumerate(families[name])}, {})
    values = {name: np.tile([[each.value] for each in families[name]], batch) for name in families}
    lists = rows_of_every_kind(m, random)
    programs = folded_by_period([walker.lower(rows) for rows in lists], PERIODS)
    with x64():
        found = jax.jit(lambda programs, values: [run_program(each, values, batch) for each in programs])(
            programs, values
        )
    for rows, each in zip(lists, found, strict=True):
        np.testing.assert_allclose(each, np.tile([[pyo.value(row)] for row in rows], batch), rtol=1e-13)


def test_every_feature_of_a_study_scores_the_same_folded(monkeypatch):
    instance = everything()
    genes = np.random.default_rng(1).random((3, instance.genome.space.genes))
    expected = instance.inspect(instance.decode(genes))
    monkeypatch.setattr(simulation, "_MANY_PERIODS", 0)
    monkeypatch.setattr(simulation, "_MANY_BUS_PERIODS", 0)
    with x64():
        margins = jax.jit(lambda problem: problem.margins(genes[:1]))(instance.problem(3)[0])
    assert np.asarray(margins.objectives) == pytest.approx(expected.scores.objectives[:1], rel=1e-7)
    assert np.asarray(margins.limits) == pytest.approx(expected.excess[:1], abs=1e-6)


def test_a_study_with_many_periods_goes_a_plan_at_a_time_and_gathers_whole_rows(monkeypatch):
    monkeypatch.setattr(simulation, "_MANY_BUS_PERIODS", 0)
    document = {"objectives": ["loss", "l_index"], "unit": [{"max_kw": 99}], "periods": {"load": [0.5, 1] * 8}}
    instance = Instance(dgjax.load_study(document, feeder=random_feeder(0, 30)))
    folded = simulation.laid_out(instance.study, instance.lowered)
    groups = jax.tree.leaves(folded, is_leaf=lambda part: isinstance(part, Group))
    places = [part.size for group in groups for part in jax.tree.leaves(group) if part.dtype.kind == "i"]
    assert instance.chunk == 1
    assert 0 < max(places) < 30 * 16 / 4
