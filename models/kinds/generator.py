"""Generators."""

from dgjax.lowering.declare import Expression, Model

from ..inverters import output_kw
from .kind_rows import UnitRows


class GeneratorRows(UnitRows):
    members = "generators"

    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        return m.least_output[u][t], m.available[u][t]

    def delivered_kw(self, m: Model, u: int, t: int) -> Expression:
        return output_kw(m, u, t)

    def relief_kw(self, m: Model, t: int) -> Expression:
        return sum(output_kw(m, u, t) for u in m.generators)


ROWS = GeneratorRows()
