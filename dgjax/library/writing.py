"""`save` and `export`: a result's files, and one of its plans for another tool."""

import os
from pathlib import Path

from dgjax.errors import InputError
from dgjax.exporting.plan_export import export_plan
from dgjax.exporting.save import save_result
from dgjax.results.records import Result
from dgjax.results.store import as_result


def save(result: Result | str | os.PathLike[str], out: str | os.PathLike[str]) -> Path:
    """Write `result.json`, `front.csv` and `report.html` to a folder, and return it. Earlier ones are moved aside."""
    save_result(as_result(result)[0], out)
    return Path(out)


def export(
    result: Result | str | os.PathLike[str],
    file: str | os.PathLike[str],
    plan: int | None = None,
    *,
    period: int = 1,
    year: int | None = None,
) -> None:
    """Write one period of a plan to a new file: a pandapower network (.json) or OpenDSS commands (.dss).

    With `year`, the period is counted within that year's stage.
    """
    if Path(file).exists():
        raise InputError("exists already. Remove it, or name another file.", file=file)
    result, origin = as_result(result)
    export_plan(result, plan, period, Path(file), origin, year)
