"""The check that a plan goes back onto the feeder that it was made for."""

import math
from dataclasses import astuple, replace

import numpy as np

from dgjax.arrays import Complexes, Floats
from dgjax.errors import InputError
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.feeder import Branch, Bus, Feeder

_BUS_EXTRAS = ("x", "y", "v_min_pu", "v_max_pu")
_BRANCH_EXTRAS = ("rating_kva", "rated_by_current", "conductors", "length_km", "equipment")
_SOLVED = 1e-6  # how far a figure that was taken from a solution may move from one reading to the next


def switched_branches(original: Feeder, planned: Feeder) -> list[Branch]:
    """The branches that the plan opened or closed. Any other difference in the power flow is an error.

    The sources' voltage is the plan's own, and limits and coordinates may differ.
    """
    change = "its buses, branches or sources differ"
    if planned.circuit and _names(original) == _names(planned):
        change = _circuit_change(original.circuit, planned.circuit, planned.buses)
    elif _names(original) == _names(planned):
        alike = original.with_open_branches({k for k, branch in enumerate(planned.branches) if not branch.closed})
        parts: list[tuple[str, Bus | Branch, Bus | Branch]] = [
            *(("bus", a, _with(b, a, _BUS_EXTRAS)) for a, b in zip(alike.bus_data, planned.bus_data, strict=True)),
            *(
                ("branch", a, _with(b, a, _BRANCH_EXTRAS))
                for a, b in zip(alike.branches, planned.branches, strict=True)
            ),
        ]
        change = next((f"{kind} {a.label} differs" for kind, a, b in parts if not _is_same(a, b)), "")
        if _holders(original) != _holders(planned):
            change = change or "its generators that hold their voltage differ"
    if change:
        cause = f"is not the feeder that the plan was made for: {change}. Restore it, or solve again."
        raise InputError(cause, file=original.origin)
    return [
        after
        for before, after in zip(original.branches, planned.branches, strict=True)
        if before.closed != after.closed
    ]


def _holders(feeder: Feeder) -> tuple[object, ...]:
    return feeder.controls.holders if feeder.controls else ()


def _circuit_change(original: Circuit | None, planned: Circuit, buses: tuple[str, ...]) -> str:
    """Which conductors are open is the plan's own too."""
    if original is None or _parts(original) != _parts(planned):
        return "its nodes, elements or loads differ"
    for a, b in zip(original.elements, planned.elements, strict=True):
        if not (np.array_equal(a.nodes, b.nodes) and _is_close(a.admittance, b.admittance)):
            return f"{a.name} differs"
    for c, d in zip(original.supplies, planned.supplies, strict=True):
        directions = (each.volts / (np.abs(each.volts).max() or 1) for each in (c, d))
        if not (np.array_equal(c.nodes, d.nodes) and _is_close(c.admittance, d.admittance) and _is_close(*directions)):
            return f"{c.name} differs"
    tables = [
        np.column_stack([legs.start, legs.end, legs.base_v, legs.kw, legs.kvar, legs.load, legs.laws])
        for legs in (original.legs, planned.legs)
    ]
    for leg in np.flatnonzero(~np.isclose(tables[0], tables[1], rtol=_SOLVED, atol=_SOLVED).all(axis=1)):
        load = planned.legs.load[leg]
        what = f"load {planned.load_names[load]}" if load >= 0 else f"a generator at bus {buses[planned.legs.bus[leg]]}"
        return f"{what} differs"
    return ""


def _parts(circuit: Circuit) -> tuple[object, ...]:
    names = [each.name for each in circuit.elements], [each.name for each in circuit.supplies]
    return circuit.nodes, names, circuit.load_names, len(circuit.legs)


def _is_close(one: Complexes | Floats, other: Complexes | Floats) -> bool:
    return bool(np.allclose(one, other, rtol=_SOLVED, atol=1e-9 * np.abs(one).max(initial=0)))


def _with(part: Bus | Branch, other: Bus | Branch, fields: tuple[str, ...]) -> Bus | Branch:
    return replace(part, **{field: getattr(other, field) for field in fields})


def _names(feeder: Feeder) -> tuple[object, ...]:
    return feeder.buses, [branch.label for branch in feeder.branches], [source.bus for source in feeder.sources]


def _is_same(one: Bus | Branch, other: Bus | Branch) -> bool:
    return one == other or all(
        math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-6) if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(astuple(one), astuple(other), strict=True)
    )
