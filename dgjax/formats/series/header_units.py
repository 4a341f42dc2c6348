"""The unit that a column's header gives."""

import re
import unicodedata
from typing import Literal, NamedTuple

Measure = Literal[
    "share", "yield", "power", "energy", "price", "irradiance", "irradiation", "apparent", "time", "other"
]


class ColumnUnit(NamedTuple):
    text: str
    measure: Measure
    factor: float = 1.0  # to a share, kWh per kW, kW, kWh, whole money per kWh, kW/m², kWh/m² or hours
    is_inferred: bool = False  # from a title or a column's name, which may not mean this column's numbers


CENTS = r"(?:euro?|us|€|\$)? ?(?:cents?|cts?|c|¢)(?: ?(?:€|eur))?|p|pence|[öø]re|rp|rappen|gr|snt|paise|centimes?"
_MONEY = r"[$€£¥₹]|eur|euros?|usd|gbp|aud|cad|nzd|chf|[dns]e?o?kk?|pln|czk|huf|inr|jpy|cny|brl|zar"
_PREFIX = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_PER = r" ?(?:/|\bper\b|\bpro\b|\bpar\b|\bpor\b) ?"
# After a number, a unit is part of a name: "PV 100 kW", "10% growth".
_ALONE = r"(?<![^\W_])(?<!\d )"
_PER_AREA = re.compile(rf"\b([km]?)(wh?|j)(?:{_PER}|[ .·*]?)(c?)(?:m ?-?2|sq ?m)\b")
_PER_SIZE = re.compile(rf"\b([kmg]?)w(h?){_PER}([kmg]?)w(?:p|peak|dc|ac)?\b")
_MASS_PER_ENERGY = re.compile(rf"\b(?:k?g|t|lbs?)(?: ?co2\S*?(?: ?eq?)?)?(?:{_PER}| )[kmg]wh\b")
_PRICE = re.compile(
    rf"(?:(?<![^\W_])({CENTS})\.?|{_MONEY}|\b[a-z]{{3}})?{_PER}([kmg]?)(?:wh|varh)\b"
    rf"|(?<![^\W_])(?:(cents?|ct|pence|[öø]re)|{_MONEY}) ?([kmg])wh\b"
)
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(?:%|\b(?:per ?cent(?:age)?|pct|prozent)\b)")
_SHARE = re.compile(r"\b(?:p\.?u|per unit|per [km]wp?|factor|share|normali[sz]ed)\b")
_POWER = re.compile(rf"{_ALONE}([kmg]?)(?:w|watts?)(h?)(?:el?|ac|dc)?(?![^\W_])")
_APPARENT = re.compile(rf"{_ALONE}(?:[km]va|[km]varh?|amps?)\b|(?<=[(\[])(?:a|va|var)(?=[)\]])")
_TIME = re.compile(r"(?<=[(\[])(?:min(?:ute)?s?|s|sec(?:ond)?s?|days?)(?=[)\]])|^(?:minutes|seconds)$")
_OTHER = re.compile(rf"{_ALONE}(?:m/s|m s-1|km/h|mph|knots|kv|mbar|hpa|deg ?[cf])\b|°[cf]?|(?<=[(\[])[cv](?=[)\]])")
_SUNLIGHT = re.compile(r"\b(?:ghi|dni|dhi|gti|poa|irradiance)\b|^g[bdr]?\([hin]\)$")


def unit_in(header: str) -> ColumnUnit | None:
    """The unit in brackets, or else the one among the header's words."""
    spaced = re.sub(r"(?<=[a-z])(?=(?:kW|MW|GW)h?\b)", " ", unicodedata.normalize("NFKC", header[:200]))
    spaced = re.sub(r"(?i)\b([kmg])(?:ilo|ega|iga)watts?(?:[ -]?(h)ours?)?\b", r"\1W\2", spaced)
    text = re.sub(r"[\s_]+", " ", spaced.replace("^", "").replace("−", "-"))
    brackets = re.findall(r"[(\[][^()\[\]]*[)\]]", text)
    return next(filter(None, map(_unit, [*reversed(brackets), text])), None)


def sunlight_by_name(header: str) -> ColumnUnit | None:
    """Weather files name irradiance without its unit, which is always the same."""
    found = _SUNLIGHT.search(header.lower().replace("_", " "))
    return ColumnUnit("W/m²", "irradiance", 1e-3, is_inferred=True) if found else None


def _unit(written: str) -> ColumnUnit | None:
    text = written.lower()

    def unit(match: re.Match[str], measure: Measure, factor: float = 1.0) -> ColumnUnit:
        return ColumnUnit(written[match.start() : match.end()].strip(), measure, factor)

    if match := _PER_AREA.search(text):
        factor = _PREFIX[match[1]] * (1e4 if match[3] else 1) / (3600 if match[2] == "j" else 1)
        return unit(match, "irradiance" if match[2] == "w" else "irradiation", factor)
    if match := _PER_SIZE.search(text):
        return unit(match, "yield" if match[2] else "share", _PREFIX[match[1]] / _PREFIX[match[3]])
    if match := _MASS_PER_ENERGY.search(text):
        return unit(match, "other")
    if match := _PRICE.search(text):
        return unit(match, "price", (0.01 if match[1] or match[3] else 1) / _PREFIX[match[2] or match[4] or ""])
    if match := _PERCENT.search(text):
        return unit(match, "share", 0.01)
    if match := _SHARE.search(text):
        return unit(match, "share")
    if match := _POWER.search(text):
        return unit(match, "energy" if match[2] else "power", _PREFIX[match[1]])
    if match := _TIME.search(text):
        return unit(match, "time", {"m": 1 / 60, "s": 1 / 3600, "d": 24}[match[0][0]])
    if match := _APPARENT.search(text):
        return unit(match, "apparent")
    return unit(match, "other") if (match := _OTHER.search(text)) else None
