"""The flags that say what a feeder's file leaves out, for any command that takes a feeder."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from dgjax.formats.flags import DESCRIPTIONS, flag

_NUMBERS = {"kv": "KV", "base_mva": "MVA", "frequency_hz": "HZ", "load_power_factor": "PF", "source_pu": "PU"}
_METAVARS = _NUMBERS | {"controls": "run|frozen"}


def with_feeder_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `feeder_options` parameter by the flags, and hand it their `ReadOptions`.

    Annotate the parameter as the string "ReadOptions", imported under TYPE_CHECKING: it is never evaluated.
    """
    own = [item for item in inspect.signature(command).parameters.values() if item.name != "feeder_options"]
    parameters = [*own, *map(_parameter, DESCRIPTIONS)]

    @functools.wraps(command)
    def run(*arguments: Any, **keywords: Any) -> None:
        from dgjax.formats.read_options import read_options

        given = {name: value for name in DESCRIPTIONS if (value := keywords.pop(name, None)) is not None}
        command(*arguments, **keywords, feeder_options=read_options(given, as_flags=True))

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {item.name: item.annotation for item in parameters}
    return run


def _parameter(name: str) -> inspect.Parameter:
    if name == "balanced":
        switch = Annotated[bool | None, typer.Option(flag(name), help=DESCRIPTIONS[name])]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=switch)
    option = typer.Option(flag(name), help=DESCRIPTIONS[name], metavar=_METAVARS.get(name, "TEXT"))
    annotation = Annotated[float | None, option] if name in _NUMBERS else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
