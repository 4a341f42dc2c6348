"""Writing a result's three files."""

import logging
import os
from pathlib import Path

from dgjax.files import printable
from dgjax.plans.instance import Instance
from dgjax.results import store
from dgjax.results.records import Result


def save_result(result: Result, folder: str | os.PathLike[str], instance: Instance | None = None) -> Path | None:
    """Write `result.json`, `front.csv` and `report.html`. Returns the folder that earlier ones were moved to."""
    folder = Path(folder)
    store.require_writable(folder)
    earlier = store.set_aside(folder, store.result_files(folder))
    store.write_result(result, folder)
    _write_report(result, folder, instance)
    return earlier


def _write_report(result: Result, folder: Path, instance: Instance | None) -> None:
    """The result is safe by now and the report can be made again from it, so no fault here fails the run."""
    try:
        from dgjax.exporting.run_report import write_report

        write_report(result, folder / store.REPORT_FILE, instance)
    except Exception as error:
        text = f"Warning: {store.REPORT_FILE} was not written ({type(error).__name__}: {error}). The result is saved."
        logging.getLogger("dgjax").warning(printable(f"{text} To try again: dgjax report {folder}"))
