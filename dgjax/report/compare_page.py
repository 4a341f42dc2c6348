"""The page of a comparison of solvers."""

import math
from typing import Any

import numpy as np

from dgjax import __version__
from dgjax.decision.comparison import Comparison
from dgjax.decision.recommend import signs_of
from dgjax.report.page import Block, Group, Page, Section, Slot, Table, Text, fact_table
from dgjax.report.thinning import thin
from dgjax.results import phrases

_MOST_PLANS = 300  # of one solver's front
# A measure's heading and format.
_MEASURES = {
    "hypervolume": ("Hypervolume", ".4f"),
    "igd_plus": ("IGD+", ".2g"),
    "spacing": ("Spacing", ".2g"),
    "plans": ("Plans", ",.0f"),
    "worst_gap": ("Gap to anchors", ".2%"),
    "evaluations": ("Evaluations", ",.0f"),
    "seconds": ("Seconds", ".2f"),
}
_KEY = (
    "A larger hypervolume is better; a smaller IGD+, spacing or gap is better. The p-value is the Mann–Whitney test's "
    "of the hypervolume against the first row's, with Holm's correction for all pairs."
)


def compare_page(comparison: Comparison) -> Page:
    seeds = len(comparison.seeds)
    budget = f"{comparison.seconds:g} s" if comparison.seconds else f"{comparison.evaluations:,} evaluations"
    ranking: list[Block] = [Text(comparison.warnings, "warning"), _medians(comparison), Text([_KEY], "note")]
    if comparison.feasible:
        ranking.append(Slot("measures", "tiles"))
    sections = [
        Section("Ranking", ranking),
        Section("Fronts and convergence", _figures(comparison)),
        Section("Solver against solver", [_c_indices(comparison)] if len(comparison.runs) > 1 else []),
        Section("Settings and versions", [Group(_settings(comparison), "tiles")]),
    ]
    subtitle = f"{seeds:,} seed{'s' * (seeds != 1)} at {budget} a run"
    scripts = ("pairs.js", "convergence.js", "compare.js")
    return Page(f"Solvers compared on {comparison.name}", subtitle, sections, _data(comparison), scripts)


def _cell(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "–"


def _medians(comparison: Comparison) -> Table:
    measures = {name: column for name, column in _MEASURES.items() if name != "worst_gap" or comparison.anchors}
    rows = [
        [
            solver,
            *(_cell(comparison.spread(solver, name).median, form) for name, (_, form) in measures.items()),
            _cell(comparison.p_values.get((comparison.ranking[0], solver), math.nan), ".1g"),
        ]
        for solver in comparison.ranking
    ]
    return Table("Medians over the seeds", ["Solver", *(heading for heading, _ in measures.values()), "p-value"], rows)


def _figures(comparison: Comparison) -> list[Block]:
    if not comparison.feasible:
        return []
    text = "These are of each solver's middle run by hypervolume, among those that found a feasible plan."
    fronts = [Slot("pairs")] if len(comparison.objectives) > 1 else []
    return [Text([text], "note"), *fronts, Slot("convergence", "tiles")]


def _c_indices(comparison: Comparison) -> Table:
    solvers, shares = comparison.ranking, comparison.c_indices
    rows = [[own, *(_cell(shares.get((own, rival), math.nan), ".0%") for rival in solvers)] for own in solvers]
    return Table("C-index: the share of the column's front that the row's dominates", ["", *solvers], rows)


def _settings(comparison: Comparison) -> list[Block]:
    searches = (comparison.runs[solver][0].search for solver in comparison.ranking)
    blocks: list[Block] = [
        fact_table(each.solver, {"population": each.population} | each.parameters) for each in searches
    ]
    if anchors := comparison.anchors:
        values = {
            f"{name} ({phrases.anchor_status(each)})": phrases.number(each.value) for name, each in anchors.items()
        }
        blocks.append(fact_table("Anchors", values))
    return [*blocks, fact_table("Versions", {"dgjax": __version__})]


def _data(comparison: Comparison) -> dict[str, Any]:
    anchors = {name: anchor for name, anchor in comparison.anchors.items() if anchor.plan}
    return {
        "name": comparison.name,
        "objectives": [
            {"name": each.name, "heading": phrases.heading(each), "anchor": anchor.value if anchor else None}
            for each in comparison.objectives
            for anchor in [anchors.get(each.name)]
        ],
        "anchors": [
            [anchor.plan.objectives.get(each.name) for each in comparison.objectives]
            for anchor in anchors.values()
            if anchor.plan
        ],
        "solvers": [_solver(comparison, solver) for solver in comparison.ranking],
    }


def _solver(comparison: Comparison, solver: str) -> dict[str, Any]:
    runs, middle = comparison.runs[solver], comparison.middle_run(solver)
    front, history = middle.front[thin(middle.front, _MOST_PLANS)], middle.search.convergence
    return {
        "name": middle.search.solver,
        "measures": [
            [value for run in runs if np.isfinite(value := run.measures[name])] for name in ("hypervolume", "igd_plus")
        ],
        "front": (front * signs_of(comparison.objectives)).T.tolist(),
        "thinned": len(front) < len(middle.front),
        "evaluations": history.evaluations,
        "history": [history.best.get(each.name, []) for each in comparison.objectives],
    }
