"""Terminal output. Results go to standard output; progress, notes and errors go to standard error.

Markup is off on both, so a user's label is never read as a style.
"""

import json
import os
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console

from dgjax.display import PIPE_WIDTH, Line, Rows, print_to
from dgjax.feeder.feeder import Feeder
from dgjax.files import printable


class _Aside(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        try:
            super().print(*objects, **options)
        except OSError:  # the terminal has closed, or the log's disk is full
            self.on_broken_pipe()

    def on_broken_pipe(self) -> None:
        """That nobody reads the progress any more is no reason to lose the run."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = Console(markup=False, highlight=False, emoji=False)
err = _Aside(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str = "", style: str | None = None) -> None:
    out.print(printable(text), style=style, soft_wrap=True)


def note(text: str, style: str | None = "dim") -> None:
    for line in text.split("\n"):
        err.print(printable(line), style=style, soft_wrap=True)


def warn(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def note_idle(flags: dict[str, bool], why: str) -> None:
    """Name those of the flags that were given, where they change nothing."""
    for flag in (flag for flag, is_given in flags.items() if is_given):
        note(f"Note: {flag} has no effect: {why}.")


def tell_reading(feeder: Feeder) -> None:
    """Pass on what the feeder's reader inferred or doubts."""
    for text in feeder.notes:
        note(f"Note: {text}")
    for text in feeder.warnings:
        warn(text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """A table whose first `text_columns` columns are aligned left, and the rest right."""
    show([Rows(header, list(rows), text_columns)])


def show(summary: Iterable[Line | Rows]) -> None:
    if not out.is_terminal:
        out.width = PIPE_WIDTH
    print_to(out, summary)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
