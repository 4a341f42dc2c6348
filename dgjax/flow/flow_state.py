"""What a power-flow kernel takes and returns. Values are in per unit and in the network's order, batch last."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Demand(NamedTuple):
    """Each node draws ``p + current_p·|V| + impedance_p·|V|²``, and likewise for q. Arrays are (node, batch).

    The network's own shunts are not included. A part that is None costs nothing.
    """

    p: Array
    q: Array
    current_p: Array | None = None
    current_q: Array | None = None
    impedance_p: Array | None = None
    impedance_q: Array | None = None

    @property
    def varies(self) -> bool:
        """Whether it depends on the voltage."""
        return any(part is not None for part in self[2:])


class State(NamedTuple):
    """The variables of the branch-flow equations. A flow that did not converge holds finite, meaningless values."""

    v_squared: Array  # (node, batch)
    flow_p: Array  # (line, batch): into the series impedance, at its near end
    flow_q: Array
    i_squared: Array  # (line, batch): through the series impedance
    source_p: Array  # (source, batch): what the source supplies, its own bus's demand included
    source_q: Array
    converged: Array  # (batch,)


def drawn_power(demand: Demand, v_squared: Array) -> tuple[Array, Array]:
    """The active and reactive power that the demand draws at these voltages."""

    def total(constant: Array, current: Array | None, impedance: Array | None) -> Array:
        drawn = constant if current is None else constant + current * jnp.sqrt(v_squared)
        return drawn if impedance is None else drawn + impedance * v_squared

    return total(demand.p, demand.current_p, demand.impedance_p), total(demand.q, demand.current_q, demand.impedance_q)
