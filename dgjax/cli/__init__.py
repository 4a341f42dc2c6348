"""The command line. Each command imports its heavy dependencies when it runs, so `--help` is instant."""

import atexit
import gc
import signal
import sys
from importlib import import_module
from types import FrameType
from typing import Annotated

import typer

from dgjax import __version__
from dgjax.cli.status import BAD_INPUT
from dgjax.errors import InputError
from dgjax.runtime.process import configure_process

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
    try:
        if arguments is None:
            _collect_garbage_rarely()
            _stop_cleanly_when_asked()
            configure_process()
        app(arguments, prog_name="dgjax")
    except InputError as error:
        from dgjax.cli.console import note

        note(f"Error: {error}", "red")
        sys.exit(BAD_INPUT)


def _stop_cleanly_when_asked() -> None:
    """A scheduler's SIGTERM or a closed terminal then saves the front and ends the solvers, as Ctrl-C does."""

    def as_ctrl_c(number: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(number, frame)

    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), as_ctrl_c)


def _collect_garbage_rarely() -> None:
    """Imports, tracing and Pyomo make many objects that live to the end, and walking them is a fifth of a short run."""
    gc.set_threshold(500_000, 10, 10)
    atexit.register(gc.freeze)
