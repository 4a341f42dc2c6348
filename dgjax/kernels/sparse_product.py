"""A sparse complex matrix times a batch of vectors, as gathers alone, which suit a CPU and an accelerator alike."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

_WIDTHS = (2, 6)  # a line of one phase, and of three. Any longer rows form one more group


class _Rows(NamedTuple):
    """(term, row), filled up with zeros."""

    column: Any
    real: Any
    imag: Any


class SparseProduct(NamedTuple):
    groups: tuple[_Rows, ...]  # of rows of like length
    order: Any  # where each row of the matrix is among the groups'

    def times(self, real: Array, imag: Array) -> tuple[Array, Array]:
        """From (column, batch) to (row, batch)."""

        def of_group(rows: _Rows) -> tuple[Any, Any]:
            terms = [(_take(real, at), _take(imag, at), g[:, None], b[:, None]) for at, g, b in zip(*rows, strict=True)]
            return sum(g * x - b * y for x, y, g, b in terms), sum(g * y + b * x for x, y, g, b in terms)

        first, second = (
            _take(jnp.concatenate(part), self.order) for part in zip(*map(of_group, self.groups), strict=True)
        )
        return first, second


def _take(values: Array, rows: Array) -> Array:
    return values.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def sparse_product(entries: Any) -> SparseProduct:
    matrix = sparse.csr_array(entries)
    lengths = np.diff(matrix.indptr)
    group, groups = np.searchsorted(_WIDTHS, lengths), []
    for rows in (np.flatnonzero(group == each) for each in np.unique(group)):
        term = np.arange(max(lengths[rows].max(), 1))[:, None]
        entry = np.minimum(matrix.indptr[rows] + term, matrix.nnz - 1)
        values = np.where(term < lengths[rows], matrix.data[entry], 0)
        groups.append(_Rows(matrix.indices[entry].astype(np.int32), values.real.copy(), values.imag.copy()))
    return SparseProduct(tuple(groups), np.argsort(np.argsort(group, kind="stable")).astype(np.int32))
