"""What the lines above and below a profile's table say about it: its time zone, its units, a plant's size."""

import re
from dataclasses import dataclass

from dgjax.formats.series.header_units import ColumnUnit, sunlight_by_name, unit_in
from dgjax.formats.series.series_table import Series
from dgjax.formats.sheets.grid import Row, as_text

_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_SIZE = re.compile(
    rf'(?:dc system size \(kw\)|nominal power of the pv system.{{0,20}}\(kwp\)|^# \{{.*\bcapacity"?:)\W*?({_NUMBER})',
    re.I,
)
_ZONE = re.compile(r"\b(?:time ?zone\W+([\w/+:-]+)|((?-i:UTC|GMT)(?: ?[-+]\d[\d:.]*)?))", re.I)
_MOST_ROWS = 200


@dataclass(frozen=True)
class Statements:
    lines: list[str]
    pairs: dict[str, str]  # a row of names over a row of values, as in NSRDB's files
    zone: str | None
    hours_to_local: float  # where the file gives both its own offset from UTC and the site's
    size_kw: float | None  # of the plant whose output it holds

    def unit_of(self, header: str) -> ColumnUnit | None:
        """From a legend that names the column, or else from a title that gives one unit for the whole table."""
        if unit := unit_in(self.pairs.get(f"{header.lower()} units", "")):
            return unit
        legend = re.compile(rf"^{re.escape(header)}: .*(\(.*\))|(?<![^\s,]){re.escape(header)} in ([^\s,]+)")
        for line in self.lines:
            if (match := legend.search(line)) and (unit := unit_in(match[1] or match[2])):
                return unit._replace(is_inferred=True)
        if unit := sunlight_by_name(header):
            return unit
        for pattern, is_inferred in (
            (r"^\W*(?:units?|uom|einheit)\W+(\S+)$", False),
            (r"(?:\bin |[(\[])([^\s()]+)[)\]]?$", True),
        ):
            found = (re.search(pattern, line, re.I) for line in self.lines if not re.match(r"\S+: .*\(", line))
            if len(units := {unit for match in found if match and (unit := unit_in(match[1]))}) == 1:
                return units.pop()._replace(is_inferred=is_inferred)
        return None


def read_statements(series: Series) -> Statements:
    rows = series.outside[:_MOST_ROWS]
    lines = [" ".join(map(as_text, row.filled))[:4000] for row in rows]
    pairs = _pairs(rows)
    own, local = (_hours(pairs.get(name, "")) for name in ("time zone", "local time zone"))
    if own is None and rows:
        own = _hours(_station_zone(rows[0]))
    zones = (match[1] or match[2] for line in lines if (match := _ZONE.search(line)))
    named = pairs.get("timezone") or next(zones, None)
    if any("PVGIS" in line for line in lines):
        named = "UTC"  # which its hourly series do not say
    size = next((float(match[1]) for line in lines if (match := _SIZE.search(line))), 0)
    return Statements(
        lines=lines,
        pairs=pairs,
        zone=named if own is None else f"UTC{own:+g}" if own else "UTC",
        hours_to_local=0 if own is None or local is None else local - own,
        size_kw=size if size > 0 else None,
    )


def _pairs(rows: list[Row]) -> dict[str, str]:
    if len(rows) < 2 or len(rows[0].cells) < 3:
        return {}
    return {as_text(name).lower(): as_text(rows[1].at(k)) for k, name in enumerate(rows[0].cells)}


def _station_zone(row: Row) -> str:
    """The first line of an EPW or a TMY3 file gives the offset from UTC by its position."""
    if row.at(0) == "LOCATION":
        return as_text(row.at(8))
    is_station = len(row.cells) == 7 and re.fullmatch(r"\d{5,6}", as_text(row.at(0)))
    return as_text(row.at(3)) if is_station else ""


def _hours(text: str) -> float | None:
    return float(text) if re.fullmatch(_NUMBER, text) and abs(float(text)) <= 14 else None
