"""A summary as lines and tables, which a terminal and a notebook both show. A user's label is never read as markup."""

import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

from dgjax.errors import InputError
from dgjax.files import printable

if TYPE_CHECKING:
    from rich.console import Console

PIPE_WIDTH = 500  # a file or pipe has no width, and a wrapped table is hard to read back
_MOST_ROWS, _MOST_REMARKS = 40, 12  # in a notebook
_CSS = {"bold": "font-weight:600", "red": "color:#d3382f", "yellow": "color:#b87400", "dim": "opacity:0.7"}


class Line(NamedTuple):
    text: str = ""
    style: str = ""  # keys of `_CSS`, joined by spaces


class Rows(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1  # aligned left; the rest are numbers


Summary = Iterator[Line | Rows]


class Displayed:
    """Shows its summary in a notebook, and when it is printed."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        # Without these classes, a notebook sets whatever stands between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, self._summary()))}</div>'

    def __repr__(self) -> str:
        """For those whose fields would fill pages."""
        first = next(block.text for block in self._summary() if isinstance(block, Line) and block.text)
        return f"<{type(self).__name__} {printable(first)}>"

    def __str__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        plain: dict[str, Any] = dict.fromkeys(
            ("markup", "highlight", "emoji", "force_terminal", "force_jupyter"), False
        )
        print_to(Console(file=text, width=PIPE_WIDTH, **plain), self._summary())
        return text.getvalue().strip("\n")


def remarks(notes: Sequence[str], warnings: Sequence[str]) -> Summary:
    yield from (Line(f"Warning: {text}", "yellow") for text in warnings)
    yield from (Line(f"Note: {text}", "dim") for text in notes[:_MOST_REMARKS])
    if len(notes) > _MOST_REMARKS:
        yield Line(f"and {len(notes) - _MOST_REMARKS:,} more in `notes`", "dim")


def print_to(console: "Console", summary: Iterable[Line | Rows]) -> None:
    from rich import box
    from rich.table import Table

    for block in summary:
        if isinstance(block, Line):
            console.print(printable(block.text), style=block.style or None, soft_wrap=True)
            continue
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(block.header))
        for k, name in enumerate(block.header):
            table.add_column(printable(name), justify="left" if k < block.text_columns else "right", overflow="fold")
        for row in block.rows:
            table.add_row(*map(printable, row))
        console.print(table)


def _html(block: Line | Rows) -> str:
    if isinstance(block, Line):
        style = ";".join(_CSS[word] for word in block.style.split())
        return f'<p style="margin:0.3em 0;{style}">{escape(printable(block.text))}</p>' if block.text else ""

    def row(tag: str, cells: Sequence[object]) -> str:
        sides = ("left" if k < block.text_columns else "right" for k in count())
        parts = (f'<{tag} style="text-align:{next(sides)}">{escape(printable(cell))}</{tag}>' for cell in cells)
        return f"<tr>{''.join(parts)}</tr>"

    head = f"<thead>{row('th', block.header)}</thead>" if any(block.header) else ""
    body = "".join(row("td", cells) for cells in block.rows[:_MOST_ROWS])
    more = Line(f"and {len(block.rows) - _MOST_ROWS:,} more rows" * (len(block.rows) > _MOST_ROWS), "dim")
    return f'<table style="margin:0.6em 0">{head}<tbody>{body}</tbody></table>{_html(more)}'


def pandas() -> Any:
    """It is optional, and slow to import."""
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs the package pandas. Install it with `pip install pandas`.") from None
    return pandas
