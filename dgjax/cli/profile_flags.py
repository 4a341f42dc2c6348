"""The flags that give a bare feeder a profile, in place of a study's `[periods]`."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer

from dgjax.cli.arguments import given
from dgjax.errors import InputError


def _option(kind: Any, metavar: str, words: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=f"With a feeder: {words}")]


_FLAGS = {
    "shapes": _option(str, "yearly|daily", "follow its own load shapes or profiles."),
    "bus_loads": _option(str, "FILE", "kW by bus and time."),
    "profile": _option(list[str], "FILE", "a file of series. May be repeated."),
    "availability": _option(str, "NAME", "the column or shape that a new unit follows."),
    "load_column": _option(str, "NAME", "the column or shape that is the factor on its load."),
    "step_minutes": _option(float, "MINUTES", "the step that those data are averaged to."),
    "file_option": _option(list[str], "[FILE:]KEY=VALUE", "how to read those files, or one. May be repeated."),
}
_AS_A_FLAG = "With no study file, give such a key as --file-option KEY=VALUE, or for one file as FILE:KEY=VALUE."


class ProfileKeys(NamedTuple):
    """A study's keys, and the flags that gave them."""

    periods: dict[str, Any]
    unit: dict[str, Any]
    flags: list[str]

    def refuse_for(self, study: str) -> None:
        if self.flags:
            raise InputError(f"is a study, which has its own [periods]. {self.flags[0]} is for a feeder.", file=study)


def with_profile_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `profile_keys` parameter by the flags, and hand it their `ProfileKeys`."""
    own = [item for item in inspect.signature(command).parameters.values() if item.name != "profile_keys"]
    kind = inspect.Parameter.KEYWORD_ONLY
    flags = [inspect.Parameter(name, kind, default=None, annotation=each) for name, each in _FLAGS.items()]

    @functools.wraps(command)
    def run(*arguments: Any, **keywords: Any) -> None:
        values = given(**{name: keywords.pop(name, None) for name in _FLAGS})
        keys = _keys(values)
        try:
            command(*arguments, **keywords, profile_keys=keys)
        except InputError as error:
            if not (keys.flags and re.search(r"\[periods\.(file_options|options_for)", error.cause)):
                raise
            raise InputError(f"{error.cause}\n{_AS_A_FLAG}", file=error.file, place=error.place) from error

    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {item.name: item.annotation for item in (*own, *flags)}
    return run


def _keys(values: dict[str, Any]) -> ProfileKeys:
    flags = {name: f"--{name.replace('_', '-')}" for name, value in values.items() if value != []}
    for name, needs in (
        ("availability", ("profile", "shapes")),
        ("load_column", ("profile", "shapes")),
        ("profile", ("availability", "load_column")),
        ("step_minutes", ("profile", "shapes", "bus_loads")),
        ("file_option", ("profile", "bus_loads")),
    ):
        if name in flags and not flags.keys() & needs:
            raise InputError(f"needs --{' or --'.join(needs).replace('_', '-')}.", place=flags[name])
    keys = {"profile": "file", "load_column": "load"}
    periods = {keys.get(name, name): values[name] for name in flags if name not in ("availability", "file_option")}
    for text in values.get("file_option", ()):
        file, key, value = _file_option(text)
        table = (
            periods.setdefault("options_for", {}).setdefault(file, {})
            if file
            else periods.setdefault("file_options", {})
        )
        table[key] = value
    return ProfileKeys(periods, given(availability=values.get("availability")), list(flags.values()))


def _file_option(text: str) -> tuple[str, str, Any]:
    """The value is as in a study, but text needs no quotes."""
    import tomllib

    place, equals, value = (part.strip() for part in text.partition("="))
    file, _, key = place.rpartition(":")
    if not (key and equals and value):
        raise InputError(f"'{text}' is not KEY=VALUE, such as gaps=interpolate.", place="--file-option")
    try:
        return file, key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return file, key.strip(), value
