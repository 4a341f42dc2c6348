"""A result's front, anchors and plans as DataFrames."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from dgjax.display import pandas
from dgjax.errors import InputError, one_of
from dgjax.results.records import Plan, Result
from dgjax.results.store import front_table, plan_of

_SERIES = {"p": "p_kw", "q": "q_kvar", "stored": "stored_kwh", "added": "added_kw"}


def result_frame(result: Result, what: str, plan: int | None) -> Any:
    tables: dict[str, Callable[[], Any]] = {
        "front": lambda: _front(result),
        "anchors": lambda: _anchors(result),
        "units": lambda: _units(plan_of(result, plan, "result")),
        "upgrades": lambda: _upgrades(plan_of(result, plan, "result")),
        "schedule": lambda: _schedule(result, plan_of(result, plan, "result")),
    }
    table = one_of(tables, what, "table")
    if plan is not None and what in ("front", "anchors"):
        raise InputError(f"is for the tables of one plan, and '{what}' is of all.", place="plan")
    return table()


def _front(result: Result) -> Any:
    header, rows = front_table(result)
    frame = pandas().DataFrame(rows, columns=header).set_index("plan")
    frame.insert(len(result.objectives), "recommended", frame.pop("recommended").astype(bool))
    return frame


def _anchors(result: Result) -> Any:
    columns = ["status", "value", "bound", "bound_gap", "front_best", "front_gap", "front_gap_of_range"]
    rows = [[name, *(getattr(anchor, key) for key in columns)] for name, anchor in result.anchors.items()]
    frame = pandas().DataFrame(rows, columns=["objective", *columns]).set_index("objective")
    return frame.astype(dict.fromkeys(columns[1:], float))


def _units(plan: Plan) -> Any:
    """Without what changes by period."""
    rows = [unit.model_dump(exclude_none=True, exclude=set(_SERIES.values())) for unit in plan.units]
    return pandas().DataFrame(rows, columns=None if rows else ["name", "bus", "size_kw"])


def _upgrades(plan: Plan) -> Any:
    return pandas().DataFrame([each.model_dump() for each in plan.upgrades], columns=["name", "branch", "year"])


def _schedule(result: Result, plan: Plan) -> Any:
    """Units are numbered within their table, as in the front's columns."""
    pd, seen, columns = pandas(), Counter[str](), {}
    names = {unit.name for unit in plan.units}
    for asset in [*(unit.view() for unit in plan.units), *(each for each in plan.in_use() if each.name not in names)]:
        seen[asset.name] += 1
        for name, values in asset.series.items():
            if values:
                columns[_SERIES.get(name, name), f"{asset.name}_{seen[asset.name]}"] = values
    frame = pd.DataFrame(
        list(zip(*columns.values(), strict=True)) or None, pd.Index(result.period_labels, name="period")
    )
    frame.columns = pd.MultiIndex.from_tuples(list(columns), names=["quantity", "unit"])
    return frame.sort_index(axis=1)
