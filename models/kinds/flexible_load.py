"""Flexible loads, numbered f in the study's order."""

import numpy as np
from pyomo.core import Constraint, Set, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model, Wording
from dgjax.study.kinds.flexible_load_keys import ShiftableDemand

from ..places import in_period
from ..vocabulary import Injections
from .kind_rows import KindRows


def _loads(m: Model) -> list[ShiftableDemand]:
    return [asset for asset in m.study.assets if isinstance(asset, ShiftableDemand)]


class ShiftRows(KindRows):
    members = "flexible_loads"
    variables = ("shift_kw",)

    def declare(self, m: Model) -> None:
        m.flexible_loads = Set(initialize=range(len(_loads(m))))
        m.shift_kw = Var(m.flexible_loads, m.periods)

    def add_rules(self, m: Model) -> None:
        periods, loads = m.study.periods, _loads(m)
        ranges = [np.transpose(load.shift_range_kw(m.study.load_factor)).tolist() for load in loads]

        def within(_: Model, f: int, t: int) -> Expression:
            return ranges[f][t][0], m.shift_kw[f, t], ranges[f][t][1]

        def kept(_: Model, f: int, start: int) -> Expression:
            return sum(float(periods.duration[t]) * m.shift_kw[f, t] for t in range(start, start + periods.steps)) == 0

        def where(index: tuple[int, int]) -> str:
            return in_period(m, f"bus {loads[index[0]].spec.bus}", index[1])

        m.physics.shift_range = Constraint(m.flexible_loads, m.periods, rule=within)
        m.physics.shift_energy = Constraint(m.flexible_loads, range(0, len(periods), periods.steps), rule=kept)
        m.wordings["physics.shift_range"] = Wording("shifted load", "kW", m.base_kva, where)
        m.wordings["physics.shift_energy"] = Wording("a day's shifted energy not kept", "kWh", m.base_kva, where)

    def feed(self, m: Model, injections: Injections) -> None:
        for f, load in enumerate(_loads(m)):
            for t in m.periods:
                fed = injections[m.study.connections.labels[load.nodes[0]], t]
                fed.p.append(-m.shift_kw[f, t])
                fed.q.append(-load.kvar_per_kw * m.shift_kw[f, t])

    def add_reach(self, m: Model, kva: Floats) -> None:
        for load in _loads(m):
            most_kw = np.abs(load.shift_range_kw(m.study.load_factor)).max(axis=0)
            kva[load.nodes[0]] += most_kw * np.hypot(1, load.kvar_per_kw)

    def relief_kw(self, m: Model, t: int) -> Expression:
        return -sum(m.shift_kw[f, t] for f in m.flexible_loads)


ROWS = ShiftRows()
