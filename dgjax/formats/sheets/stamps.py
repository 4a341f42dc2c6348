"""Dates and times of day as people and loggers write them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY, HOUR = 86_400, 3_600
_CLOCK = re.compile(
    r"(?:^|[\sT,_]+)(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))\s*(?:([ap])\.?m\.?)?(?:\s*uhr)?"
    r"\s*(?:(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?|\(?([a-z]{1,4})\)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T:_ ]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_DOTTED_CLOCK = re.compile(r"(?<=\d\s)(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
# A zone in brackets is left out of an interval: exports add it only in the hours around a clock change.
_INTERVAL = re.compile(
    r"(.*?\d:\d\d(?: ?[AaPp][Mm]|Z|[-+]\d\d:?\d\d)?)(?: ?\([A-Z/]{3,9}\))?"
    r"(?:\s+[-–]\s+|\s*–\s*|\s+to\s+|/(?=\d{4}-)).*\d:\d\d.*"
    r"|(\d\d?:\d\d) ?-\d\d?:\d\d"
)
_REPEAT_MARK = re.compile(r"(?<=:\d\d) ?(?:DST|\*)$|(?<=\d)[AB](?=:\d\d)")  # of the hour that a clock change repeats
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.年] ?(\d\d?)[-/.月] ?(\d{1,4})[.日]?")
_MONTH_NAME = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ", re.IGNORECASE)
# An abbreviation's offset from UTC in hours. Only the difference between summer and winter matters here.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"aest": 10, "aedt": 11, "jst": 9, "ist": 5.5},
}


class Day(NamedTuple):
    """A date under each reading, as an ordinal; None where that reading is no date."""

    day_first: int | None
    month_first: int | None


class Stamp(NamedTuple):
    day: Day | None
    seconds: float | None  # since midnight
    offset_seconds: int | None
    is_interval: bool = False


def stamp(text: str) -> Stamp | None:
    """A date, a time of day or both; of an interval, its start. None if the text is none of these."""
    if len(text) > 80:
        return None
    if interval := _INTERVAL.fullmatch(text):
        text = interval[1] or interval[2]
    text = _REPEAT_MARK.sub("", text)
    if (compact := _COMPACT.fullmatch(text)) and not (text.isdigit() and len(text) > 14):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    text = _DOTTED_CLOCK.sub(lambda match: ":".join(filter(None, match.groups())), text)
    clock = _CLOCK.search(text)
    before = text[: clock.start()] if clock else text
    when = _day(before) if before else None
    if (before and when is None) or not (before or clock):
        return None
    if clock is None:
        return Stamp(when, None, None)
    timed = _time_of_day(clock.groups())
    return Stamp(when, *timed, bool(interval)) if timed else None


@lru_cache(maxsize=4096)
def _time_of_day(parts: tuple[str | None, ...]) -> tuple[float, int | None] | None:
    hour, minute, second, half, sign, zone_hours, zone_minutes, zone = parts
    hours, minutes, seconds = int(hour or 0), int(minute or 0), float((second or "0").replace(",", "."))
    if minutes > 59 or seconds >= 61 or (half and hours > 12) or (zone and zone.lower() not in _ZONES):
        return None
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    offset = round(_ZONES[zone.lower()] * 3600) if zone else None
    if sign:
        offset = (int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60) * (-1 if sign == "-" else 1)
    return hours * 3600 + minutes * 60 + seconds, offset


@lru_cache(maxsize=4096)
def _day(text: str) -> Day | None:
    text = _WEEKDAY.sub("", text)
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, second, third = map(int, numeric.groups())
        if len(numeric[1]) == 4:
            both = Day(*[_ordinal(first, second, third)] * 2)
        else:
            year = third if len(numeric[3]) > 2 else third + (2000 if third < 70 else 1900)
            day_first = _ordinal(year, second, first)
            # No locale writes the month first with dots.
            both = Day(day_first, day_first if "." in text else _ordinal(year, first, second))
    elif _MONTH_NAME.search(text) and len(re.findall(r"\d+", text)) == 2:
        both = Day(*[_with_month_name(text)] * 2)
    else:
        return None
    return both if any(both) else None


def _ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() if 1800 < year < 2500 else None
    except ValueError:
        return None


def _with_month_name(text: str) -> int | None:
    from dateutil.parser import parse

    try:
        moment = parse(text, dayfirst=not text[:4].isdigit())
    except (ValueError, OverflowError):
        return None
    return _ordinal(moment.year, moment.month, moment.day)
