"""Decisions as the plans of a result."""

from collections.abc import Sequence

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import Goal, Instance
from dgjax.plans.network_listing import listings
from dgjax.results.records import ObjectiveInfo, Plan
from dgjax.study.study import Study


def objective_infos(instance: Instance) -> list[ObjectiveInfo]:
    return [ObjectiveInfo(name=goal.name, unit=goal.unit, maximise=goal.sign < 0) for goal in instance.goals]


def natural(goals: Sequence[Goal], minimised: Floats) -> dict[str, float]:
    """One plan's objectives by name, in their own sign. Adding 0 turns -0.0 into 0.0."""
    return {goal.name: goal.sign * value + 0.0 for goal, value in zip(goals, minimised.tolist(), strict=True)}


def to_plans(study: Study, decisions: Decisions, objectives: Sequence[dict[str, float]]) -> list[Plan]:
    rows, lists = map(Decisions._make, zip(*((array + 0).tolist() for array in decisions), strict=True)), listings()
    return [
        Plan.model_validate({"objectives": values} | {each.stored_as: each.entries(study, plan) for each in lists})
        for plan, values in zip(rows, objectives, strict=True)
    ]


def decisions_of(study: Study, plans: Sequence[Plan], file: object = "result") -> Decisions:
    """The inverse of `to_plans`. It fills nothing in, and so is far quicker than reading each as a typed plan."""
    decisions = no_new_units(study).take(np.zeros(len(plans)))
    try:
        for listing in listings():
            for row, plan in enumerate(plans):
                listing.restore(study, getattr(plan, listing.stored_as), decisions, row)
    except (KeyError, StopIteration, ValueError) as error:
        raise InputError(
            "a plan's units, buses, branches or periods are not the study's.", file=file, place="front"
        ) from error
    return decisions
