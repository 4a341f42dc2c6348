"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from dgjax.cli.console import err, note, warn
from dgjax.files import printable
from dgjax.solving.progress import SECONDS_BETWEEN_LINES, Progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bars


class ShownProgress(Progress):
    def __init__(self, bars: "Bars | None") -> None:
        self._bars, self._task = bars, None if bars is None else bars.add_task("Starting", total=None)
        self._last_line = monotonic()

    def stage(self, text: str) -> None:
        if self._bars is not None and self._task is not None:
            self._bars.remove_task(self._task)  # a bar that has had a total cannot go back to having none
            self._task = self._bars.add_task(printable(text), total=None)
        else:
            self._line(text)

    def count(self, text: str, done: int, total: int) -> None:
        if self._bars is not None and self._task is not None:
            self._bars.update(self._task, description=printable(text), completed=done, total=total)
        else:
            self._line(text, always=done == total)

    def remark(self, notes: list[str]) -> None:
        for text in notes:
            note(f"Note: {text}")

    def set_aside(self, folder: Path | None) -> None:
        if folder:
            warn(f"the earlier run's files were moved to {folder}.")

    def _line(self, text: str, always: bool = False) -> None:
        if always or monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
            self._last_line = monotonic()
            note(text)


@contextmanager
def shown_progress() -> Iterator[ShownProgress]:
    if not err.is_terminal:
        yield ShownProgress(None)
        return
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bars

    columns = BarColumn(bar_width=24), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Bars(*columns, console=err, transient=True, redirect_stdout=False) as bars:
        yield ShownProgress(bars)
