"""The kernel of the three-phase formulation."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import conductor_currents, control_matrices
from dgjax.feeder.inverter_curves import InverterCurves
from dgjax.feeder.own_impedance import own_impedances
from dgjax.flow.phases.circuit_kernel import CircuitKernel, LegFeed, circuit_chunk, prepare_circuit, solve_circuit
from dgjax.flow.phases.linear_maps import Parts, as_parts
from dgjax.flow.phases.new_inverters import NewInverters, new_inverters
from dgjax.flow.phases.open_switches import opened_by
from dgjax.kernels.contract import Feed, Feeds, Inverters, Kernel, Solved
from dgjax.kernels.sparse_product import SparseProduct, sparse_product
from dgjax.study.study import Study


class _Sources(NamedTuple):
    current: SparseProduct  # what each conductor's own admittance takes of its injection
    injection: tuple[Any, Any]  # (conductor, 1)
    node: Any
    owner: Any  # (source, conductor): 1 where it is that source's


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ThreePhaseKernel(Kernel):
    flow: CircuitKernel
    powers: tuple[Any, Any]  # the legs' kW and kvar: (leg, period, 1)
    legs: Any  # (share, point): the customer legs of each connection point
    shares: Any  # and what part of its power each takes
    currents: SparseProduct
    sources: _Sources
    impedance: Parts | None  # (point, 1) of `own_impedances`, if any new unit follows a curve
    upgrade_row: Any  # for each offset of an upgrade or a switch, its row of `Changes.upgrade`
    upgrade_value: Any  # and the value there that gives it a gain of 1. No value does for a switch's
    ties: int = field(metadata={"static": True})  # how many switches every plan opens
    curves: tuple[InverterCurves, ...] = field(metadata={"static": True})  # those units'

    @classmethod
    def prepare(cls, study: Study, wide: bool, dtype: Any) -> Self:
        if dtype != np.float64:
            raise InputError("a feeder that is solved by phase needs float64. Drop --precision, or add --balanced.")
        circuit, of_point, base_kva = study.choices.circuit, study.connections.legs, study.network.base_kva
        used = sorted({point for asset in study.assets for point in asset.nodes})
        legs = np.zeros((max((len(of_point[point]) for point in used), default=1), len(of_point)), np.int32)
        shares = np.zeros(legs.shape)
        for point in used:
            legs[:, point] = np.resize(of_point[point], len(legs))
            shares[: len(of_point[point]), point] = 1 / len(of_point[point])
        matrices = matrices_of(circuit)
        given, injection = matrices.sources, matrices.sources.injection[:, None] / base_kva
        owner = (given.source == np.arange(study.network.sources)[:, None]).astype(float)
        sources = _Sources(
            sparse_product(given.admittance / base_kva), (injection.real, injection.imag), given.node, owner
        )
        return cls(
            prepare_circuit(circuit, legs[:, used].ravel(), wide),
            jax.tree.map(lambda part: part[..., None], cls.loads(study, study.load_factor)),
            legs,
            shares,
            sparse_product(conductor_currents(circuit) / base_kva),
            sources,
            _impedances(study) if study.inverters else None,
            *_upgrades_of_offsets(study),
            len(study.choices.switching.ties),
            tuple(study.inverters.values()),
        )

    @staticmethod
    def loads(study: Study, load_factor: Floats) -> tuple[Floats, Floats]:
        return study.leg_powers(load_factor)

    @staticmethod
    def flows_a_chunk(study: Study, wide: bool) -> int:
        return circuit_chunk(_circuit(study), wide)

    def solve(self, feeds: Feeds, loads: Any = None) -> Solved:
        _, periods, plans = feeds.p.amount.shape

        def by_flow(values: Array) -> Array:
            return jnp.broadcast_to(values, (*values.shape[:-2], periods, plans)).reshape(-1, periods * plans)

        def on_legs(feed: Feed) -> LegFeed:
            legs, shares = (jnp.asarray(table)[:, feed.connection[:, None, :]] for table in (self.legs, self.shares))
            return LegFeed(by_flow(legs), by_flow(shares * feed.amount))

        kw, kvar = map(by_flow, loads or self.powers)
        p, q, q_at_1pu = (feed and on_legs(feed) for feed in (feeds.p, feeds.q, feeds.q_at_1pu))
        new = tuple(self._new_inverters(feeds.inverters, periods)) if feeds.inverters else ()
        flow, gains = self.flow, None
        if feeds.changes and len(self.upgrade_row):
            closed, upgrade = feeds.changes
            chosen = by_flow(upgrade)[self.upgrade_row] if len(upgrade) else jnp.zeros((1, periods * plans))
            gains = (chosen == self.upgrade_value[:, None]).astype(float)
            flow = replace(flow, opened=opened_by(flow.switches, closed, self.ties)) if flow.switches else flow
        real, imag, converged, controls, hunting = solve_circuit(flow, kw, kvar, p, q, q_at_1pu, new, gains)
        i_real, i_imag = self.currents.times(real, imag)
        nodes = len(real) - len(self.flow.offsets.scale)
        state = {"v_real": real[:nodes], "v_imag": imag[:nodes], "i_real": i_real, "i_imag": i_imag}
        if nodes < len(real):
            state |= {"offset_real": real[nodes:], "offset_imag": imag[nodes:]}
        return Solved(state | controls | self._supply(real, imag), converged, hunting)

    def _new_inverters(self, inverters: Inverters, periods: int) -> Iterator[NewInverters]:
        assert self.impedance
        first = 0
        for curves, alike in groupby(self.curves):
            rows = slice(first, first := first + len(list(alike)))
            point = jnp.tile(inverters.connection[rows], periods)
            legs = jnp.asarray(self.legs)[:, point], jnp.asarray(self.shares)[:, point]
            impedance = Parts._make(jnp.asarray(part)[point, 0] for part in self.impedance)
            size_kw, offered_kw = (each[rows].reshape(point.shape) for each in inverters[1:])
            yield new_inverters(self.flow, curves, legs, impedance, size_kw, offered_kw)

    def _supply(self, real: Array, imag: Array) -> dict[str, Array]:
        current, injection, node, owner = self.sources
        given_real, given_imag = (
            whole - taken for whole, taken in zip(injection, current.times(real, imag), strict=True)
        )
        p = real[node] * given_real + imag[node] * given_imag
        q = imag[node] * given_real - real[node] * given_imag
        return {"source_p": owner @ p, "source_q": owner @ q}


def _upgrades_of_offsets(study: Study) -> tuple[Any, Any]:
    choices, row_of = study.choices, {line: row for row, line in enumerate(study.choices.of_line)}
    pairs = []
    if choices.circuit.has_offsets:
        matrices = control_matrices(choices.circuit)
        pairs = [(row_of[choices.upgrades[k].line], 1 + choices.upgrades[k].table) for k in matrices.upgrades.tolist()]
        pairs += [(0, -1)] * len(matrices.switches)
    rows, values = np.array(pairs, np.int32).reshape(-1, 2).T
    return rows, values


def _impedances(study: Study) -> Parts:
    circuit, of_point = _circuit(study), study.connections.legs
    used = sorted({point for u in study.inverters for point in study.assets[u].nodes})
    found = np.zeros(len(of_point), complex)
    found[used] = own_impedances(circuit, matrices_of(circuit).across(circuit.customers), [of_point[k] for k in used])
    return as_parts(found)


def _circuit(study: Study) -> Circuit:
    assert study.feeder.circuit is not None
    return study.feeder.circuit
