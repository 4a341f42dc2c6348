"""The check that a plan goes back onto the feeder that it was made for."""

import math
from dataclasses import astuple, replace

from dgjax.errors import InputError
from dgjax.feeder.feeder import Branch, Bus, Feeder

_BUS_EXTRAS, _BRANCH_EXTRAS = ("x", "y", "v_min_pu", "v_max_pu"), ("rating_kva", "rated_by_current")


def switched_branches(original: Feeder, planned: Feeder) -> list[Branch]:
    """The branches that the plan opened or closed. Any other difference in the power flow is an error.

    The sources' voltage is the plan's own, and limits and coordinates may differ.
    """
    change = "its buses, branches or sources differ"
    if _names(original) == _names(planned):
        alike = original.with_open_branches({k for k, branch in enumerate(planned.branches) if not branch.closed})
        parts: list[tuple[str, Bus | Branch, Bus | Branch]] = [
            *(("bus", a, _with(b, a, _BUS_EXTRAS)) for a, b in zip(alike.bus_data, planned.bus_data, strict=True)),
            *(
                ("branch", a, _with(b, a, _BRANCH_EXTRAS))
                for a, b in zip(alike.branches, planned.branches, strict=True)
            ),
        ]
        change = next((f"{kind} {a.label} differs" for kind, a, b in parts if not _is_same(a, b)), "")
    if change:
        cause = f"is not the feeder that the plan was made for: {change}. Restore it, or solve again."
        raise InputError(cause, file=original.origin)
    return [
        after
        for before, after in zip(original.branches, planned.branches, strict=True)
        if before.closed != after.closed
    ]


def _with(part: Bus | Branch, other: Bus | Branch, fields: tuple[str, ...]) -> Bus | Branch:
    return replace(part, **{field: getattr(other, field) for field in fields})


def _names(feeder: Feeder) -> tuple[object, ...]:
    return feeder.buses, [branch.label for branch in feeder.branches], [source.bus for source in feeder.sources]


def _is_same(one: Bus | Branch, other: Bus | Branch) -> bool:
    return one == other or all(
        math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(astuple(one), astuple(other), strict=True)
    )
