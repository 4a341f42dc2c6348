"""What a study's plans are set against: the cheapest that builds only upgrades."""

from dataclasses import replace

from dgjax.results.records import ReinforcementAlone, Result
from dgjax.study.kinds import OWN_TABLE_KINDS, UNIT_KINDS
from dgjax.study.study import Study

_COSTS = ("net_present_cost", "total_cost", "annual_cost", "investment")  # the most complete first


def without_new_units(study: Study) -> Study | None:
    """With only its costs as objectives. New loads stay, as they are what must be served. None if it has no use."""
    spec = study.spec
    kept = [unit for unit in spec.unit if unit.existing or UNIT_KINDS[unit.kind].kw_per_output < 0]
    costs = [name for name in _COSTS if name in spec.objectives]
    if not any(each.capital for each in study.choices.upgrades) or not costs:
        return None
    if len(kept) == len(spec.unit) and len(study.assets) == len(study.units):
        return None
    others: dict[str, list[object]] = {kind.kind: [] for kind in OWN_TABLE_KINDS}
    units = [unit.model_dump(exclude_unset=True) for unit in kept]
    return replace(study.changed(objectives=costs, unit=units, **others), notes=(), warnings=())


def cheapest_of(result: Result) -> ReinforcementAlone:
    """From the result of such a study."""
    name = result.objectives[0].name
    plans, anchor = list(result.front), result.anchors.get(name)
    if anchor and anchor.true_plan and anchor.holds_over_profile is not False:
        plans.append(anchor.true_plan)
    plan = min(plans, key=lambda each: each.objectives[name], default=None)
    evidence = anchor.model_copy(update={"plan": None}) if anchor and not anchor.periods else None
    return ReinforcementAlone(objective=name, plan=plan, anchor=evidence, stopped=result.search.stopped)
