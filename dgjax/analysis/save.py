"""Writing a result's three files."""

import os
from pathlib import Path

from dgjax.plans.instance import Instance
from dgjax.results import store
from dgjax.results.records import Result


def save_result(result: Result, folder: str | os.PathLike[str], instance: Instance | None = None) -> Path | None:
    """Write `result.json`, `front.csv` and `report.html`. Returns the folder that earlier ones were moved to."""
    folder = Path(folder)
    store.require_writable(folder)
    earlier = store.set_aside(folder, store.result_files(folder))
    store.write_result(result, folder)
    return earlier
