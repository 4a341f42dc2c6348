"""New loads. They are consumers, so they earn and save nothing."""

from dgjax.lowering.declare import Model

from .kind_rows import UnitRows


class LoadRows(UnitRows):
    members = "new_loads"

    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        return -m.available[u][t], -m.available[u][t]


ROWS = LoadRows()
