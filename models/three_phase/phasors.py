"""Complex linear forms over Pyomo's real variables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import quicksum
from scipy import sparse

from dgjax.arrays import Complexes, Floats
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.control_matrices import control_matrices
from dgjax.lowering.declare import Expression

Row = list[tuple[Any, complex]]  # indices, and the coefficient of each


class Phasor(NamedTuple):
    real: Expression
    imag: Expression

    def squared(self) -> Expression:
        return self.real**2 + self.imag**2

    def power(self, current: "Phasor") -> tuple[Expression, Expression]:
        """This voltage times the conjugate of a current."""
        return self.real * current.real + self.imag * current.imag, self.imag * current.real - self.real * current.imag


class Family(NamedTuple):
    """The two parts of a complex variable that is indexed by a place and a period."""

    real: Any
    imag: Any
    offsets: "Family | None" = None  # beside the nodes' voltages, which have names, those that have numbers

    def at(self, index: Any, t: int) -> Phasor:
        if self.offsets and isinstance(index, int):
            return self.offsets.at(index, t)
        return Phasor(self.real[index, t], self.imag[index, t])

    def combined(self, row: Row, t: int) -> Phasor:
        real, imag = [], []
        for index, factor in row:
            re, im = self.at(index, t)
            if factor.real:
                real.append(factor.real * re)
                imag.append(factor.real * im)
            if factor.imag:
                real.append(-factor.imag * im)
                imag.append(factor.imag * re)
        return Phasor(quicksum(real), quicksum(imag))


def rows_of(matrix: Any, labels: Sequence[Any]) -> Iterator[Row]:
    matrix = sparse.csr_array(matrix)
    columns, values = matrix.indices.tolist(), matrix.data.astype(complex).tolist()
    for start, end in zip(matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist(), strict=True):
        yield [(labels[columns[k]], values[k]) for k in range(start, end)]


def labels_of_z(circuit: Circuit) -> list[Any]:
    """The nodes, and then the offsets."""
    return [*circuit.nodes, *range(control_matrices(circuit).offsets if circuit.has_offsets else 0)]


def phasors_in(variables: dict[str, Floats], periods: int) -> Complexes:
    """(node and then offset, period), from one plan's state."""
    names = [name for name in ("v", "offset") if f"{name}_real" in variables]
    return np.concatenate([(variables[f"{n}_real"] + 1j * variables[f"{n}_imag"]).reshape(-1, periods) for n in names])


def equate(rows: Any, index: tuple[Any, ...], zero: Phasor) -> None:
    rows[*index, "real"], rows[*index, "imag"] = zero.real == 0, zero.imag == 0


def total(phasors: Iterable[Phasor]) -> Phasor:
    parts = list(phasors)
    return Phasor(quicksum(each.real for each in parts), quicksum(each.imag for each in parts))
