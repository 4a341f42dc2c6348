"""A comparison as CSV files and a page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dgjax.decision.comparison import Comparison
from dgjax.decision.recommend import signs_of
from dgjax.files import csv_text, write_atomically
from dgjax.report.compare_page import compare_page
from dgjax.report.page import render
from dgjax.results.store import require_writable, set_aside

_Row = Mapping[str, object]


def save_comparison(comparison: Comparison, folder: Path) -> tuple[list[Path], Path | None]:
    """The files written, and the folder that earlier ones were moved to."""
    names = [objective.name for objective in comparison.objectives]
    texts = {
        folder / "summary.csv": _table([_summary(comparison, solver) for solver in comparison.ranking]),
        folder / "runs.csv": _table(_runs(comparison)),
        folder / "pairs.csv": csv_text(["solver", "rival", "c_index", "p_value"], map(_cells, _pairs(comparison))),
        folder / "fronts.csv": csv_text(["solver", "seed", *names], _fronts(comparison)),
    }
    require_writable(folder)
    page = folder / "compare.html"
    earlier = set_aside(folder, [*texts, page])
    for path, text in texts.items():
        write_atomically(path, text)
    write_atomically(page, render(compare_page(comparison)))
    return [*texts, page], earlier


def _summary(comparison: Comparison, solver: str) -> _Row:
    runs = comparison.runs[solver]
    return {"solver": solver, "runs": len(runs), "feasible_runs": comparison.feasible_runs(solver)} | {
        f"{measure}_{statistic}": value
        for measure in runs[0].measures
        for statistic, value in comparison.spread(solver, measure)._asdict().items()
    }


def _runs(comparison: Comparison) -> list[_Row]:
    return [
        run.search.model_dump(include={"solver", "seed", "population", "generations", "diverged"})
        | run.measures
        | {f"gap_{name}": gap for name, gap in run.gaps.items()}
        | {"parameters": ",".join(f"{name}={value}" for name, value in run.search.parameters.items())}
        for runs in comparison.runs.values()
        for run in runs
    ]


def _pairs(comparison: Comparison) -> list[list[object]]:
    return [[*pair, share, comparison.p_values[pair]] for pair, share in comparison.c_indices.items()]


def _fronts(comparison: Comparison) -> Iterable[list[object]]:
    signs = signs_of(comparison.objectives)
    for solver, runs in comparison.runs.items():
        for run in runs:
            yield from ([solver, run.search.seed, *plan] for plan in (run.front * signs + 0.0).tolist())


def _table(rows: Sequence[_Row]) -> str:
    return csv_text(list(rows[0]), (_cells(row.values()) for row in rows))


def _cells(values: Iterable[object]) -> list[object]:
    return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]
