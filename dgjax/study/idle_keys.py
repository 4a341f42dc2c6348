"""Keys that a study gives and that change nothing. They are only noted, as another objective may use them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from dgjax.study.documents import spell_key
from dgjax.study.idle_prices import idle_prices
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.kinds.asset import Idle, Place
from dgjax.study.schema import StudyFile
from dgjax.study.study import Study

_SAME_IN_EVERY_SCENARIO = {"capacity", "hosting", "load_hosting", "investment"}
_MERGED = "emissions_kg_per_kwh"  # a unit adds to its technology's table
_MONTE_CARLO = "only the draws of `dgjax check --samples` use these deviations"


def idle_key_notes(study: Study, typed: StudyFile) -> list[str]:
    """`typed` is the study as its author wrote it, before technologies were merged into its units."""
    idle: dict[Place, str] = {}
    for rule in (_of_the_study, _of_limits, _of_periods, _of_assets, _of_scenarios, idle_prices):
        for key, reason in rule(study):
            idle.setdefault(key, reason)
    idle |= _of_technologies(typed, idle)
    by_reason = defaultdict(list)
    for key, reason in idle.items():
        if _is_given(typed, key):
            by_reason[reason].append(f"`{spell_key(key)}`")
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {why}." for why, keys in by_reason.items()
    ]


def _is_given(table: Any, key: Place) -> bool:
    """And not at its default, though to ask for a limit that is on by default is to expect one."""
    default = None
    for part in key:
        if isinstance(table, BaseModel):
            if part not in table.model_fields_set:
                return False
            table, default = getattr(table, str(part)), type(table).model_fields[str(part)].default
        elif isinstance(table, dict) and part not in table:
            return False
        else:
            table, default = table[part], None
    return bool(table != default or default is True)


def _of_the_study(study: Study) -> Iterator[Idle]:
    if len(study.spec.objectives) == 1:
        yield ("decision",), "with one objective there is one best plan"
    if not study.network.links and not any(each.switchable and not each.closed for each in study.feeder.branches):
        yield ("reconfigure",), "the feeder has no loop to open and no open branch to close"
    elif study.spec.reconfigure == "with_plan" and not study.choices.switches:
        yield ("reconfigure",), "no loop of the feeder has switches that a plan could set"
    for table in range(len(study.spec.upgrade)):
        lines = [upgrade.line for upgrade in study.choices.upgrades if upgrade.table == table]
        if not study.spec.limits.thermal:
            yield from (
                (("upgrade", table, f"rating_{key}"), "`thermal` is false") for key in ("factor", "kva", "amps")
            )
        elif np.isnan(study.network.rating[lines]).all() and not study.spec.limits.branch_kva:
            yield ("upgrade", table, "rating_factor"), "none of its branches has a rating"


def _of_limits(study: Study) -> Iterator[Idle]:
    limits, unrated = study.spec.limits, np.isnan(study.network.rating)
    kinds = {unit.kind for unit in study.units}
    new = Counter(unit.table for unit in study.units if not unit.existing and not unit.spec.each_bus)
    rules = {
        "no branch has a rating, and `branch_kva` would give each one": (
            unrated.all()
            and not limits.branch_kva
            and not any(any(new.replacement[-2:]) for new in study.choices.upgrades),
            "thermal max_loading",
        ),
        "`thermal` is false": (not limits.thermal, "max_loading branch_kva"),
        "every branch has a rating of its own": (not unrated.any(), "branch_kva"),
        "the study has no generator": ("generator" not in kinds, "penetration output_penetration"),
        "the study has no generator or storage": (not kinds & {"generator", "storage"}, "bus_kw"),
        "the study has no more new units than that": (
            sum(not unit.existing for unit in study.units) <= (limits.max_units or 0),
            "max_units",
        ),
        "no table has two new units that could share a bus": (max(new.values(), default=0) < 2, "distinct_buses"),
    }
    yield from ((("limits", key), why) for why, (holds, keys) in rules.items() if holds for key in keys.split())
    for key in ("v_min", "v_max"):
        if np.isnan(study.feeder.column(f"{key}_pu")).all():
            yield ("limits", f"feeder_{key}"), "the feeder's file states no such limit"


def _of_periods(study: Study) -> Iterator[Idle]:
    if not study.spec.periods.growth:
        yield ("periods", "growth_years"), "there is no `growth`"
    if study.stand_in is None:
        for key in ("representative_days", "include_days", "replay_rounds", "keep_sums"):
            yield ("periods", key), "every day is solved, so none stands for another"
    shapes = [("periods", "load"), *(("load_class", k, "load") for k in range(len(study.spec.load_class)))]
    why = "none of the buses that follow it has a load" + " without data of its own" * bool(
        study.spec.periods.own_series
    )
    yield from ((key, why) for k, key in enumerate(shapes) if not study.own.is_followed(k))
    if not study.own.is_followed(study.own.load_series):
        yield (
            ("periods", "generation"),
            "the feeder has no generator" + " without a shape" * (study.own.generation_series > 1),
        )
    if study.spec.periods.days:
        yield ("periods", "start"), "weighted days have no dates"
    if study.timeline.times is None:
        yield ("periods", "leap_day"), "the periods have no dates"


def _of_assets(study: Study) -> Iterator[Idle]:
    for asset in study.assets:
        yield from asset.idle_keys()


def _of_scenarios(study: Study) -> Iterator[Idle]:
    spec = study.spec
    if len(spec.scenario) < 2:
        yield ("uncertainty", "worst_case"), "there are not two scenarios to take the worse of"
        yield from ((("scenario", k, "weight"), "a lone scenario is certain") for k in range(len(spec.scenario)))
    for position, name in enumerate(spec.uncertainty.worst_case if len(spec.scenario) > 1 else ()):
        if name not in spec.objectives or name in _SAME_IN_EVERY_SCENARIO:
            why = "is the same in every scenario" if name in spec.objectives else "is not among the objectives"
            yield ("uncertainty", "worst_case", position), f"'{name}' {why}"
    if not any(UNIT_KINDS[unit.kind].follows_weather(unit) for unit in spec.unit):
        keys = [("uncertainty", "generation_sd"), *(("scenario", k, "generation") for k in range(len(spec.scenario)))]
        yield from ((key, "no unit follows the weather") for key in keys)
    yield from ((("uncertainty", key), _MONTE_CARLO) for key in ("load_sd", "bus_load_sd", "generation_sd"))


def _of_technologies(typed: StudyFile, idle: dict[Place, str]) -> dict[Place, str]:
    """A technology's key is idle if it is in every unit that takes it."""
    found: dict[Place, str] = {}
    for name, technology in typed.technology.items():
        if not (users := {k: unit for k, unit in enumerate(typed.unit) if unit.technology == name}):
            found["technology", name] = "no unit names it"
        for key in technology.model_fields_set if users else ():
            replaced = [k for k, unit in users.items() if key in unit.model_fields_set and key != _MERGED]
            reasons = ["its units have their own" if k in replaced else idle.get(("unit", k, key)) for k in users]
            if all(reasons):
                found["technology", name, key] = str(reasons[0])
    return found
