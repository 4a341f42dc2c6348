"""Decisions as the plans of a result."""

from collections.abc import Sequence

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Goal, Instance
from dgjax.results.records import ObjectiveInfo, Plan, PlannedUnit, ShiftedLoad
from dgjax.study.study import Study


def objective_infos(instance: Instance) -> list[ObjectiveInfo]:
    return [ObjectiveInfo(name=goal.name, unit=goal.unit, maximise=goal.sign < 0) for goal in instance.goals]


def natural(goals: Sequence[Goal], minimised: Floats) -> dict[str, float]:
    """One plan's objectives by name, in their own sign. Adding 0 turns -0.0 into 0.0."""
    return {goal.name: goal.sign * value + 0.0 for goal, value in zip(goals, minimised.tolist(), strict=True)}


def to_plans(study: Study, decisions: Decisions, objectives: Sequence[dict[str, float]]) -> list[Plan]:
    labels = study.network.labels
    rows = map(Decisions._make, zip(*((array + 0).tolist() for array in decisions), strict=True))

    def unit(plan: Decisions, u: int) -> PlannedUnit:
        spec, size = study.units[u].spec, plan.size_kw[u]
        stores, is_capacitor = spec.kind == "storage", spec.kind == "capacitor"
        return PlannedUnit(
            name=spec.name,
            bus=labels[plan.node[u]],
            size_kw=0.0 if is_capacitor else size,
            p_kw=plan.p_kw[u],
            q_kvar=plan.q_kvar[u],
            kind=spec.kind,
            size_kvar=size if is_capacitor else None,
            energy_kwh=plan.energy_kwh[u] if stores else None,
            stored_kwh=plan.stored_kwh[u] if stores else None,
        )

    return [
        Plan(
            objectives=values,
            units=[unit(plan, u) for u, built in enumerate(plan.built) if built],
            flexible_loads=[
                ShiftedLoad(name=load.name or load.bus, bus=load.bus, shift_kw=shift_kw)
                for load, shift_kw in zip(study.spec.flexible_load, plan.shift_kw, strict=True)
            ],
        )
        for plan, values in zip(rows, objectives, strict=True)
    ]
