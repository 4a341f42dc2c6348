"""The inverse of a small matrix for each plan, in plain JAX.

On a CPU, `jnp.linalg.inv` shares a batch among XLA's threads and waits for them. Where each device's program already
holds one of those threads, that can wait for ever.
"""

import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.tree import row


def inverted(matrices: Array) -> Array:
    """(row, column, plan), by Gauss-Jordan elimination in place. Rows are chosen as pivots, and swapped at the end."""
    size, _, plans = matrices.shape
    place = jnp.arange(size)[:, None]

    def eliminate(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        work, step_of_row = carry
        column = row(work.swapaxes(0, 1), k)
        chosen = jnp.argmax(jnp.where(step_of_row < 0, abs(column), -1), axis=0)
        own = jnp.take_along_axis(work, chosen[None, None], 0, mode="promise_in_bounds")[0]
        own = jnp.where(place == k, 1, own) / row(own, k)
        rest = jnp.where(place == k, 0, work) - column[:, None] * own
        return jnp.where((place == chosen)[:, None], own, rest), jnp.where(place == chosen, k, step_of_row)

    work, step_of_row = lax.fori_loop(0, size, eliminate, (matrices, jnp.full((size, plans), -1, place.dtype)))
    by_step = jnp.take_along_axis(work, jnp.argsort(step_of_row, axis=0)[:, None], 0, mode="clip")
    return jnp.take_along_axis(by_step, step_of_row[None], 1, mode="clip")
