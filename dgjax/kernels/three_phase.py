"""The kernel of the three-phase formulation."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.flow.phases.circuit_kernel import CircuitKernel, LegFeed, circuit_chunk, prepare_circuit, solve_circuit
from dgjax.kernels.contract import Feed, Feeds, Kernel, Solved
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

    @classmethod
    def prepare(cls, study: Study, wide: bool, dtype: Any) -> Self:
        if dtype != np.float64:
            raise InputError("a feeder that is solved by phase needs float64. Drop --precision, or add --balanced.")
        circuit, of_point, base_kva = _circuit(study), study.connections.legs, study.network.base_kva
        used = sorted({point for asset in study.assets for point in asset.nodes})
        legs = np.zeros((max(len(of_point[point]) for point in used), len(of_point)), np.int32)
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
            sparse_product(matrices.conductors.current / base_kva),
            sources,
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
        real, imag, converged = solve_circuit(self.flow, kw, kvar, *(feed and on_legs(feed) for feed in feeds[:3]))
        i_real, i_imag = self.currents.times(real, imag)
        state = {"v_real": real, "v_imag": imag, "i_real": i_real, "i_imag": i_imag}
        return Solved(state | self._supply(real, imag), converged)

    def _supply(self, real: Array, imag: Array) -> dict[str, Array]:
        current, injection, node, owner = self.sources
        given_real, given_imag = (
            whole - taken for whole, taken in zip(injection, current.times(real, imag), strict=True)
        )
        p = real[node] * given_real + imag[node] * given_imag
        q = imag[node] * given_real - real[node] * given_imag
        return {"source_p": owner @ p, "source_q": owner @ q}


def _circuit(study: Study) -> Circuit:
    assert study.feeder.circuit is not None
    return study.feeder.circuit
