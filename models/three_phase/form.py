"""The three-phase state, in the problem's vocabulary.

v is each node's voltage to earth in per unit, and i the current into each element at each of its conductors, so that
v·conj(i) is in per unit of `m.base_kva`. `dgjax.feeder.circuit_matrices` numbers the conductors.
"""

import math
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np
from pyomo.core import Set, Var, quicksum

from dgjax.arrays import Floats
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.operating_point import operating_point
from dgjax.lowering.declare import Expression, Gauge, Model

from ..places import branch_name
from ..vocabulary import Injections, NetworkForm
from .changes import Ratings
from .controls import STEPPED, state_of
from .equations import Equations
from .phasors import Family, Row, phasors_in, rows_of

_TURN = np.exp(2j * np.pi / 3)
_SEQUENCES = np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]])


class ThreePhase(NetworkForm):
    name = "three-phase"
    state = ("v_real", "v_imag", "i_real", "i_imag", "source_p", "source_q")
    most_for_ipopt = 40_000  # about 6,000 nodes × periods
    takes_inverters = True
    balanced_only = ("v_squared", "flow_p", "flow_q", "i_squared", "line")

    def __init__(self, m: Model) -> None:
        super().__init__(m)
        self._circuit, network = m.study.choices.circuit, m.study.network
        self._matrices = matrices_of(self._circuit)
        customers, conductors = self._circuit.customers, self._matrices.conductors
        m.nodes = Set(initialize=self._circuit.nodes)
        m.conductors = Set(initialize=range(len(conductors.node)))
        m.v_real, m.v_imag = Var(m.nodes, m.periods), Var(m.nodes, m.periods)
        m.i_real, m.i_imag = Var(m.conductors, m.periods), Var(m.conductors, m.periods)
        m.source_p, m.source_q = Var(m.sources, m.periods), Var(m.sources, m.periods)
        more = {name: self.declare_state(name, range(size), name in STEPPED) for name, size in state_of(self._circuit)}
        offsets = Family(m.offset_real, m.offset_imag) if "offset_real" in more else None
        self._v, self._i = Family(m.v_real, m.v_imag, offsets), Family(m.i_real, m.i_imag)
        self._node = [self._circuit.nodes[node] for node in conductors.node.tolist()]

        self.voltages = []
        for leg, node in enumerate(network.node_of_bus[customers.bus].tolist()):
            b, phase = network.labels[node], customers.phase_name(leg)
            self.voltages.append(Gauge((b, phase), node, f"bus {b}, phase {phase}", b in m.real_buses, phase))
        across = rows_of(self._matrices.across(customers), self._circuit.nodes)
        self._across = {place.key: row for place, row in zip(self.voltages, across, strict=True)}
        self._lossy = [c for c, element in enumerate(conductors.element) if self._circuit.elements[element].in_loss]
        self._ratings = Ratings(m)
        self._find_branch_ends()

    def _find_branch_ends(self) -> None:
        """A line's flow is that of its conductors at one terminal. Each conductor is an end, with its own rating."""
        m, conductors = self.m, self._matrices.conductors
        line_of = {branch: k for k, branch in enumerate(m.study.network.branch_of_line.tolist())}
        ends = [
            (c, line_of[branch], terminal)
            for c, (branch, terminal) in enumerate(
                zip(conductors.branch.tolist(), conductors.terminal.tolist(), strict=True)
            )
            if branch in line_of
        ]
        self._into: defaultdict[int, list[int]] = defaultdict(list)
        first: dict[int, int] = {}
        for c, k, terminal in ends:
            if first.setdefault(k, terminal) == terminal:
                self._into[k].append(c)
        is_phase = np.isin(conductors.node, self._circuit.customers.start)
        phases = Counter((k, terminal) for c, k, terminal in ends if is_phase[c])
        self._share = {c: 1 / phases[k, terminal] for c, k, terminal in ends if is_phase[c]}
        self.branch_ends = [
            Gauge((c,), k, f"{branch_name(m, k)}, conductor {self._node[c].rpartition('.')[2]}") for c, k, _ in ends
        ]

    def voltage_squared(self, place: Gauge, t: int) -> Expression:
        return self._v.combined(self._across[place.key], t).squared()

    def voltage_values(self, variables: dict[str, Floats]) -> Floats:
        v = phasors_in(variables, len(self.m.periods))[: len(self._circuit.nodes)]
        return np.asarray(np.abs(self._matrices.across(self._circuit.customers) @ v))

    def _power(self, conductors: list[int], t: int, part: int) -> Expression:
        return quicksum(self._v.at(self._node[c], t).power(self._i.at(c, t))[part] for c in conductors)

    def loss_kw(self, t: int) -> Expression:
        return self.m.base_kva * self._power(self._lossy, t, 0)

    def supply(self, source: str, t: int) -> tuple[Expression, Expression]:
        return self.m.source_p[source, t], self.m.source_q[source, t]

    def flow_squared(self, k: int, t: int) -> Expression:
        return self._power(self._into[k], t, 0) ** 2 + self._power(self._into[k], t, 1) ** 2

    def rating(self, end: Gauge, fallback: float | None) -> float | None:
        """A branch with none shares the fallback among its phases. One that only an upgrade gives is infinite."""
        [c], own = end.key, float(self._matrices.conductors.rating[end.key[0]])
        if not np.isnan(own):
            return float(own / self.m.base_kva)
        if fallback and c in self._share and end.owner not in self._rated:
            return fallback * self._share[c]
        return math.inf if self._ratings.offered(c, end.owner) else None

    @cached_property
    def _rated(self) -> set[int]:
        return {end.owner for end in self.branch_ends if self._matrices.conductors.rating[end.key[0]] > 0}

    def loading_squared(self, end: Gauge, t: int, rating: float) -> Expression:
        squared = self._i.at(c := end.key[0], t).squared()
        if self._ratings.offered(c, end.owner):
            return squared * self._ratings.weight(c, end.owner, t, rating)
        return squared / rating**2

    @cached_property
    def _sequences(self) -> dict[Gauge, tuple[Row, Row]]:
        """The positive and the negative sequence of each three-phase bus, whichever way its phases turn."""
        m, across = self.m, self._matrices.across(self._circuit.customers)
        solved, found = np.asarray(across @ operating_point(self._circuit)), {}
        for node in m.study.connections.usual:
            if len(legs := list(m.study.connections.legs[node])) == 3:
                order = np.argsort(-np.abs(_SEQUENCES @ solved[legs]))
                positive, negative = rows_of(_SEQUENCES[order] @ across[legs], self._circuit.nodes)
                found[Gauge((b := m.study.network.labels[node],), node, f"bus {b}")] = positive, negative
        return found

    def three_phase_buses(self) -> list[Gauge]:
        return list(self._sequences)

    def unbalance_squared(self, place: Gauge, t: int) -> Expression:
        positive, negative = (self._v.combined(row, t).squared() for row in self._sequences[place])
        return negative / positive

    @cached_property
    def _equations(self) -> Equations:
        return Equations(self.m, self._v, self._i)

    def add_physics(self, injections: Injections) -> None:
        self._equations.add(injections)

    def physics_values(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        return self._equations.values(variables)
