"""A comparison as CSV files and a page."""

import math
from collections.abc import Iterable
from pathlib import Path

from dgjax.decision.compare_tables import TABLES
from dgjax.decision.comparison import Comparison
from dgjax.files import csv_text, write_atomically
from dgjax.report.compare_page import compare_page
from dgjax.report.page import render
from dgjax.results.store import require_writable, set_aside


def comparison_files(folder: Path) -> list[Path]:
    return [*(folder / f"{name}.csv" for name in TABLES), folder / "compare.html"]


def save_comparison(comparison: Comparison, folder: Path) -> tuple[list[Path], Path | None]:
    """The files written, and the folder that earlier ones were moved to."""
    tables = (table(comparison) for table in TABLES.values())
    texts, files = [csv_text(header, map(_cells, rows)) for header, rows in tables], comparison_files(folder)
    require_writable(folder)
    earlier = set_aside(folder, files)
    for path, text in zip(files, texts, strict=False):
        write_atomically(path, text)
    write_atomically(files[-1], render(compare_page(comparison)))
    return files, earlier


def _cells(values: Iterable[object]) -> list[object]:
    return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]
