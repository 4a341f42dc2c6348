"""The recommended plan of a front, and the anchors that it is measured against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from dgjax.arrays import Bools, Floats
from dgjax.decision.fuzzy import choose, memberships
from dgjax.errors import InputError, suggest
from dgjax.results.records import Anchor, Decision, ObjectiveInfo
from dgjax.study.schema import Rule

_NOISE = 1e-3  # a share of a range or of a value: less is no difference
_NO_RANGE = 1e-5  # of a value: anchors this close agree, as far as ties were broken


@dataclass(frozen=True)
class Preference:
    rule: Rule = "max_min"
    weights: Mapping[str, float] = field(default_factory=dict)  # 1 where not given
    at_most: Mapping[str, float] = field(default_factory=dict)
    at_least: Mapping[str, float] = field(default_factory=dict)


class NoPlanError(InputError):
    """No plan of the front meets the ceilings and floors."""


def signs_of(objectives: Sequence[ObjectiveInfo]) -> Floats:
    return np.array([-1.0 if objective.maximise else 1.0 for objective in objectives])


def payoff_table(objectives: Sequence[ObjectiveInfo], anchors: Mapping[str, Anchor], whole: bool = False) -> Floats:
    """(anchor, objective), minimised; a row of NaN for an anchor that is missing. `whole` is over the whole profile."""
    table = np.full((len(objectives), len(objectives)), np.nan)
    for row, objective in enumerate(objectives):
        if (anchor := anchors.get(objective.name)) and anchor.plan:
            values = anchor.over_profile if whole and anchor.over_profile is not None else anchor.plan.objectives
            table[row] = [values.get(each.name, np.nan) for each in objectives]
    table *= signs_of(objectives)
    return table


def conflicts(objectives: Sequence[ObjectiveInfo], anchors: Mapping[str, Anchor]) -> dict[tuple[str, str], bool]:
    """For each pair with anchors, whether the best of either costs the other more than 0.1% of its value."""
    table = payoff_table(objectives, anchors)
    best = np.diag(table)
    costs = table - best > _NOISE * np.maximum(np.abs(best), np.abs(table))
    return {
        (objectives[i].name, objectives[j].name): bool(costs[i, j] and costs[j, i])
        for i, j in combinations(np.flatnonzero(~np.isnan(best)).tolist(), 2)
    }


def membership_bounds(front: Floats, payoff: Floats) -> tuple[Floats, Floats, Bools]:
    """Best, worst, and where both are the anchors'. The front fills in where anchors are missing or span no range."""
    best = np.where(np.isnan(np.diag(payoff)), front.min(axis=0), np.diag(payoff))
    worst = payoff.max(axis=0)  # NaN if any anchor is missing
    anchored = worst - best > _NO_RANGE * np.abs(best)
    return best, np.where(anchored, worst, np.fmax.reduce(np.vstack([payoff, front]))), anchored


def recommend(
    objectives: Sequence[ObjectiveInfo], front: Floats, anchors: Mapping[str, Anchor], preference: Preference
) -> tuple[int, Decision]:
    """`front` is (plan, objective), minimised."""
    names, signs = [each.name for each in objectives], signs_of(objectives)
    best, worst, anchored = membership_bounds(front, payoff := payoff_table(objectives, anchors, whole=True))
    if any(anchor.over_profile for anchor in anchors.values()):  # which are then optima of other periods
        best = np.minimum(best, front.min(axis=0))
    grades = memberships(front, best, worst)
    allowed = np.flatnonzero(_allowed(names, front * signs, preference))
    chosen = int(allowed[choose(grades[allowed], preference.rule, _weights(names, preference))])

    def named(values: Floats) -> dict[str, float]:
        return dict(zip(names, (values + 0.0).tolist(), strict=True))

    beyond = (grades < -_NOISE) | (grades > 1 + _NOISE)
    return chosen, Decision(
        rule=preference.rule,
        best=named(best * signs),
        worst=named(worst * signs),
        bounds_from="anchors" if anchored.all() else "front" if np.isnan(payoff).all() else "anchors and front",
        memberships=named(np.clip(grades[chosen], 0, 1)),
        clipped=[name for k, name in enumerate(names) if beyond[:, k].any()],
        weights=dict(preference.weights),
        at_most=dict(preference.at_most),
        at_least=dict(preference.at_least),
    )


def with_gaps(objectives: Sequence[ObjectiveInfo], front: Floats, anchors: Mapping[str, Anchor]) -> dict[str, Anchor]:
    """The anchors, each with its distance from the front's best. `front` has its values on the anchors' periods."""
    best, worst, anchored = membership_bounds(front, payoff_table(objectives, anchors))
    gaps = front.min(axis=0) - best
    measured = dict(anchors)
    for k, objective in enumerate(objectives):
        if (anchor := anchors.get(objective.name)) and anchor.plan and anchor.converged:
            share = float(gaps[k] / (worst[k] - best[k])) if anchored[k] else None
            measured[objective.name] = anchor.model_copy(
                update={"front_gap": float(gaps[k]), "front_gap_of_range": share}
            )
        if anchor := measured.get(objective.name):
            front_best = float(signs_of(objectives)[k] * front[:, k].min()) + 0.0
            measured[objective.name] = anchor.model_copy(update={"front_best": front_best})
    return measured


def _by_objective(names: list[str], given: Mapping[str, float], default: float, what: str) -> Floats:
    for name, number in given.items():
        if name not in names:
            raise InputError(f"the result has no objective '{name}'. {suggest(name, names)}", place=what)
        if not np.isfinite(number):
            raise InputError(f"'{name}' should be a number, not {number}.", place=what)
    return np.array([given.get(name, default) for name in names], dtype=float)


def _weights(names: list[str], preference: Preference) -> Floats:
    weights = _by_objective(names, preference.weights, 1.0, "weights")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("none may be negative, and one must be above 0.", place="weights")
    return weights


def _allowed(names: list[str], values: Floats, preference: Preference) -> Bools:
    ceilings = _by_objective(names, preference.at_most, np.inf, "at most")
    floors = _by_objective(names, preference.at_least, -np.inf, "at least")
    allowed = ((values <= ceilings) & (values >= floors)).all(axis=1)
    if not allowed.any():
        bounded = [k for k, name in enumerate(names) if name in {*preference.at_most, *preference.at_least}]
        spans = "; ".join(f"{names[k]} {values[:, k].min():.6g} to {values[:, k].max():.6g}" for k in bounded)
        raise NoPlanError(f"No plan on the front meets those bounds. It spans: {spans}.")
    return np.asarray(allowed)
