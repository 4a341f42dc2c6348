"""The command line. Each command imports its heavy dependencies when it runs, so `--help` is instant."""

import atexit
import gc
import io
import sys
from importlib import import_module
from itertools import pairwise
from typing import Annotated

import typer

from dgjax import __version__
from dgjax.cli.status import BAD_INPUT
from dgjax.errors import InputError
from dgjax.runtime.memory import FEWER_PERIODS, memory_for
from dgjax.runtime.process import configure_process, keep_pyomo_from_loading_all_of_scipy
from dgjax.runtime.signals import stop_cleanly_when_asked

# Each is the function NAME_command in the module of the same name.
COMMANDS = (
    "solve",
    "flow",
    "anchors",
    "check",
    "pick",
    "compare",
    "hosting",
    "reconfigure",
    "report",
    "export",
    "init",
    "list",
    "bench",
)
_WITH_A_MODEL = ("solve", "anchors", "check", "pick", "compare", "hosting", "report", "export")
# The flag that a command's memory grows with, where the search's population is not the cause.
_LESS_MEMORY = {"bench": "Use fewer --flows.", "check": "Use fewer --samples, periods or scenarios."}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _dgjax(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Where distributed generation should go, how large it should be and how it should run.

    Exit status: 0 done, 2 bad input, 3 no feasible plan, 130 interrupted.
    """


for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"{__name__}.{_name}_command"), f"{_name}_command"))


def main(arguments: list[str] | None = None) -> None:
    """With no arguments this is the console script, which owns its process and so may configure it."""
    words = sys.argv[1:] if arguments is None else arguments
    command = next(iter(words), "")
    _print_in_any_encoding()
    try:
        with memory_for(f"dgjax {command}", _LESS_MEMORY.get(command, FEWER_PERIODS)):
            if arguments is None:
                _collect_garbage_rarely()
                configure_process(cpu_only=command == "reconfigure" or _device_named(words) == "cpu")
                if command in _WITH_A_MODEL:
                    keep_pyomo_from_loading_all_of_scipy()
                stop_cleanly_when_asked()  # after the hosts have joined, as JAX then takes SIGTERM for itself
            app(arguments, prog_name="dgjax")
    except InputError as error:
        from dgjax.cli.console import note

        note(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)


def _print_in_any_encoding() -> None:
    """Windows encodes a pipe or a file in its code page. What that lacks is spelt out, so nothing is lost."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def _device_named(words: list[str]) -> str | None:
    """JAX must know it before the command's own flags are read."""
    parts = [part for word in words for part in word.split("=", 1)]
    return dict(pairwise(parts)).get("--device")


def _collect_garbage_rarely() -> None:
    """Imports, tracing and Pyomo make many objects that live to the end, and walking them is a fifth of a short run."""
    gc.set_threshold(500_000, 10, 10)
    atexit.register(gc.freeze)
