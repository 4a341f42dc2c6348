"""Powers given by phase, in a column or a row for each. The feeder is balanced, so they add up."""

import re
from collections import defaultdict
from functools import lru_cache

import numpy as np

from dgjax.arrays import Floats
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.headers import POWERS, Meaning, meaning_of_squashed
from dgjax.formats.tables.table import Table

_TAG = r"red|yellow|blue|ab|bc|ca|[abc]n|[abcrstuvwy\d]"
_MARKED = re.compile(rf"(?=((?:phase|fase|ph)l?({_TAG})|([abcrsty])(?:phase|ph)))")
_UNMARKED = re.compile(rf"(?=(l(\d)|({_TAG})))")
_SETS = [
    set(names.split())
    for names in ("a b c", "1 2 3", "r s t", "r y b", "u v w", "ab bc ca", "an bn cn", "red yellow blue")
]
_ALL_THREE = {"abc", "abcn", "rst", "ryb", "uvw", "123", "l1l2l3", "3ph", "3p", "3phase", "three", "threephase", "all"}
_SOME = re.compile(rf"(?:phase|ph)?l?({_TAG}|ac|[12]ph|single|singlephase)n?")


@lru_cache(maxsize=4096)
def _readings(header: str) -> list[tuple[Meaning, str, bool]]:
    """Each way to read a header as a quantity and a phase, with whether the word "phase" says so."""
    text, found = squashed(header[:80]), []
    for pattern in (_MARKED, _UNMARKED):
        for match in pattern.finditer(text):
            # Where a pair of phases such as "ca" is found, so is "c" alone.
            for word, tag in {(match[1], match[2] or match[3]), *([(match[1][0],) * 2] * (pattern is _UNMARKED))}:
                meaning = meaning_of_squashed(text[: match.start()] + text[match.start() + len(word) :])
                if (
                    meaning
                    and tag != "l"
                    and meaning.role in (*POWERS, "pf", *("rx" if tag in ("a", "b", "c") else ""))
                ):
                    found.append((meaning, tag, pattern is _MARKED))
    return sorted(found, key=lambda reading: (not reading[2], reading[1]))


def phase_columns(spellings: list[list[str]]) -> dict[int, Meaning]:
    """The columns that are phases, by position. Each column comes with its spellings, the fullest first.

    A letter alone proves little, as Qc is a capacitor and P1 may be an hour. It takes a set, such as Qa, Qb and Qc.
    """
    found: dict[int, Meaning] = {}
    by_role: defaultdict[str, list[tuple[int, Meaning, str]]] = defaultdict(list)
    for position, texts in enumerate(spellings):
        for meaning, tag, is_marked in next(filter(None, map(_readings, texts)), []):
            if is_marked:
                found.setdefault(position, meaning._replace(part=f"phase {tag}"))
            elif position not in found:
                by_role[meaning.role].append((position, meaning, tag))
    for members in by_role.values():
        tags = {tag for _, _, tag in members}
        whole = [names for names in _SETS if names <= tags and not ("1" in names and tags & {"0", "4"})]
        names = whole[-1] if whole else {"a", "b"} if tags >= {"a", "b"} else set()
        found |= {at: meaning._replace(part=f"phase {tag}") for at, meaning, tag in members if tag in names}
    return found


def row_phases(table: Table) -> list[str] | None:
    """Each row's phase, blank for all three. None if the table has no column that names phases."""
    for column in table.all("phase"):
        labels = [squashed(label) for label in table.labels(column)]
        is_count = squashed(column.header).endswith("phases") or set(labels) <= {"3", ""}
        labels = ["" if label in _ALL_THREE or (is_count and label == "3") else label for label in labels]
        if all(_SOME.fullmatch(label) for label in set(labels) - {""}):
            table.settle([column])
            return labels
    return None


def are_equal(by_phase: Floats) -> bool:
    """Whether three phases, along the first axis, are the same but for rounding."""
    values = np.nan_to_num(by_phase)
    if len(values) % 3:
        return not values.any()
    return bool(np.all(np.ptp(values, axis=0) <= 0.01 * np.abs(values).max(axis=0)))


def unbalance_warning(table: Table) -> str:
    return (
        f"The phases in '{table.grid.name}' are unequal. They are added up and solved as a balanced feeder, which "
        "understates the loss and misses the lowest phase's voltage."
    )
