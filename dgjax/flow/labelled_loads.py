"""The loads given to `power_flow`, as rows in the feeder's order."""

from collections import Counter
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Feeder
from dgjax.labelled import is_frame, is_series, is_time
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


def as_factors(values: Any, feeder: Feeder) -> Floats:
    """(batch, load). One number, or one column, serves every load. Labels name loads, and the others keep 1."""
    if _is_by_time(values):
        values = _numbers(values, "load_scale")[:, None]
    if isinstance(values, list | tuple) and any(_labels_of(row) is not None for row in values):
        return np.concatenate([as_factors(row, feeder) for row in values])
    labels, array, names = _labels_of(values), _numbers(values, "load_scale"), feeder.load_names
    rows = np.atleast_2d(array)
    if labels is not None and rows.ndim == 2 and rows.shape[1] == len(labels):
        loads, places = _as_known(labels, names), {name: k for k, name in enumerate(names)}
        faults = [load for load, count in Counter(loads).items() if count > 1 or load not in places]
        if not faults:
            factors = np.ones((len(rows), len(names)))
            factors[:, [places[load] for load in loads]] = rows
            return factors
        if labels != list(range(len(names))):  # pandas numbers what has no labels
            cause = f"these labels are repeated, or are not in feeder.load_names: {some_of(faults)}"
            raise InputError(cause, place="load_scale")
    if rows.ndim != 2 or (rows.shape[1] != len(names) and (rows.shape[1] != 1 or array.ndim == 1)):
        needed = f"(batch, {len(names)}), ({len(names)},) or (batch, 1)"
        raise InputError(f"has shape {array.shape}, but this feeder needs {needed}", place="load_scale")
    return np.broadcast_to(rows, (len(rows), len(names)))


def check_same_rows(p_kw: Any, q_kvar: Any) -> None:
    """Rows are paired by position, which is a mistake where two frames have the same rows in different orders."""
    rows, others = _rows_of(p_kw), _rows_of(q_kvar)
    if rows is None or others is None or len(rows) != len(others) or rows.equals(others):
        return
    if Counter(rows) == Counter(others):
        raise InputError("has the rows of p_kw in another order. Pass q_kvar.loc[p_kw.index].", place="q_kvar")
    if len(rows) > 1 and is_time(rows[0]) and is_time(others[0]):
        at = next(k for k, (own, other) in enumerate(zip(rows, others, strict=True)) if own != other)
        raise InputError(f"is for other times than p_kw: {others[at]} stands beside {rows[at]}.", place="q_kvar")


def row_labels(loads: list[Any], flows: int) -> Any:
    """The index of the first of the loads that labels every flow."""
    return next((rows for rows in map(_rows_of, loads) if rows is not None and len(rows) == flows), None)


def _rows_of(values: Any) -> Any:
    if isinstance(values, Mapping):
        return next((each.index for each in values.values() if is_series(each)), None)
    return values.index if is_frame(values) or _is_by_time(values) else None


def _is_by_time(values: Any) -> bool:
    return is_series(values) and len(values) > 0 and is_time(values.index[0])


def _labels_of(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    if hasattr(values, "columns"):
        return list(values.columns)
    return list(values.index) if hasattr(values, "index") and hasattr(values, "dtype") else None


def _numbers(values: Any, name: str) -> Floats:
    if isinstance(values, Mapping) and (rows := _rows_of(values)) is not None:
        for label in (label for label, each in values.items() if is_series(each) and not each.index.equals(rows)):
            raise InputError(
                f"the series of '{label}' has other rows than the first. Join them in a DataFrame.", place=name
            )
    try:
        if isinstance(values, Mapping):  # a number, or a value for each flow, by bus
            values = np.stack(np.broadcast_arrays(*values.values()), axis=-1) if values else []
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"is not an array of real numbers ({error})", place=name) from None


def _in_order(rows: Floats, labels: list[Any], name: str, feeder: Feeder) -> Floats:
    buses = _as_known(labels, feeder.buses)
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


def _as_known(labels: list[Any], names: tuple[str, ...]) -> list[str]:
    """Labels as the feeder spells them: 7 and 7.0 are "7", and OpenDSS's are in lower case."""
    known = {normalised(name): name for name in names} | {name: name for name in names}
    texts = [str(label).removesuffix(".0") if isinstance(label, Real) else str(label) for label in labels]
    return [known.get(text) or known.get(normalised(text)) or known.get(text.lower(), text) for text in texts]
