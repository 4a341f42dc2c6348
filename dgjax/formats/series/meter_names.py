"""What a meter's header says: whose it is, whether it is reactive, and its unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_EDGE = r"(?<![^\W_])"
_UNIT = re.compile(rf"{_EDGE}(?:(k|m)[ _]?)?(w|var|va)(?:[ _·*-]?(h))?(?![^\W_])", re.IGNORECASE)
_WORD = (
    r"[kKM]?(?:Wh?|varh?|VArh?|VARh?)|(?i:[km](?:wh?|varh?)|[pq]|[pq]?load|demand|(?:re)?active(?:[ _]power)?|power)"
)
_LAST = re.compile(rf"\s*[(\[][^()\[\]]*[)\]]$|[\s_:./-]+(?:{_WORD})$")
_FIRST = re.compile(rf"^(?:{_WORD}|(?i:bus|node|meter))(?:[\s_:.#-]+|(?=\d))")
_REACTIVE = re.compile(rf"{_EDGE}(?:[km]?varh?|q|qload|reactive)(?![^\W\d_])", re.IGNORECASE)
_ACTIVE = re.compile(rf"{_EDGE}(?:p|p?load|demand|active|power|consumption|energy)(?![^\W_])", re.IGNORECASE)


class PowerUnit(NamedTuple):
    text: str
    to_kilo: float
    is_energy: bool
    is_apparent: bool


def power_unit_in(text: str) -> PowerUnit | None:
    if not (found := list(_UNIT.finditer(text))):
        return None
    prefix, base, hours = (part.lower() for part in found[-1].groups(""))
    return PowerUnit(found[-1][0], {"": 1e-3, "k": 1.0, "m": 1e3}[prefix], bool(hours), base == "va")


def is_reactive(text: str) -> bool:
    return bool(_REACTIVE.search(text))


def quantity_in(text: str) -> bool:
    """Whether it names active or reactive power or energy."""
    if unit := power_unit_in(text):
        return not unit.is_apparent
    return "factor" not in text.lower() and bool(_ACTIVE.search(text) or _REACTIVE.search(text))


def readings_of(header: str) -> Iterator[tuple[str, str]]:
    """Each way to part a header into a name and the words around it, the longest name first."""
    seen, waiting = {header}, [(header, "")]
    for name, words in waiting:
        yield name, words
        for pattern in (_LAST, _FIRST):
            if (match := pattern.search(name)) and (rest := name[: match.start()] + name[match.end() :]) not in seen:
                seen.add(rest)
                waiting.append((rest, f"{words} {match[0]}"))
