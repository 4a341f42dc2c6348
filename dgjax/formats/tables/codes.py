"""Columns of codes and states: what their legends say, and which rows are closed or in service."""

import re
from bisect import bisect

from dgjax.formats.sheets.grid import as_text
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.table import NOTHING, Column, Table

_YES, _NO = (
    {"1", "true", "yes", "y", "on", "x", "wahr", "vrai", "ja"},
    {"0", "false", "no", "n", "off", "falsch", "faux", "nein"},
)
_CLOSED, _OPEN = (
    {
        "closed",
        "close",
        "c",
        "nc",
        "n/c",
        "normallyclosed",
        "inservice",
        "in",
        "connected",
        "energized",
        "energised",
        "active",
        "enabled",
    },
    {
        "open",
        "opened",
        "o",
        "n/o",
        "normallyopen",
        "outofservice",
        "out",
        "tie",
        "disconnected",
        "deenergized",
        "deenergised",
        "inactive",
        "disabled",
    },
)
_LEGENDS = (
    re.compile(
        r"(?<![\w.])(?P<code>\d) ?(?:[=:–-]|(?:for|is|if|means) ) ?"
        r"(?P<word>[A-Za-z]+(?:[ -][A-Za-z]+)*?)(?= (?:and|or)\b|(?![ -]?[A-Za-z]))"
    ),
    re.compile(r"(?P<word>[A-Za-z]+) ?= ?(?P<code>\d)(?![\d.]\d)"),
    re.compile(r"[(,;/] ?(?P<code>\d) (?P<word>[A-Za-z]+)"),
)
SWITCH_WORDS = {"open", "opened", "normallyopen", "outofservice", "tie", "tieline", "n/o", "nc", "off", "false"}
_TIES = re.compile(
    r"%?(normallyopen|open)?tie(s|lines?|switch(es)?|branch(es)?)(data)?|normallyopen(lines|switches|branches|points)"
)


def closed_of(table: Table) -> list[bool]:
    columns = [switches(table, column) for role in ("status", "open") for column in table.all(role)]
    return (
        [all(states) for states in zip(*columns, strict=True)]
        if columns
        else [not tie for tie in headed_as_ties(table)]
    )


def headed_as_ties(table: Table) -> list[bool]:
    """Whether each row stands under a heading such as "Tie lines", or on a sheet of that name."""
    headings = [row for row in table.left_out if len(row.filled) == 1 and row.number > table.rows[0].number]
    numbers = [row.number for row in headings]
    states = [
        any(_TIES.fullmatch(squashed(text)) for text in (table.grid.name, table.heading)),
        *(bool(_TIES.fullmatch(squashed(as_text(row.filled[0])))) for row in headings),
    ]
    return [states[bisect(numbers, row.number)] for row in table.rows]


def switches(table: Table, column: Column) -> list[bool]:
    """Whether each row is closed, or in service."""
    inverted, states = _one_is_open(table, column), []
    table.settle([column])
    labels = table.labels(column)
    marks_only_open = {squashed(label) for label in labels if label not in NOTHING} <= _OPEN | {"no"}
    for row, label in zip(table.rows, labels, strict=True):
        if marks_only_open and label in NOTHING:
            states.append(True)
            continue
        word = squashed(label) if not label.startswith("-") or label in NOTHING else label
        if word in _CLOSED | _OPEN or word in _YES | _NO or (inverted and not word):
            states.append(word in _CLOSED or (word not in _OPEN and (word in _YES) != inverted))
        else:
            raise table.error(f"'{label[:40]}' is neither closed (1) nor open (0)", row, column)
    return states


def legend_of(table: Table, column: Column) -> dict[str, str]:
    """What a column's codes mean, from words such as "0 = load, 1 = slack" in its header or a note on it."""
    name = re.split(r"[(\[\d]", column.header)[0].strip().lower()
    notes = [title[:1000] for title in table.titles if name and name in title.lower()]
    for text in (column.header, *notes):
        for pattern in _LEGENDS:
            if found := {match["code"]: squashed(match["word"]) for match in pattern.finditer(text)}:
                return found
    return {}


def _one_is_open(table: Table, column: Column) -> bool:
    legend = legend_of(table, column)
    if legend.get("1") in _OPEN or legend.get("0") in _CLOSED:
        return True
    return column.role == "open" and not (legend.get("1") in _CLOSED or legend.get("0") in _OPEN)
