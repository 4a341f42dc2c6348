"""`pick`: another plan from a result's front."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any, cast, get_args

from dgjax.decision.recommend import NoPlanError, Preference
from dgjax.errors import InputError, one_of
from dgjax.exporting.save import save_result
from dgjax.exporting.stored_model import stored_instance
from dgjax.results.records import Result
from dgjax.results.store import as_result
from dgjax.solving.pick import pick as pick_again
from dgjax.solving.progress import Watcher, as_progress
from dgjax.study.schema import Rule


def pick(
    result: Result | str | os.PathLike[str],
    *,
    rule: str | None = None,
    weights: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Watcher = False,
) -> Result:
    """The result with another recommended plan, checked as the first was. Nothing is solved again.

    `rule` is "max_min" or "normalised_sum", by default the result's own. The others go by the objectives' names.
    If no plan meets the bounds, the InputError says what the front spans.
    """
    result, file = as_result(result)
    if result.decision is None:
        raise NoPlanError("The run found no feasible plan, so there is none to pick.")
    name = str(rule or result.decision.rule).replace("-", "_").replace("normalized", "normalised")
    one_of(dict.fromkeys(get_args(Rule)), name, "rule")
    wishes = _numbers(weights, "weights"), _numbers(at_most, "at most"), _numbers(at_least, "at least")
    with as_progress(progress) as shown:
        if len(result.front) == 1:
            given = (option for option, value in (("--rule", rule), ("--weights", wishes[0])) if value)
            shown.remark([f"{option} has no effect: the front has only one plan." for option in given])
        shown.stage("Checking the plan")
        instance = stored_instance(result, file)
        picked = pick_again(result, Preference(cast("Rule", name), *wishes), instance)
        if out is not None:
            shown.set_aside(save_result(picked, out, instance))
    return picked


def _numbers(given: Any, what: str) -> dict[str, float]:
    """From a mapping or a Series."""
    if given is not None and not hasattr(given, "items"):
        raise InputError(
            f"should give numbers by the objectives' names, as in {{'loss': 2}}, not {given!r}.", place=what
        )
    numbers = {}
    for name, value in () if given is None else given.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"'{name}' should be a number, not {value!r}.", place=what)
        numbers[str(name)] = float(value)
    return numbers
