"""The user's own account of a table's columns: in order (-,from,to,r,x) or by header (r_ohm=R1,to=End)."""

import re
from dataclasses import dataclass

from dgjax.errors import InputError, suggest
from dgjax.formats.flags import flag
from dgjax.formats.sheets.grid import tidy
from dgjax.formats.tables.headers import POWERS, ROLES, Meaning, meaning_of

IGNORED = Meaning("-")
_OF_A_PHASE = re.compile(rf"({'|'.join(POWERS)}|pf)_([abc])(_\w+)?")


@dataclass(frozen=True)
class Naming:
    in_order: list[list[Meaning]]  # a column has several roles when written like to+bus
    by_header: list[tuple[str, Meaning]]  # a header in lower case, or a position from 1
    entries: list[str]  # as typed


def parse_naming(text: str | None, option: str) -> Naming:
    entries = text.split(",") if text else []
    parts = [entry.partition("=") for entry in entries]
    if len({equals for _, equals, _ in parts}) > 1:
        raise InputError("either list every column in order, or write each as role=header", place=flag(option))
    if parts and not parts[0][1]:
        return Naming([[_meaning(role.strip(), option) for role in entry.split("+")] for entry in entries], [], entries)
    return Naming([], [(folded(header), _meaning(role.strip(), option)) for role, _, header in parts], entries)


def folded(header: str) -> str:
    return " ".join(tidy(header).casefold().split())


def _meaning(role: str, option: str) -> Meaning:
    if role in ("-", "", "skip"):
        return IGNORED
    if role.lower() in ROLES:
        return Meaning(role.lower())
    if phased := _OF_A_PHASE.fullmatch(role.lower()):
        return _meaning(phased[1] + (phased[3] or ""), option)._replace(part=f"phase {phased[2]}")
    if (meaning := meaning_of(role)) is None:
        raise InputError(f"'{role}' is not a role, or has an unknown unit. {suggest(role, ROLES)}", place=flag(option))
    return meaning
