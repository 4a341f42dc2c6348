"""Reading, setting and deleting a part of a matrix. Setting a part past the end grows the matrix, with zeros."""

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.formats.matlab.functions import CannotFollowError, check_cells

Subscript = Ints | None  # positions from 0, in the shape that they were written in; None for a colon


def part_of(matrix: Floats, subscripts: list[Subscript]) -> Floats:
    picked = _positions(matrix, subscripts, may_grow=False)
    if len(picked) == 2:
        return matrix[np.ix_(*picked)]
    values, written = matrix.ravel(order="F")[picked[0]], subscripts[0]
    if written is None or (matrix.size > 1 and 1 in matrix.shape and 1 in written.shape):
        return values.reshape((1, -1) if written is not None and len(matrix) == 1 else (-1, 1))
    return values.reshape(written.shape, order="F")


def without_part(matrix: Floats, subscripts: list[Subscript]) -> Floats:
    picked = _positions(matrix, subscripts, may_grow=False)
    if len(picked) == 1 and 1 in matrix.shape:
        return np.delete(matrix, picked[0], axis=int(len(matrix) == 1))
    for axis in (0, 1) if len(picked) == 2 else ():
        if subscripts[1 - axis] is None or (
            subscripts[axis] is not None and len(set(picked[1 - axis])) == matrix.shape[1 - axis]
        ):
            return np.delete(matrix, picked[axis], axis=axis)
    raise CannotFollowError("only whole rows or columns can be deleted")


def with_part(matrix: Floats, subscripts: list[Subscript], value: Floats) -> Floats:
    picked = _positions(matrix, subscripts, may_grow=True)
    if len(picked) == 1:
        if value.size not in (1, picked[0].size):
            raise CannotFollowError("the sizes on each side of '=' differ")
        if len(matrix) > 1 < matrix.shape[1]:
            _positions(matrix, subscripts, may_grow=False)
            rows, columns = picked[0] % len(matrix), picked[0] // len(matrix)
        else:
            rows, columns = (picked[0], 0 * picked[0])[:: 1 if len(matrix) > 1 else -1]
        grown = _grown(matrix, rows, columns)
        grown[rows, columns] = value.ravel(order="F")
        return grown
    if matrix.shape == (0, 0):  # a colon then takes its length from the value
        picked = [np.arange(value.shape[k]) if subscripts[k] is None else picked[k] for k in (0, 1)]
    shape = (len(picked[0]), len(picked[1]))
    if value.size != 1 and np.squeeze(value).shape != tuple(length for length in shape if length != 1):
        sizes = f"{shape[0]} by {shape[1]}, and {value.shape[0]} by {value.shape[1]}"
        raise CannotFollowError(f"the sizes on each side of '=' differ ({sizes})")
    grown = _grown(matrix, *picked)
    grown[np.ix_(*picked)] = value if value.size == 1 else value.reshape(shape)
    return grown


def _positions(matrix: Floats, subscripts: list[Subscript], may_grow: bool) -> list[Ints]:
    lengths = matrix.shape if len(subscripts) == 2 else (matrix.size,)
    picked = [np.arange(n) if at is None else at.ravel(order="F") for at, n in zip(subscripts, lengths, strict=True)]
    for positions, length in zip(picked, lengths, strict=True):
        if not may_grow and positions.max(initial=-1) >= length:
            raise CannotFollowError(f"subscript {positions.max() + 1} is past the end of the matrix ({length})")
    check_cells(picked[0].size * picked[-1].size if len(picked) == 2 else 0)
    return picked


def _grown(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    height, width = (max(n, int(at.max(initial=-1)) + 1) for n, at in zip(matrix.shape, (rows, columns), strict=True))
    check_cells(height * width)
    grown = np.zeros((height, width))
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    return grown
