"""A circuit as JSON: its names as text, and each array compressed, in base 64."""

import base64
import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, fields
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from dgjax.feeder.circuit import Circuit, Customers, Element, Legs, Supply
from dgjax.feeder.circuit_controls import Controls
from dgjax.feeder.limits import MAX_FILE_BYTES
from dgjax.feeder.load_laws import LAW_COLUMNS

_WHOLE, _REAL, _COMPLEX = "<i8", "<f8", "<c16"
_TYPES = {
    **dict.fromkeys(("nodes", "terminal", "branch", "start", "end", "bus", "load", "phase", "to_phase"), _WHOLE),
    **dict.fromkeys(("amps", "base_v", "kw", "kvar", "laws"), _REAL),
    **dict.fromkeys(("admittance", "shunt", "volts"), _COMPLEX),
    "node_bus": _WHOLE,
    "is_open": "?",
}
_PLAIN: dict[str, Any] = {
    **dict.fromkeys(("nodes", "load_names", "equivalent_warnings"), tuple[str, ...]),
    "no_equivalent": str,
    "controls": Controls,
}
_SCALARS: dict[str, Any] = {"name": list[str], "in_loss": list[bool], "source": list[int]}


def circuit_document(circuit: Circuit) -> dict[str, Any]:
    def rows(kind: Any, parts: Any) -> dict[str, Any]:
        columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(kind)}
        return {"sizes": _packed("nodes", [len(part.nodes) for part in parts])} | {
            name: values if name in _SCALARS else _packed(name, np.concatenate([each.ravel() for each in values]))
            for name, values in columns.items()
        }

    return {
        **{name: list(getattr(circuit, name)) for name in ("nodes", "load_names", "equivalent_warnings")},
        "no_equivalent": circuit.no_equivalent,
        "controls": TypeAdapter(Controls).dump_python(circuit.controls, mode="json", warnings=False),
        **{name: _packed(name, getattr(circuit, name)) for name in ("node_bus", "base_v")},
        "elements": rows(Element, circuit.elements),
        "supplies": rows(Supply, circuit.supplies),
        "legs": {name: _packed(name, values) for name, values in asdict(circuit.legs).items()},
        "customers": {name: _packed(name, values) for name, values in asdict(circuit.customers).items()},
    }


def circuit_from(document: Mapping[str, Any]) -> Circuit:
    """A damaged document raises ValueError."""
    try:
        plain = {name: TypeAdapter(kind).validate_python(document[name]) for name, kind in _PLAIN.items()}
        return Circuit(
            **plain,
            **{name: _unpacked(name, document[name]).reshape(len(plain["nodes"])) for name in ("node_bus", "base_v")},
            elements=_rows(Element, document["elements"]),
            supplies=_rows(Supply, document["supplies"]),
            legs=_columns(Legs, document["legs"]),
            customers=_columns(Customers, document["customers"]),
        )
    except (KeyError, TypeError, zlib.error) as error:
        raise ValueError(error) from error


def circuit_digest(circuit: Circuit) -> str:
    """Of its numbers, before compression, which differs from one zlib to another."""
    digest = hashlib.sha256()
    parts: tuple[Any, ...] = circuit, circuit.legs, circuit.customers, *circuit.elements, *circuit.supplies
    for part in parts:
        for field in fields(part):
            if isinstance(values := getattr(part, field.name), np.ndarray):
                digest.update(np.asarray(values, _TYPES[field.name]).tobytes())
    if moving := circuit.controls.moving:
        digest.update(np.array(list(_numbers(astuple(moving))), _REAL).tobytes())
    return digest.hexdigest()


def _numbers(values: Any) -> Iterator[float]:
    for value in values:
        if not isinstance(value, str):
            yield from _numbers(value) if isinstance(value, tuple) else (value,)


def _packed(name: str, values: Any) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, _TYPES[name]).tobytes())).decode("ascii")


def _unpacked(name: str, text: str) -> Any:
    stream = zlib.decompressobj()
    values = np.frombuffer(stream.decompress(base64.b64decode(text), MAX_FILE_BYTES), _TYPES[name])
    if not (stream.eof and np.isfinite(values).all()):
        raise ValueError(name)
    return values


def _columns(kind: Any, document: Mapping[str, str]) -> Any:
    arrays = {field.name: _unpacked(field.name, document[field.name]) for field in fields(kind)}
    count = len(arrays["start"])
    return kind(**{name: a.reshape((count, LAW_COLUMNS) if name == "laws" else count) for name, a in arrays.items()})


def _rows(kind: Any, document: Mapping[str, Any]) -> tuple[Any, ...]:
    sizes = _unpacked("nodes", document["sizes"])

    def column(name: str) -> Any:
        if name in _SCALARS:
            return TypeAdapter(_SCALARS[name]).validate_python(document[name])
        axes = 2 if name in ("admittance", "shunt") else 1
        parts = np.split(_unpacked(name, document[name]), np.cumsum(sizes**axes)[:-1])
        return [part.reshape((size,) * axes) for part, size in zip(parts, sizes.tolist(), strict=True)]

    return tuple(kind(*row) for row in zip(*(column(field.name) for field in fields(kind)), strict=True))
