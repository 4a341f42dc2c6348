"""A comparison as tables, for its CSV files and its DataFrames."""

from collections.abc import Mapping, Sequence
from typing import Any

from dgjax.decision.comparison import Comparison
from dgjax.decision.recommend import signs_of
from dgjax.display import pandas
from dgjax.errors import one_of

_Table = tuple[list[str], list[list[object]]]  # a header and rows


def _by_key(rows: Sequence[Mapping[str, object]]) -> _Table:
    return list(rows[0]), [list(row.values()) for row in rows]


def _summary(comparison: Comparison) -> _Table:
    def row(solver: str) -> dict[str, object]:
        runs = comparison.runs[solver]
        return {"solver": solver, "runs": len(runs), "feasible_runs": comparison.feasible_runs(solver)} | {
            f"{measure}_{statistic}": value
            for measure in runs[0].measures
            for statistic, value in comparison.spread(solver, measure)._asdict().items()
        }

    return _by_key(list(map(row, comparison.ranking)))


def _runs(comparison: Comparison) -> _Table:
    rows = [
        run.search.model_dump(include={"solver", "seed", "population", "generations", "diverged"})
        | run.measures
        | {f"gap_{name}": gap for name, gap in run.gaps.items()}
        | {"parameters": ",".join(f"{name}={value}" for name, value in run.search.parameters.items())}
        for runs in comparison.runs.values()
        for run in runs
    ]
    return _by_key(rows)


def _pairs(comparison: Comparison) -> _Table:
    rows: list[list[object]] = [
        [*pair, share, comparison.p_values[pair]] for pair, share in comparison.c_indices.items()
    ]
    return ["solver", "rival", "c_index", "p_value"], rows


def _fronts(comparison: Comparison) -> _Table:
    signs = signs_of(comparison.objectives)
    rows = [
        [solver, run.search.seed, *plan]
        for solver, runs in comparison.runs.items()
        for run in runs
        for plan in (run.front * signs + 0.0).tolist()
    ]
    return ["solver", "seed", *(objective.name for objective in comparison.objectives)], rows


TABLES = {"summary": _summary, "runs": _runs, "pairs": _pairs, "fronts": _fronts}


def comparison_frame(comparison: Comparison, what: str) -> Any:
    header, rows = one_of(TABLES, what, "table")(comparison)
    frame = pandas().DataFrame(rows, columns=header)
    return frame.set_index("solver") if what == "summary" else frame
