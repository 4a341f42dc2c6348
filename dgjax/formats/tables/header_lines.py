"""A header of one or several lines, read as a role for each column. A merged cell spans the blanks to its right."""

import re
from itertools import combinations, pairwise

from dgjax.formats.sheets.grid import Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_number
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.headers import POWERS, UNITS, Meaning, meaning_of, unit_of
from dgjax.formats.tables.naming import Naming, folded
from dgjax.formats.tables.phases import phase_columns
from dgjax.formats.tables.table import Column

_MOST_LINES = 2  # on each side of the line that was found
_MOST_WORDS = 60
_WEAK = re.compile("total|consum|output|inject|static|compens", re.IGNORECASE)
# Under one of these, a power is not one that a bus draws or supplies.
_NO_INJECTION = re.compile(
    r"(line|branch|power|active|reactive|real|total|installed)*(loss|losses|flows?|results?|capacity|rating|limits?)"
)


def header_lines(grid: Grid, at: int) -> range:
    """The rows that make a header together with this one."""
    rows, first, last = grid.rows, at, at

    def joins(k: int, beside: int) -> bool:
        if not 0 <= k < len(rows) or abs(rows[k].number - rows[beside].number) != 1:
            return False
        return len(rows[k].cells) > 1 and (
            not any(map(is_number, rows[k].filled)) or _numbers_phases(rows[k], rows[beside])
        )

    while at - first < _MOST_LINES and joins(first - 1, first):
        first -= 1
    while last - at < _MOST_LINES and joins(last + 1, last) and not _is_data(rows[last + 1], rows[last]):
        last += 1
    return range(first, last + 1)


def _numbers_phases(row: Row, beside: Row) -> bool:
    """Whether its only numbers are 1, 2 and 3, which span other cells or stand under a merged one."""
    numbers = [as_text(cell) for cell in row.filled if is_number(cell)]
    is_merged = (
        "" in row.cells[1:]
        if row.number < beside.number
        else row.cells[0] == "" and len(beside.filled) < len(numbers) + 1
    )
    return is_merged and numbers == ["1", "2", "3"] * (len(numbers) // 3)


def _is_data(row: Row, header: Row) -> bool:
    """A row of words, such as "Sub, slack", which adds nothing to the header's meaning."""
    start = next(k for k, cell in enumerate(header.cells) if cell != "")
    pairs = [(as_text(header.at(k)), as_text(cell)) for k, cell in enumerate(row.cells) if cell != ""]
    return (
        as_text(row.at(start)).strip("-–—:") != ""
        and not any(
            "=" in low or meaning_of(f"{top} {low}") not in (None, meaning_of(top)) or (not top and meaning_of(low))
            for top, low in pairs
        )
        and sum(meaning_of(low) is not None for _, low in pairs) < 2
    )


def header_cells(grid: Grid, row: Row, width: int) -> list[str]:
    """A line's texts, one for each of the `width` columns below it if that can be told."""
    cells = [" ".join(as_text(cell).split()) for cell in row.cells]
    if grid.delimiter not in (" ", "\t") and grid.part != "matrix":
        return cells
    if len(cells) > width and not cells[0].strip("#%/!") and cells[0]:
        cells.pop(0)
    if grid.delimiter != "\t" and width < len(cells) <= _MOST_WORDS:
        return _regrouped(tuple(cells), width, set()) or cells
    return cells


def placed(grid: Grid, lines: list[list[str]], width: int) -> list[list[str]]:
    """The lines, with each text over the first column that it belongs to.

    Where gaps part the cells, a short line does not show its columns. It may hold a name for each pair of P and Q, or a
    unit for each quantity. Otherwise it is left out.
    """
    main = max(lines, key=lambda line: (len(line) == width, sum(map(bool, map(meaning_of, line)))))
    roles = [meaning.role if (meaning := meaning_of(text)) else "" for text in main]
    pairs = [k for k, pair in enumerate(pairwise(roles)) if pair == ("p", "q")]
    quantities = [k for k, role in enumerate(roles) if role in UNITS]
    result = []
    for level, line in enumerate(lines):
        filled = {k: text for k, text in enumerate(line) if text.strip("%#")}
        is_adrift = len(line) != len(main) and (grid.delimiter == " " or (grid.has_gaps_closed))
        spots = pairs if level < lines.index(main) else quantities
        is_over_q = level < lines.index(main) and list(filled) == [k + 1 for k in pairs]
        if (is_adrift or is_over_q) and len(filled) == len(spots) and (len(spots) > 1 or spots is quantities):
            texts = dict(zip(spots, filled.values(), strict=True))
            result.append([texts.get(k, "") for k in range(len(main))])
        elif not is_adrift:
            result.append(line)
    return result


def _regrouped(words: tuple[str, ...], count: int, failed: set[tuple[int, int]]) -> list[str] | None:
    """Words such as "From bus To bus R X" as so many known headers."""
    if not words or not count or (len(words), count) in failed:
        return [] if not words and not count else None
    for size in range(min(4, len(words)), 0, -1):
        header = " ".join(words[:size])
        if meaning_of(header) and (rest := _regrouped(words[size:], count - 1, failed)) is not None:
            return [header, *rest]
    failed.add((len(words), count))
    return None


def columns_of(lines: list[list[str]], naming: Naming) -> list[Column]:
    stacks = _stacks(lines)
    spellings = [_spellings(*stack) for stack in stacks]
    phases = phase_columns([[" ".join(texts) for texts in choices] for choices in spellings])
    columns = []
    for position, ((texts, _), choices) in enumerate(zip(stacks, spellings, strict=True)):
        header = " ".join(texts)
        known, unread = (phases[position], []) if position in phases else _meaning(texts, choices)
        names = {str(position + 1), *(folded(" ".join(choice)) for choice in choices)}
        named = [meaning for name, meaning in naming.by_header if name in names]
        for meaning in named:
            inherited = known.unit if known.role == meaning.role else None
            unit = meaning.unit or inherited or unit_of(header, meaning.role)
            part = meaning.part or (known.part if known.role == meaning.role and "each" in known.part else "")
            columns.append(Column(position, header, meaning.role, unit, part, is_named=True))
        if not named:
            is_doubtful = unread and (known.role in POWERS or (known.role in UNITS and not known.unit))
            doubt = f"'{unread[0][:40]}' is not understood" if is_doubtful else ""
            columns.append(Column(position, header, *known, doubt=doubt))
    # Beside a plain P, one under "Battery" is something else, and so is a total.
    weak = {c for c in columns if c.doubt or (c.role in POWERS and not c.is_named and _WEAK.search(c.header))}
    plain = {column.role for column in columns if column not in weak and not column.part}
    return [column._replace(role="") if column.role in plain and column in weak else column for column in columns]


def _stacks(lines: list[list[str]]) -> list[tuple[list[str], set[str]]]:
    """Each column's texts from top to bottom, and those of them that stand in the column itself."""
    spans, stacks = [""] * len(lines), []
    for position in range(max(map(len, lines))):
        own = [line[position] if "".join(line[position : position + 1]).strip("-–—:") else "" for line in lines]
        for level, text in enumerate(own):
            if text or any(own[:level]) or not any(own[level:]):
                spans[level] = text
        stacks.append((list(dict.fromkeys(filter(None, spans))), set(own) - {""}))
    return stacks


def _spellings(texts: list[str], own: set[str]) -> list[tuple[str, ...]]:
    """The ways to read a column's texts, the fullest first, and then the lowest name before a higher one."""
    choices = [choice for size in range(len(texts), 0, -1) for choice in reversed([*combinations(texts, size)])]
    # A unit alone, such as kvar, says less than the name above it.
    return sorted((c for c in choices if own.intersection(c)), key=lambda c: (-len(c), len(c) == 1 and _is_unit(c[0])))


def _is_unit(text: str) -> bool:
    return any(unit_of(f"({text.strip('()[]')})", role) for role in ("q", "rating", "length", "kv"))


def _meaning(texts: list[str], choices: list[tuple[str, ...]]) -> tuple[Meaning, list[str]]:
    """A column's meaning, and the texts that played no part in it."""
    for choice in choices:
        if meaning := meaning_of(" ".join(choice)):
            unread = [text for text in texts if text not in choice]
            names = (squashed(re.split(r"[(\[]", text)[0]) for text in unread)
            if meaning.role in POWERS and any(map(_NO_INJECTION.fullmatch, names)):
                break
            if meaning.role in ("p", "q") and any(_is_other_quantity(text) for text in unread):
                continue
            unit = meaning.unit or next(filter(None, (unit_of(text, meaning.role) for text in unread)), None)
            return meaning._replace(unit=unit), unread
    return Meaning(""), []


def _is_other_quantity(text: str) -> bool:
    """Such as Qmax, above a cell that only says Mvar."""
    return bool(re.fullmatch(r"[pq](min|max|loss)", squashed(text)))
