"""Generators."""

from dgjax.lowering.declare import Expression, Model

from .kind_rows import UnitRows


class GeneratorRows(UnitRows):
    members = "generators"

    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        return m.least_output[u][t], m.available[u][t]

    def delivered_kw(self, m: Model, u: int, t: int) -> Expression:
        return m.p_kw[u, t]

    def relief_kw(self, m: Model, t: int) -> Expression:
        return sum(m.p_kw[u, t] for u in m.generators)


ROWS = GeneratorRows()
