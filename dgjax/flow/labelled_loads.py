"""The loads given to `power_flow`, as rows in the feeder's order. pandas is known by its attributes, not imported."""

from collections import Counter
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Feeder
from dgjax.spelling import normalised


def as_rows(values: Any, name: str, feeder: Feeder) -> Floats:
    """(batch, bus). Labels are matched to the buses; what has none is in their order."""
    if isinstance(values, list | tuple) and any(_labels_of(row) is not None for row in values):
        return np.concatenate([as_rows(row, name, feeder) for row in values])
    labels, array, buses = _labels_of(values), _numbers(values, name), len(feeder.buses)
    if labels is not None and array.ndim in (1, 2) and array.shape[-1] == len(labels):
        array = _in_order(np.atleast_2d(array), labels, name, feeder)
    if array.ndim not in (1, 2) or array.shape[-1] != buses:
        raise InputError(f"has shape {array.shape}, but this feeder needs (batch, {buses}) or ({buses},)", place=name)
    return np.atleast_2d(array)


def check_same_rows(p_kw: Any, q_kvar: Any) -> None:
    """Rows are paired by position, which is a mistake where two frames have the same rows in different orders."""
    if all(hasattr(frame, "columns") and hasattr(frame, "index") for frame in (p_kw, q_kvar)):
        rows, others = list(p_kw.index), list(q_kvar.index)
        if rows != others and Counter(rows) == Counter(others):
            raise InputError("has the rows of p_kw in another order. Pass q_kvar.loc[p_kw.index].", place="q_kvar")


def _labels_of(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    if hasattr(values, "columns"):
        return list(values.columns)
    return list(values.index) if hasattr(values, "index") and hasattr(values, "dtype") else None


def _numbers(values: Any, name: str) -> Floats:
    try:
        if isinstance(values, Mapping):  # a number, or a value for each flow, by bus
            values = np.stack(np.broadcast_arrays(*values.values()), axis=-1) if values else []
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"is not an array of real numbers ({error})", place=name) from None


def _in_order(rows: Floats, labels: list[Any], name: str, feeder: Feeder) -> Floats:
    buses = _as_buses(labels, feeder)
    counts, known = Counter(buses), set(feeder.buses)
    faults = {
        "not buses of the feeder": [bus for bus in counts if bus not in known],
        "repeated": [bus for bus, count in counts.items() if count > 1],
        "missing": [bus.label for bus in feeder.bus_data if bus.label not in counts and not bus.internal],
    }
    if not any(faults.values()):
        ordered = np.zeros((len(rows), len(known)))  # a point inside equipment has no load, and need not be named
        ordered[:, [feeder.position(bus) for bus in buses]] = rows
        return ordered
    if all(isinstance(label, Integral) for label in labels) and labels == list(range(len(known))):
        return rows  # pandas numbers what has no labels
    found = "; ".join(f"{fault}: {some_of(names)}" for fault, names in faults.items() if names)
    raise InputError(
        f"needs one label for each bus (a frame's are its columns). Labels that are {found}. "
        "An array without labels is taken in the order of feeder.buses.",
        place=name,
    )


def _as_buses(labels: list[Any], feeder: Feeder) -> list[str]:
    """Labels as the feeder spells them: 7 and 7.0 are "7", and OpenDSS's are in lower case."""
    known = {normalised(bus): bus for bus in feeder.buses} | {bus: bus for bus in feeder.buses}
    texts = [str(label).removesuffix(".0") if isinstance(label, Real) else str(label) for label in labels]
    return [known.get(text) or known.get(normalised(text)) or known.get(text.lower(), text) for text in texts]
