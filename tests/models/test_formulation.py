"""A formulation from outside, with a state of its own, serves every command with no other change."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pyomo.environ as pyo
import pytest
from dgjax.models.problem import formulation_over
from dgjax.models.vocabulary import NetworkForm
from support.studies import QUICK, two_buses

import dgjax
from dgjax import plugins
from dgjax.kernels.contract import Kernel, Solved
from dgjax.lowering.declare import Gauge

R_PU = 0.02  # of the one line, on the base of 1,000 kVA


class OneLine(NetworkForm):
    """Active power alone, with a linear drop in voltage."""

    name, state = "one-line", ("drawn",)

    def __init__(self, m):
        super().__init__(m)
        m.drawn = pyo.Var([0], m.periods)
        self.voltages = [Gauge((b,), node, f"bus {b}") for node, b in enumerate(m.buses)]
        self.branch_ends = [Gauge((0,), 0, "the line")]

    def voltage_squared(self, place, t):
        return (1 - place.owner * R_PU * self.m.drawn[0, t]) ** 2

    def loss_kw(self, t):
        return 1000 * R_PU * self.flow_squared(0, t)

    def supply(self, source, t):
        return self.m.drawn[0, t], 0

    def flow_squared(self, k, t):
        return self.m.drawn[k, t] ** 2

    def rating(self, end, fallback):
        return fallback

    def loading_squared(self, end, t, rating):
        return self.flow_squared(0, t) / rating**2

    def add_physics(self, injections):
        def balance(_, t):
            return self.m.drawn[0, t] == float(self.m.study.load_factor[1, t]) - sum(injections["town", t].p) / 1000

        self.m.physics.balance = pyo.Constraint(self.m.periods, rule=balance)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OneLineKernel(Kernel):
    load: object

    @classmethod
    def prepare(cls, study, wide, dtype):
        return cls(cls.loads(study, study.load_factor)[:, None])

    @staticmethod
    def loads(study, load_factor):
        return load_factor[1]

    @staticmethod
    def flows_a_chunk(study, wide):
        return 32

    def solve(self, feeds, loads=None):
        drawn = ((self.load if loads is None else loads) - feeds.p.amount.sum(axis=0) / 1000).reshape(1, -1)
        return Solved({"drawn": drawn}, jnp.isfinite(drawn[0]))


@pytest.fixture
def feeder(monkeypatch):
    halves, group = {plugins.MODELS: formulation_over(OneLine), plugins.KERNELS: OneLineKernel}, plugins._group
    added = {
        name: {"one_line": SimpleNamespace(load=lambda half=half: half, module=__name__)}
        for name, half in halves.items()
    }
    monkeypatch.setattr(plugins, "_group", lambda name: group(name) | added.get(name, {}))
    return replace(two_buses(), formulation="one_line")


def test_the_search_the_anchor_the_replay_and_the_report(feeder, tmp_path):
    load = np.linspace(0.4, 1, 40)
    periods = {"hours": 12, "load": load.tolist(), "representative_days": 2}
    study = dgjax.load_study({"objectives": ["loss"], "periods": periods, "unit": [{"max_kw": 2000}]}, feeder=feeder)
    result = dgjax.solve(study, out=tmp_path, **QUICK)
    size_kw = result.anchors["loss"].plan.units[0].size_kw
    assert size_kw == pytest.approx(1000 * np.average(study.load_factor[1], weights=study.periods.hours), rel=1e-4)
    assert (result.after.feasible, result.anchors["loss"].bound) == (True, None)
    chosen = result.recommended.units[0].size_kw / 1000
    assert result.replay.energy_loss_kwh == pytest.approx(12 * 1000 * R_PU * np.sum((load - chosen) ** 2))
    assert (tmp_path / "report.html").exists()


def test_hosting_and_an_objective_that_has_no_meaning(feeder):
    [free], [rated] = (dgjax.hosting_capacity(feeder, limits=limits).buses for limits in ({}, {"branch_kva": 1500}))
    assert (free.capacity_kw, free.limit) == (pytest.approx(1000 + 1000 * 0.05 / R_PU, rel=1e-4), "v_max")
    assert (rated.capacity_kw, rated.where) == (pytest.approx(2500, rel=1e-4), "the line")
    with pytest.raises(dgjax.InputError, match="'l_index' has no meaning on a one-line feeder"):
        dgjax.check(dgjax.load_study({"objectives": ["l_index"], "unit": [{"max_kw": 1}]}, feeder=feeder), {})
