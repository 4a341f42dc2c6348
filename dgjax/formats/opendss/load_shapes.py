"""A circuit's yearly or daily shapes, read as OpenDSS follows them. Period k has each shape's point k."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of
from dgjax.feeder.limits import MAX_ROWS
from dgjax.formats.opendss.read_dss import run_engine
from dgjax.formats.opendss.solar_output import solar_kva
from dgjax.formats.series.shapes import SHAPES, Course, OwnShapes, Shaped
from dgjax.formats.series.time_axis import Axis
from dgjax.formats.sheets.stamps import HOUR

_HOLDS_VOLTAGE = "3"  # a generator's model
_Record = dict[str, Any]


def read_shapes(path: Path, encoding: str | None, mode: str, names: Collection[str]) -> OwnShapes:
    """`mode` is "yearly" or "daily". `names` are shapes that are wanted besides those in use."""
    reader = _Reader(run_engine("shape_records", path, encoding), mode)
    records, known = reader.document["elements"], reader.document["shapes"]
    elements = [reader.shaped(record) for record in records if record["kind"] != "vsource"]
    named = {name: reader.key(name.lower(), "p") for name in names if name.lower() in known}
    warnings = []
    if held := [
        each["name"] for each in records if each["kind"] not in reader.followed and (each[mode] or each["daily"])
    ]:
        warnings.append(f"The shapes of sources, storage and machines are not followed: {some_of(held, 3)}.")
    return OwnShapes(elements, reader.shapes, named, list(known), loads_are_fitted=True, warnings=warnings)


class _Reader:
    followed = ("load", "generator", "pvsystem")

    def __init__(self, document: dict[str, Any], mode: str) -> None:
        self.document, self._mode = document, mode
        self.shapes: dict[str, tuple[Axis, Floats]] = {}
        self._axes: dict[tuple[int, int], Axis] = {}

    def shaped(self, record: _Record) -> Shaped:
        kind, courses = record["kind"], None
        shape = (record[self._mode] or (record["daily"] if kind == "pvsystem" else "")).lower()
        if kind in self.followed and record.get("status", "").lower() != "fixed":
            if kind == "pvsystem":
                courses = self._solar(record, shape)
            elif shape:
                courses = self._load(record, shape) if kind == "load" else self._generator(record, shape)
        kva = complex(float(record["kw"]), float(record["kvar"])) if kind == "load" else -complex(*record["drawn"])
        kva *= self.document["load_factor"] if kind == "load" and record["status"].lower() == "variable" else 1
        name = record["name"]
        return Shaped(name, record["bus"], kind != "load", kva, courses, name.partition(".")[2].lower(), record["legs"])

    def key(self, shape: str, part: str) -> str:
        if (key := f"{shape}.{part}") not in self.shapes:
            self._keep(key, *_evenly(self.document["shapes"][shape], part, f"LoadShape.{shape}"))
        return key

    def _keep(self, key: str, step: int, values: Floats) -> str:
        axis = self._axes.setdefault((step, len(values)), Axis(SHAPES, len(values), step, "cyclic"))
        self.shapes[key] = axis, values
        return key

    def _load(self, record: _Record, name: str) -> tuple[Course, Course]:
        shape, active = self.document["shapes"][name], self.key(name, "p")
        if not shape["is_actual"]:
            return Course(active), Course(self.key(name, "q") if shape["q"] else active)
        factor = float(record["pf"])
        ratio = math.copysign(math.sqrt(1 / factor**2 - 1), factor) if factor and "pf" in record["stated"] else 0.0
        if not shape["q"]:
            return Course(active, 1.0), Course(active, ratio)
        # Where the shape has no kvar, the load's power factor gives them.
        (axis, kw), (_, kvar) = self.shapes[active], self.shapes[self.key(name, "q")]
        reactive = self._keep(f"{name}.q at {ratio}", axis.step, np.where(kvar != 0, kvar, ratio * kw))
        return Course(active, 1.0), Course(reactive, 1.0)

    def _generator(self, record: _Record, name: str) -> tuple[Course, Course]:
        shape, active, factor = self.document["shapes"][name], self.key(name, "p"), self.document["generation_factor"]
        reactive = self.key(name, "q") if shape["q"] else None if shape["is_actual"] else active
        kw, kvar = (1.0, 1.0) if shape["is_actual"] else (factor * float(record[key]) for key in ("kw", "kvar"))
        if record["model"] == _HOLDS_VOLTAGE:
            return Course(active, kw), Course(None)
        return Course(active, kw), Course(reactive, kvar if reactive else 0.0)

    def _solar(self, record: _Record, name: str) -> tuple[Course, Course] | None:
        warmth = (record[f"t{self._mode}"] or record["tdaily"]).lower()
        if not (name or warmth):
            return None
        parts = [
            _evenly(self.document[table][key], "p", f"{kind}.{key}") if key else None
            for table, kind, key in (("shapes", "LoadShape", name), ("temperatures", "TShape", warmth))
        ]
        given = [part for part in parts if part]
        step, seconds = math.gcd(*(step for step, _ in given)), max(step * len(values) for step, values in given)
        sun, degrees = (part and np.resize(np.repeat(part[1], part[0] // step), seconds // step) for part in parts)
        kva, size = solar_kva(record, sun, degrees, self.document["curves"]), float(record["kva"])
        # Plants that are alike but for their size share their shapes.
        keys = [
            self._keep(f"solar {step} {hash((values := np.round(part / size, 9) + 0.0).tobytes())}", step, values)
            if part.any()
            else None
            for part in (kva.real, kva.imag)
        ]
        return Course(keys[0], size if keys[0] else 0.0), Course(keys[1], size if keys[1] else 0.0)


def _evenly(shape: _Record, part: str, name: str) -> tuple[int, Floats]:
    """Its step in seconds, and its values. OpenDSS draws straight lines between points that have hours."""
    values, hours = np.array(shape[part], dtype=float), np.array(shape["hours"], dtype=float)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("has no points, or one that is not a number", place=name)
    if step := round(shape["seconds"]):
        return step, values
    if len(hours) != len(values) or not 0 < hours[-1] < 1e6 or (np.diff(hours) < 0).any():
        raise InputError("needs an interval of a second or more, or rising hours for all its points", place=name)
    step = math.gcd(HOUR, *(60 * np.round(hours * 60).astype(int)).tolist())
    if (count := max(round(hours[-1] * HOUR / step), 1)) > MAX_ROWS:
        raise InputError(f"makes {count:,} periods, and the limit is {MAX_ROWS:,}", place=name)
    return step, np.interp(np.arange(1, count + 1) * step / HOUR, hours, values)
