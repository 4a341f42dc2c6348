"""The user's own account of a table's columns: in order (-,from,to,r,x) or by header (r_ohm=R1,to=End)."""

from dataclasses import dataclass

from dgjax.errors import InputError, suggest
from dgjax.formats.flags import flag
from dgjax.formats.sheets.grid import tidy
from dgjax.formats.tables.headers import ROLES, Meaning, meaning_of

IGNORED = Meaning("-")


@dataclass(frozen=True)
class Naming:
    in_order: list[Meaning]
    by_header: list[tuple[str, Meaning]]  # a header in lower case, or a position from 1


def parse_naming(text: str | None, option: str) -> Naming:
    entries = [entry.partition("=") for entry in text.split(",")] if text else []
    if len({equals for _, equals, _ in entries}) > 1:
        raise InputError("either list every column in order, or write each as role=header", place=flag(option))
    meanings = [_meaning(role.strip(), option) for role, _, _ in entries]
    if entries and not entries[0][1]:
        return Naming(meanings, [])
    return Naming([], [(folded(header), meaning) for (_, _, header), meaning in zip(entries, meanings, strict=True)])


def folded(header: str) -> str:
    return " ".join(tidy(header).casefold().split())


def _meaning(role: str, option: str) -> Meaning:
    if role in ("-", "", "skip"):
        return IGNORED
    if (meaning := meaning_of(role)) is None:
        raise InputError(f"'{role}' is not a role, or has an unknown unit. {suggest(role, ROLES)}", place=flag(option))
    return meaning
