"""Ohm's law for each element, each leg's law, and Kirchhoff's current law at each node.

A switch's admittance is huge. So each element's rows are scaled to their largest coefficient, and at a line's second
terminal the row is that of both ends' sum, in which the series admittance cancels.
"""

from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Var, exp, log, quicksum, tanh
from scipy import sparse

from dgjax.arrays import Floats
from dgjax.feeder.circuit_matrices import Conductors, matrices_of
from dgjax.feeder.control_matrices import conductor_currents
from dgjax.feeder.load_laws import admittance_factors, law_from
from dgjax.lowering.declare import Expression, Model

from ..rounded import where
from ..vocabulary import Injections
from .changes import add_change_rows
from .controls import ControlRules, SetLegs
from .phasors import Family, Phasor, equate, labels_of_z, phasors_in, rows_of, total

_LEAST_PU = 1e-3
_ROUNDING = 1e-13


_MATHS = SimpleNamespace(where=where, exp=exp, log=log, tanh=tanh)


class Equations:
    def __init__(self, m: Model, v: Family, i: Family) -> None:
        self._m, self._v, self._i = m, v, i
        self._circuit = circuit = m.study.choices.circuit
        self._matrices = matrices_of(circuit)
        across = self._matrices.across(circuit.legs)
        self._live = np.flatnonzero(abs(across) @ self._matrices.supplied)
        self._legs, self._law = across[self._live], law_from(circuit.legs.laws[self._live].T[..., None])
        kw, kvar = m.study.leg_powers()
        self._leg_kva = kw + 1j * kvar
        self._controls = ControlRules(m, v) if circuit.controls.moving else None

    def add(self, injections: Injections) -> None:
        m, block = self._m, self._m.physics
        block.ohm, block.leg_law, block.supply, block.kirchhoff = (Constraint(AnyIndex) for _ in range(4))
        drawn: defaultdict[tuple[str, int], list[Phasor]] = defaultdict(list)
        self._add_elements(drawn)
        self._add_sources(drawn)
        self._add_legs(drawn, self._controls.add(drawn, self._leg_kva) if self._controls else {})
        self._add_assets(injections, drawn)
        if self._circuit.new_impedances or self._circuit.openings:
            add_change_rows(m, self._v)
        for node, is_supplied in zip(self._circuit.nodes, self._matrices.supplied, strict=True):
            for t in m.periods:
                equate(block.kirchhoff, (node, t), total(drawn[node, t]) if is_supplied else self._v.at(node, t))

    def values(self, variables: dict[str, Floats]) -> dict[str, Floats]:
        z = phasors_in(variables, len(self._m.periods))
        v = z[: len(self._circuit.nodes)]
        size, sources = np.maximum(np.abs(self._legs @ v), _LEAST_PU), self._matrices.sources
        given = (sources.injection[:, None] - sources.admittance @ v) / self._m.base_kva
        parts = (size, *admittance_factors(self._law, size), given.real, given.imag)
        names = ("leg_pu", "leg_active", "leg_reactive", "given_real", "given_imag")
        values = {f"physics.{name}": np.ravel(part) for name, part in zip(names, parts, strict=True)}
        return values | (self._controls.values(z) if self._controls else {})

    def _add_elements(self, drawn: Any) -> None:
        m, nodes, conductors = self._m, self._circuit.nodes, self._matrices.conductors
        of_currents, of_voltages = _ohms_law(conductors, conductor_currents(self._circuit) / m.base_kva)
        rows = zip(
            rows_of(of_currents, m.conductors.data()), rows_of(-of_voltages, labels_of_z(self._circuit)), strict=True
        )
        for c, ((currents, voltages), node) in enumerate(zip(rows, conductors.node.tolist(), strict=True)):
            for t in m.periods:
                equate(m.physics.ohm, (c, t), total([self._i.combined(currents, t), self._v.combined(voltages, t)]))
                drawn[nodes[node], t].append(self._i.at(c, t))

    def _add_sources(self, drawn: Any) -> None:
        m, block, nodes, sources = self._m, self._m.physics, self._circuit.nodes, self._matrices.sources
        block.given_real, block.given_imag = (Var(range(len(sources.node)), m.periods) for _ in range(2))
        given, powers = Family(block.given_real, block.given_imag), defaultdict(list)
        scale = 1 / np.maximum(_largest(sources.admittance), m.base_kva)
        for k, row in enumerate(rows_of(sparse.diags_array(scale) @ sources.admittance, nodes)):
            node, held = nodes[sources.node[k]], complex(sources.injection[k] * scale[k])
            for t in m.periods:
                own = given.combined([(k, complex(scale[k] * m.base_kva))], t)
                equate(
                    block.ohm, ("source", k, t), total([own, self._v.combined(row, t), Phasor(-held.real, -held.imag)])
                )
                drawn[node, t].append(given.combined([(k, -1)], t))
                powers[m.study.feeder.sources[sources.source[k]].bus, t].append(
                    self._v.at(node, t).power(given.at(k, t))
                )
        for (b, t), parts in powers.items():
            p, q = map(quicksum, zip(*parts, strict=True))
            equate(block.supply, (b, t), Phasor(m.source_p[b, t] - p, m.source_q[b, t] - q))

    def _add_legs(self, drawn: Any, set_legs: SetLegs) -> None:
        m, block, legs = self._m, self._m.physics, range(len(self._live))
        block.leg_pu = Var(legs, m.periods, bounds=(_LEAST_PU, None))
        block.leg_active, block.leg_reactive = Var(legs, m.periods), Var(legs, m.periods)
        for k, row in enumerate(rows_of(self._legs, self._circuit.nodes)):
            law = law_from(self._circuit.legs.laws[self._live[k]].tolist())
            for t, rated in enumerate((self._leg_kva[self._live[k]] / m.base_kva).tolist()):
                u, size = self._v.combined(row, t), block.leg_pu[k, t]
                factors = block.leg_active[k, t], block.leg_reactive[k, t]
                block.leg_law[k, t, "size"] = size**2 - u.squared() == 0
                for part, factor, by_law in zip("pq", factors, admittance_factors(law, size, _MATHS), strict=True):
                    # Weighted by the leg's power, so that a residual is one of power.
                    block.leg_law[k, t, part] = (abs(rated) or 1) * (factor - by_law) == 0
                p, q = [part / m.base_kva for part in set_legs.get((self._live[k], t), ())] or (rated.real, rated.imag)
                _draw(drawn, row, t, u, p * factors[0], q * factors[1])

    def _add_assets(self, injections: Injections, drawn: Any) -> None:
        connections, fed = self._m.study.connections, defaultdict(list)
        for (label, t), terms in injections.items():
            legs = connections.legs[connections.number[label]]
            for leg in legs:
                fed[leg, t].append([-quicksum(part) / (len(legs) * self._m.base_kva) for part in terms])
        rows = list(rows_of(self._matrices.across(self._circuit.customers), self._circuit.nodes))
        for (leg, t), shares in fed.items():
            u, (p, q, q_at_1pu) = self._v.combined(rows[leg], t), map(quicksum, zip(*shares, strict=True))
            _draw(drawn, rows[leg], t, u, _over(p, u), _over(q, u) + q_at_1pu)


def _over(power: Expression, u: Phasor) -> Expression:
    return 0 if isinstance(power, int | float) and not power else power / u.squared()


def _draw(drawn: Any, across: Any, t: int, u: Phasor, active: Expression, reactive: Expression) -> None:
    """Add the current (active − j·reactive)·u of a leg to its two nodes."""
    real, imag = active * u.real + reactive * u.imag, active * u.imag - reactive * u.real
    for node, factor in across:
        drawn[node, t].append(Phasor(factor.real * real, factor.real * imag))


def _largest(matrix: Any) -> Floats:
    return np.ravel(abs(matrix).max(axis=1).toarray())


def _ohms_law(conductors: Conductors, y: Any) -> tuple[Any, Any]:
    """A and B of A·i = B·z, for i = y·z."""
    count = len(conductors.node)
    second = np.flatnonzero(conductors.terminal == 1)
    first = (
        second - np.bincount(conductors.element[conductors.terminal == 0], minlength=count)[conductors.element[second]]
    )
    cancels = (conductors.element[first] == conductors.element[second]) & (conductors.terminal[first] == 0)
    cancels &= _largest(y[first] + y[second]) < _largest(y[second]) / 2
    pairs = sparse.csr_array((np.ones(cancels.sum()), (second[cancels], first[cancels])), shape=(count, count))
    of_currents = sparse.eye_array(count, format="csr") + pairs
    of_voltages = sparse.coo_array(of_currents @ y)
    of_voltages.data[np.abs(of_voltages.data) < _ROUNDING * _largest(y)[of_voltages.row]] = 0
    of_voltages.eliminate_zeros()
    scale = sparse.diags_array(1 / np.maximum(_largest(of_voltages), 1))
    return scale @ of_currents, scale @ of_voltages
