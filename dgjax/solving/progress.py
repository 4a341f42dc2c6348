"""What a long task tells whoever is watching. The command line has a watcher of its own."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

from dgjax.errors import InputError
from dgjax.files import printable

SECONDS_BETWEEN_LINES = 5.0
_SECONDS_BETWEEN_REWRITES = 0.2


class Progress:
    """Tells nobody."""

    def stage(self, text: str) -> None:
        """Work of unknown length has begun."""

    def count(self, text: str, done: int, total: int) -> None:
        """Work of known length has got this far."""

    def generation(self, done: int, total: int, front_size: int) -> None:
        """The search has got this far."""
        self.count(f"Generation {done:,} of {total:,}, {front_size:,} plans on the front", done, total)

    def remark(self, notes: list[str]) -> None:
        """These are worth knowing before the work begins."""

    def set_aside(self, folder: Path | None) -> None:
        """An earlier run's files were moved to this folder, if it is not None."""


class _Counting(Progress):
    def __init__(self, tell: Callable[[int, int], None]) -> None:
        self._tell = tell

    def count(self, text: str, done: int, total: int) -> None:
        self._tell(done, total)


class _OnOneLine(Progress):
    """On standard error. A terminal or a notebook has the line rewritten, and a log gets a new one now and then."""

    def __init__(self) -> None:
        self._rewrites = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
        self._began, self._last, self._width = monotonic(), -float("inf"), 0

    def stage(self, text: str) -> None:
        self._show(text, always=True)

    def count(self, text: str, done: int, total: int) -> None:
        self._show(text, always=done == total)

    def remark(self, notes: list[str]) -> None:
        for text in notes:
            self._clear()
            print(printable(f"Note: {text}"), file=sys.stderr)

    def set_aside(self, folder: Path | None) -> None:
        self.remark([f"The earlier run's files were moved to {folder}."] if folder else [])

    def end(self) -> None:
        """A notebook would show a line that was only cleared as an empty box."""
        if self._width:
            self.stage("Ended")
            print(file=sys.stderr)

    def _clear(self) -> None:
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
        self._width = 0

    def _show(self, text: str, always: bool) -> None:
        now = monotonic()
        if not always and now - self._last < (_SECONDS_BETWEEN_REWRITES if self._rewrites else SECONDS_BETWEEN_LINES):
            return
        self._last, line = now, f"{now - self._began:.0f} s  {printable(text)}"
        if self._rewrites:
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)


Watcher = bool | Progress | Callable[[int, int], None] | None


@contextmanager
def as_progress(given: Watcher) -> Iterator[Progress]:
    """From a public function's `progress`: True shows it, and a function is called with the work done and its total."""
    if given is True:
        line = _OnOneLine()
        try:
            yield line
        finally:
            line.end()
    elif isinstance(given, Progress):
        yield given
    elif callable(given) or not given:
        yield _Counting(given) if callable(given) else Progress()
    else:
        raise InputError(f"should be True, False or a function of (done, total), not {given!r}.", place="progress")
