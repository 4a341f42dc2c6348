"""A comparison of solvers, as the terminal and a notebook show it."""

import math

from dgjax.decision.comparison import Comparison
from dgjax.display import Line, Rows, Summary
from dgjax.results.phrases import anchor_remarks, anchor_status, number

# A measure's heading and format.
_COLUMNS = {
    "igd_plus": ("IGD+", ".2g"),
    "spacing": ("Spacing", ".2g"),
    "plans": ("Plans", ",.0f"),
    "worst_gap": ("Gap", ".2%"),
    "evaluations": ("Evals", ",.0f"),
    "seconds": ("Seconds", ".2f"),
}


def comparison_summary(comparison: Comparison) -> Summary:
    seeds = len(comparison.seeds)
    budget = f"{comparison.seconds:g} s" if comparison.seconds else f"{comparison.evaluations:,} evaluations"
    yield Line(f"{comparison.name}: medians of {seeds} seed{'s' * (seeds != 1)} at {budget} a run", "bold")
    yield Line()
    yield from _medians(comparison)
    if len(comparison.runs) > 1:
        yield Line()
        yield from _c_indices(comparison)


def _medians(comparison: Comparison) -> Summary:
    best = comparison.ranking[0]
    columns = {measure: column for measure, column in _COLUMNS.items() if measure != "worst_gap" or comparison.anchors}
    rows = []
    for solver in comparison.ranking:
        median, lower, upper = comparison.spread(solver, "hypervolume")
        p_value = _cell(comparison.p_values.get((best, solver), math.nan), ".1g")
        others = (_cell(comparison.spread(solver, measure).median, form) for measure, (_, form) in columns.items())
        rows.append([solver, f"{median:.4f}", f"{upper - lower:.4f}", p_value, *others])
    yield Rows(["Solver", "HV", "IQR", "p", *(heading for heading, _ in columns.values())], rows)
    yield Line()
    yield Line("HV: hypervolume, larger is better, with its interquartile range. IGD+ and spacing: smaller is better.")
    if len(rows) > 1:
        yield Line(f"p: Mann–Whitney test of the hypervolume against {best}'s, with Holm's correction for all pairs.")
    if anchors := comparison.anchors:
        values = (f"{name} {number(anchor.value)} ({anchor_status(anchor)})" for name, anchor in anchors.items())
        yield Line(f"Gap: the largest from any anchor, over the objective's range. Anchors: {', '.join(values)}.")
        for text in anchor_remarks(dict(anchors)):
            yield Line(text)


def _c_indices(comparison: Comparison) -> Summary:
    """Columns go by number, so that a dozen fit a terminal."""
    solvers, shares = comparison.ranking, comparison.c_indices
    yield Line("C-index: the percentage of the column's front that the row's dominates", "bold")
    rows = [
        [f"{place} {solver}", *(_cell(100 * shares.get((solver, rival), math.nan), ".0f") for rival in solvers)]
        for place, solver in enumerate(solvers, 1)
    ]
    yield Rows(["", *(str(place + 1) for place in range(len(solvers)))], rows)


def _cell(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "–"
