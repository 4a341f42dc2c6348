"""A MATLAB file cut into statements, without its comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dgjax.errors import InputError
from dgjax.feeder.limits import MAX_NESTING

CONTINUED = "\f"  # stands for "..." and its line break: white space that still counts as a line

# A quote straight after a value is a transpose, not the start of a string.
_PIECE = re.compile(
    r"""(?P<string>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<comment>[%#][^\n]*)
      | (?P<continued>\.\.\.[^\n]*\n?)
      | (?P<open>[(\[{]) | (?P<close>[)\]}]) | (?P<end>[;,\n])
      | (?P<plain>(?:[^'"%#.()\[\]{};,\n]+|\.(?!\.\.))+|.)""",
    re.VERBOSE,
)


class Statement(NamedTuple):
    line: int
    text: str


def statements(text: str) -> Iterator[Statement]:
    pieces: list[str] = []
    line = first_line = 1
    depth = 0
    for match in _PIECE.finditer(without_block_comments(text) + "\n"):
        kind, piece = match.lastgroup, match.group()
        line += piece.endswith("\n")
        depth += (kind == "open") - (kind == "close")
        if not 0 <= depth <= MAX_NESTING:
            cause = "a bracket closes that never opened" if depth < 0 else f"brackets nest more than {MAX_NESTING} deep"
            raise InputError(cause, place=f"line {line}")
        if kind == "end" and depth == 0:
            if statement := "".join(pieces).strip():
                yield Statement(first_line, statement)
            pieces, first_line = [], line
        elif kind == "string":  # its text is never data, and must not be mistaken for code
            pieces.append(re.sub(r"[=;\[\]]", "_", piece))
        elif kind != "comment":
            pieces.append(CONTINUED if kind == "continued" else piece)
    if depth:
        raise InputError("a bracket opens here and never closes. Is the file cut short?", place=f"line {first_line}")


def without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace(CONTINUED, " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)
