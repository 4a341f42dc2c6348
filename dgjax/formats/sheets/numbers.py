"""Numbers as people write them: either decimal mark, thousands marks, and typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

from dgjax.formats.sheets.grid import Cell

_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'"})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or thousands
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_UNIT = re.compile(r"^(-?)([$€£¥]) ?|(?<=\d) ?([%$€£¥]|[kKM]?(?:Wh?|VA|[vV][aA][rR])|p\.?u\.?)$")
_MISSING = {"", "-", "--", "–", "—", "nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "n/e", "?"}


class AmbiguousNumberError(Exception):
    """A number such as 1,250 in a table that does not show its decimal mark."""


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell)) or bool(_marks(_plain_signs(cell)))


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """A cell such as "$12", "85%" or "3 kW" as its number and its unit."""
    if isinstance(cell, str) and (match := _UNIT.search(cell)):
        return cell[: match.start()] + (match[1] or "") + cell[match.end() :], match[2] or match[3]
    return cell, ""


def decimal_mark(cells: Iterable[Cell], delimiter: str, stated: str | None) -> str | None:
    """The mark that a table's numbers show they use: "." or ",", or None if they do not, or show both."""
    if stated:
        return "." if stated == "point" else ","
    shown: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and len(marks := _marks(_plain_signs(cell))) == 1:
            shown.add(marks)
    if not shown:
        # Semicolons are the sign of a locale that writes decimal commas. A comma is never assumed either way.
        return None if delimiter == ";" else "?"
    return shown.pop() if len(shown) == 1 else None


def number(cell: Cell, mark: str | None) -> float | None:
    """A cell's finite value, or None if it is not a number."""
    value = _parsed(cell, mark) if isinstance(cell, str) else cell
    return value if value is not None and math.isfinite(value) else None


def _parsed(text: str, mark: str | None) -> float | None:
    if mark in (".", "?") and _PLAIN.fullmatch(text):
        return float(text)
    text = _plain_signs(text)
    if not (marks := _marks(text)):
        return None
    if _EITHER.fullmatch(text):
        if mark is None or (mark == "?" and "," in text):
            raise AmbiguousNumberError(text)
        marks = "." if mark == "?" else mark
    return float(re.sub(rf"[^-+\deE{marks[0]}]", "", text).replace(",", "."))


def _plain_signs(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = text.removeprefix("'")  # Excel's mark of a number kept as text
    text = f"-{text[:-1]}" if text.endswith("-") else text  # as accounting systems print it
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") and text[1:2].isdigit() else text


def _marks(text: str) -> str:
    """The decimal marks under which text is a number."""
    return "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text))
