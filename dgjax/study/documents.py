"""Reading TOML and JSON into validated tables, with errors that give the line and the key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from dgjax.errors import InputError, suggest
from dgjax.study.fields import Table
from dgjax.study.plain_values import plain

Model = TypeVar("Model", bound=BaseModel)
Key = Sequence[str | int]
_MOST_ERRORS = 5
_KINDS = {"model_type": "a table", "dict_type": "a table", "list_type": "a list", "string_type": "text in quotes"}


class KeyedError(InputError):
    """A fault in one key of a document. `located` adds the file and the line."""

    def __init__(self, cause: str, *key: str | int) -> None:
        self.key = key
        super().__init__(cause, place=spell_key(key))


def spell_key(key: Key) -> str:
    """A key as people write it; positions count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


@contextmanager
def located(file: object, text: str = "") -> Iterator[None]:
    """Give errors about a document's keys its file name and, where it can be found, the line."""
    try:
        yield
    except KeyedError as error:
        raise InputError(error.cause, file=file, place=_place(error.key, text)) from error


def parse_document(text: str, path: Path) -> dict[str, Any]:
    """A JSON file by its suffix, otherwise TOML."""
    is_json = path.suffix.lower() == ".json"
    text = re.sub(r"\r\n?", "\n", text)
    if not is_json and (damaged := re.search("^[^#\n]*\ufffd", text, re.MULTILINE)):
        place = f"line {text.count(chr(10), 0, damaged.end()) + 1}"
        raise InputError("a character is in another encoding than the rest. Retype it.", file=path, place=place)
    try:
        document = json.loads(text) if is_json else tomllib.loads(text)
    except ValueError as error:
        cause = f"not valid {'JSON' if is_json else 'TOML'}: {error}{'' if is_json else _toml_hint(error, text)}"
        raise InputError(cause, file=path) from error
    except RecursionError as error:
        raise InputError("its brackets are nested too deeply", file=path) from error
    if not isinstance(document, dict):
        raise InputError("should hold one JSON object, in braces", file=path)
    return document


def updated(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A document with some keys changed. A table is updated, not replaced."""
    merged = dict(document)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged


def validated(model: type[Model], document: Mapping[str, Any], file: object, text: str = "") -> Model:
    try:
        return model.model_validate(plain(document) if issubclass(model, Table) else document)
    except ValidationError as error:
        # An unknown key comes first: a misspelling also makes the right key go missing.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        first, *others = [(_place(fault["loc"], text), _cause(model, fault)) for fault in faults[:_MOST_ERRORS]]
        more = "".join(f"\nAlso {place}: {cause}" for place, cause in others)
        raise InputError(first[1] + more, file=file, place=first[0]) from error


def _toml_hint(error: ValueError, text: str) -> str:
    match = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(match[1]) - 1] if match else ""
    hints = {
        "[“”‘’]": "Use straight quotes.",
        r'"[^"]*\\': "Write a path with / or in single quotes.",
        r"=\s*-?\d+,\d": "Write decimals with a point, and no thousands separator.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r"=\s*[A-Za-z]": "Put text in quotes.",
        "[\u00a0\u200b\u202f]": "The line holds a no-break or zero-width space: retype it.",
    }
    return next((f". {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def _cause(model: type[BaseModel], fault: Any) -> str:
    kind, key = fault["type"], fault["loc"]
    if kind == "extra_forbidden":
        return f"unknown key. {_suggest_key(model, key)}"
    if kind in ("too_short", "string_too_short"):
        return "must not be empty."
    if kind == "missing":
        return "this key is required."
    if kind == "value_error":
        return f"{fault['ctx']['error']}."
    given = repr(fault["input"])
    given = given if len(given) <= 40 else f"{given[:37]}..."
    choices = re.findall(r"'([^']+)'", fault["ctx"]["expected"]) if kind == "literal_error" else []
    if choices and isinstance(fault["input"], str):
        return f"{given} is not a choice. {suggest(fault['input'], choices)}"
    if kind == "list_type" and isinstance(fault["input"], dict):
        return f"should be a list of tables: write [[{key[-1]}]], with two brackets."
    if kind in _KINDS:
        return f"should be {_KINDS[kind]}, not {given}."
    return f"{fault['msg'].removeprefix('Input ').removeprefix('List ')}, not {given}."


def _suggest_key(model: type[BaseModel], key: Key) -> str:
    word, table = str(key[-1]), model
    for part in key[:-1]:
        if isinstance(part, str) and part in table.model_fields:
            table = table_in(table.model_fields[part].annotation) or table
    if table is not model and word in model.model_fields:
        return "It belongs at the top of the file, above the first table."
    homes = (name for name, other in _tables(model) if word in other.model_fields)
    if home := min(homes, key=lambda name: (not name.startswith(f"{key[0]}."), "." in name), default=None):
        return f"It belongs under [{home}]."
    return suggest(word, table.model_fields)


def _tables(model: type[BaseModel], above: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    for name, field in model.model_fields.items():
        if table := table_in(field.annotation):
            yield above + name, table
            yield from _tables(table, f"{above}{name}.")


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds: itself, or in a list, a mapping or an option."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def _place(key: Key, text: str) -> str:
    line = _line_of(key, text)
    return f"line {line}, {spell_key(key)}" if line else spell_key(key)


def _line_of(key: Key, text: str) -> int | None:
    """The line of a TOML text that says the most about a key. The parser keeps no positions."""
    wanted, table = tuple(key), tuple[str | int, ...]()
    seen: dict[str, int] = {}
    best, best_depth = None, 0
    for number, line in enumerate(text.splitlines(), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w.\-]*)\s*\]", line):
            table = found = tuple(header[2].split("."))
            if header[1] == "[[":
                seen[header[2]] = seen.get(header[2], -1) + 1
                table = found = (*table, seen[header[2]])
        elif assignment := re.match(r"\s*([\w\-]+)\s*=", line):
            found = (*table, assignment[1])
        else:
            continue
        depth = min(len(found), len(wanted))
        if depth > best_depth and found[:depth] == wanted[:depth]:
            best, best_depth = number, depth
    return best
