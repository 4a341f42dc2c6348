"""The units that a column may be in, and how people spell them."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """A multiple of `base`, which is a unit of `Feeder` or "pu"; per this many kilometres, if per length."""

    base: str
    scale: float = 1.0
    per_km: float | None = None


def _spellings(*groups: tuple[str, Unit]) -> dict[str, Unit]:
    return {name: unit for names, unit in groups for name in names.split()}


LENGTH = _spellings(
    ("km kms kilometre kilometres kilometer kilometers", Unit("km")),
    ("m metre metres meter meters", Unit("km", 1e-3)),
    ("mi mile miles", Unit("km", 1.609344)),
    ("100m", Unit("km", 0.1)),
    ("1000m", Unit("km")),
    ("kft 1000ft 1000feet", Unit("km", 0.3048)),
    ("ft foot feet", Unit("km", 0.3048e-3)),
)


def _also_per_length(units: dict[str, Unit]) -> dict[str, Unit]:
    return units | {
        f"{name}{per}{length}": unit._replace(per_km=span.scale)
        for name, unit in units.items()
        for length, span in LENGTH.items()
        for per in ("/", "per", "")
    }


PU, OHM, KW = Unit("pu"), Unit("ohm"), Unit("kw")
_PER_UNIT = _spellings(("pu perunit", PU), ("% percent pct", Unit("pu", 0.01)))
IMPEDANCE = _also_per_length(
    _spellings(("ohm ohms ом", OHM), ("mohm mohms milliohm milliohms", Unit("ohm", 1e-3))) | _PER_UNIT
)
ADMITTANCE = _also_per_length(
    _spellings(
        ("us microsiemens umho micromho", Unit("us")), ("ms", Unit("us", 1e3)), ("s siemens mho", Unit("us", 1e6))
    )
    | _PER_UNIT
)
# Multiplied by 2πf, these give ohms and microsiemens.
INDUCTANCE = _also_per_length({name: Unit("per hz", scale) for name, scale in (("h", 1), ("mh", 1e-3), ("uh", 1e-6))})
CAPACITANCE = _also_per_length(
    {name: Unit("per hz", scale) for name, scale in (("f", 1e6), ("uf", 1), ("nf", 1e-3), ("pf", 1e-6))}
)
ACTIVE = _spellings(
    ("kw квт kilowatt kilowatts", KW),
    ("mw megawatt megawatts", Unit("kw", 1e3)),
    ("w watt watts", Unit("kw", 1e-3)),
    ("pu perunit", PU),
)
REACTIVE = _spellings(("kvar kvars квар", KW), ("mvar mvars", Unit("kw", 1e3)), ("var vars", Unit("kw", 1e-3)))
APPARENT = _spellings(("kva", KW), ("mva", Unit("kw", 1e3)), ("va", Unit("kw", 1e-3)), ("pu perunit", PU))
CURRENT = _spellings(("a amp amps ampere amperes", Unit("a")), ("ka", Unit("a", 1e3)))
VOLTAGE = _spellings(("kv", Unit("kv")), ("v volt volts", Unit("kv", 1e-3)))
RATIO = _spellings(("pu perunit", Unit("")), ("% percent pct", Unit("", 0.01)))
ANGLE = _spellings(("deg degree degrees °", Unit("")), ("rad radians", Unit("", 57.29577951308232)))


def squashed(text: str) -> str:
    """A header or unit in lower case, without spaces and punctuation."""
    text = unicodedata.normalize("NFKD", text).lower().replace("ω", "ohm").replace("μ", "u").replace("φ", "phi")
    return re.sub(r"[^\w/%°]|_", "", text)
