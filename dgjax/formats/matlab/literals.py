"""A matrix written out in brackets, read row by row so that a fault has its own line."""

import re
from collections import Counter

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.formats.matlab.expressions import Variables, evaluate
from dgjax.formats.matlab.functions import CannotFollowError, stacked
from dgjax.formats.matlab.script_statements import CONTINUED

_PLAIN_ROW = re.compile(r"[-+.\deE,\s]*")


def value_of(source: str, line: int, variables: Variables) -> Floats:
    """The value of an assignment's right side, which starts on `line`."""
    if not re.fullmatch(r"\[[^\[\]]*\]", source):
        return evaluate(source, variables)
    rows: list[tuple[int, Floats]] = []
    for text in source[1:-1].split("\n"):
        try:
            rows += [(line, row) for part in text.split(";") if (row := _row(part, variables)).size]
        except CannotFollowError as reason:
            raise InputError(f"cannot read this row: {reason}", place=f"line {line}") from None
        line += 1 + text.count(CONTINUED)
    for usual, _ in Counter(row.shape[1] for _, row in rows).most_common(1):
        for line, row in rows:
            if row.shape[1] != usual:
                raise InputError(f"has {row.shape[1]} numbers, and other rows have {usual}", place=f"line {line}")
    return stacked([row for _, row in rows], axis=0)


def _row(text: str, variables: Variables) -> Floats:
    if _PLAIN_ROW.fullmatch(text):
        try:
            return np.array([[float(cell) for cell in text.replace(",", " ").split()]])
        except ValueError:
            pass  # arithmetic, such as 1 - 2
    return evaluate(f"[{text}]", variables)
