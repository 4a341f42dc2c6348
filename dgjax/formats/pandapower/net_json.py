"""pandapower's JSON as plain tables. The file names Python classes to build, and none of them is built."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_NESTING
from dgjax.formats.text import read_text

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def read_document(path: Path, encoding: str | None) -> dict[str, Any]:
    """The network's entries, with each table as {"columns", "index", "data"}."""
    document = parsed(read_text(path, encoding))
    if not (isinstance(document, dict) and document.get("_class") == "pandapowerNet"):
        raise InputError("is not a pandapower network. Save one with pandapower.to_json, version 2 or later.")
    entries = document.get("_object")
    if not isinstance(entries := parsed(entries) if isinstance(entries, str) else entries, dict):
        raise InputError("holds no network")
    return {name: _unwrapped(name, entry) for name, entry in entries.items() if not name.startswith("res_")}


def _unwrapped(name: str, entry: Any) -> Any:
    if not (isinstance(entry, dict) and "_object" in entry):
        return entry
    if entry.get("_class") != "DataFrame" or not isinstance(entry["_object"], str):
        return entry["_object"]
    return parsed(entry["_object"], f"table {name}")


def parsed(text: str, place: str | None = None) -> Any:
    marks = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), dtype=np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if np.cumsum(steps[steps != 0]).max(initial=0) > MAX_NESTING:
        raise InputError(f"brackets nest more than {MAX_NESTING} deep", place=place)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = place or f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is not valid JSON ({error.msg})", place=where) from None
    except ValueError:
        raise InputError("holds a number that is too long", place=place) from None
