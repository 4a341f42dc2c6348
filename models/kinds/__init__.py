"""Each kind of asset's Pyomo rows."""

from importlib import import_module

from dgjax.study.kinds import KINDS

from .kind_rows import KindRows, UnitRows

ROWS: dict[str, KindRows] = {kind: import_module(f"{__name__}.{kind}").ROWS for kind in KINDS}
UNIT_ROWS = {kind: rows for kind, rows in ROWS.items() if isinstance(rows, UnitRows)}
