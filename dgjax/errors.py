"""The error that bad input raises, and helpers that word it."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import TypeVar

Choice = TypeVar("Choice")


class InputError(ValueError):
    """Input that dgjax cannot use. The message names the file, the place and the cause."""

    def __init__(self, cause: str, *, file: object = None, place: str | None = None) -> None:
        self.cause, self.file, self.place = cause, file, place
        super().__init__(": ".join(str(part) for part in (file, place, cause) if part))


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"The choices are: {some_of(choices, 20)}." if choices else "None is defined."


def one_of(choices: Mapping[str, Choice], name: object, what: str) -> Choice:
    if not isinstance(name, str) or name not in choices:
        raise InputError(f"there is no {what} '{name}'. {suggest(str(name), choices)}")
    return choices[name]


def some_of(names: Sequence[object], most: int = 8) -> str:
    """Names joined by commas, cut short with a count of the rest."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
