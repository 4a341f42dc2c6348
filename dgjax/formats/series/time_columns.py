"""Which columns give the time, where a file has several."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from dgjax.errors import InputError
from dgjax.formats.read_options import ProfileOptions, setting
from dgjax.formats.series.numbered import ENDING, STARTING, names_periods
from dgjax.formats.series.series_table import NUMBER, TIME, Series, words
from dgjax.formats.series.written_times import (
    Clock,
    from_count,
    from_hours,
    from_parts,
    from_stamps,
    with_dates,
)
from dgjax.formats.sheets.grid import as_text
from dgjax.formats.sheets.stamps import DAY, HOUR, stamp

_TIME_HEADER = re.compile(r"(utc|local|unix)?(date|time|datetime|timestamp|epoch|datum|zeit|fecha)(utc|local|s|ms)?")
_HOUR_HEADER = re.compile(r"hour(ofday|ofyear|ending|beginning)?|hr|h|he|timeh|stunde|hora|heure|ora")
_DATE_WORDS = frozenset({"date", "data", "day", "datum", "fecha", "yyyymmdd"})
_PARTS = (
    ("year", "yr", "jahr", "año", "ano", "anno"),
    ("month", "mo", "monat", "mes", "mese"),
    ("day", "dy", "tag", "día", "dia", "giorno"),
)
_UTC = frozenset({"utc", "gmt"})
_NO_REAL_DATE = date(1905, 1, 1).toordinal()  # a spreadsheet dates a bare time at its epoch


def clock_as_written(series: Series, options: ProfileOptions) -> Clock | None:
    names = [re.sub(r"[\W_]", "", header.lower()) for header in series.headers]
    chosen = [series.position(name) for name in options.time_column or []]
    numeric = [k for k in chosen or range(len(names)) if series.kinds[k] == NUMBER]
    named = [k for k in numeric if chosen or _TIME_HEADER.fullmatch(names[k])]
    dates = [k for k in numeric if k in named or words(series.headers[k]) & _DATE_WORDS]
    timed = [k for k, kind in enumerate(series.kinds) if kind == TIME]
    timed = sorted(timed + [k for k in dates if stamp(as_text(series.rows[0].at(k)))])
    counters = [k for k in chosen if k not in timed] or [k for k in range(len(names)) if k not in timed]
    groups = _groups(series, timed)
    if chosen:
        groups = [group for group in groups if set(chosen) & set(timed) <= set(group) and set(chosen) & set(group)]
        groups = groups[:1] or _groups(series, [k for k in chosen if k in timed])[:1]
    parts = [k for spellings in _PARTS for k in [k for k in numeric if names[k] in spellings][:1]]
    is_a_date = len(parts) == 3 or (len(parts) == 2 and names[parts[0]] in _PARTS[1])
    if groups:
        best = _best_of(series, groups, counters, options)
        return with_dates(series, best, parts) if len(parts) == 3 and not best.dated else best
    if is_a_date and (clock := from_parts(series, parts, counters, options)):
        return clock
    if named and (clock := from_count(series, named[0], counters, options)):
        return clock
    hours = [k for k in numeric if chosen or _HOUR_HEADER.fullmatch(names[k])]
    if hours and (clock := from_hours(series, hours[0])):
        return clock
    for k in chosen or ([] if hours else range(len(names))):
        if chosen or (_TIME_HEADER.fullmatch(names[k]) and series.kinds[k] != NUMBER and series.rows[0].at(k) != ""):
            return from_stamps(series, [k], counters, options)  # with no year, or else in a spelling to be named
    return None


def may_tell_time(header: str) -> bool:
    name = re.sub(r"[\W_]", "", header.lower())
    is_part = name in ("minute", "min", "t", "step", "timestep") or any(name in spellings for spellings in _PARTS)
    is_named = _TIME_HEADER.fullmatch(name) or _HOUR_HEADER.fullmatch(name) or words(header) & _DATE_WORDS
    return bool(is_part or is_named or names_periods(header))


def header_words(series: Series, columns: list[int]) -> set[str]:
    return {word for k in columns for word in words(f"{series.headers[k]} {series.units[k]}")}


def is_utc(series: Series, clock: Clock) -> bool:
    if clock.offsets is not None:
        return not clock.offsets.any()
    header = " ".join(series.headers[k] for k in clock.columns)
    return bool(header_words(series, clock.columns) & _UTC) and not re.search(r"(?i)(utc|gmt) ?[-+]0?[1-9]", header)


def _groups(series: Series, timed: list[int]) -> list[list[int]]:
    """Each way to tell the time: a column of whole stamps, or a column of times with the nearest of dates."""
    rows = series.rows[:30] + series.rows[:: len(series.rows) // 100 + 1]
    samples = {k: [found for row in rows if (found := stamp(as_text(row.at(k))))] for k in timed}
    dated = [
        k for k in timed if any(item.day and (item.day[0] or item.day[1] or 0) > _NO_REAL_DATE for item in samples[k])
    ]
    times = [k for k in timed if any(item.seconds for item in samples[k])]
    dates = [k for k in dated if k not in times]
    groups = [[k] if k in dated or not dates else [min(dates, key=lambda at: (at > k, abs(at - k))), k] for k in times]
    groups.sort(key=lambda group: group[0] not in dated)
    return groups or [[k] for k in dates or timed]


def _best_of(series: Series, groups: list[list[int]], counters: list[int], options: ProfileOptions) -> Clock:
    """The first, unless another gives the same moments on the local clock, or their starts in place of their ends."""
    best = first = from_stamps(series, groups[0], counters, options)
    others, written = [], {}
    for group in groups[1:]:
        try:
            other = from_stamps(series, group, counters, options)
        except InputError:
            continue
        apart = other.seconds - first.seconds
        if group[0] == groups[0][0]:  # they share a date, which one of them leaves at midnight
            apart = (apart + DAY // 2) % DAY - DAY // 2
        if np.abs(apart).max() <= 15 * HOUR and np.ptp(apart) <= 2 * HOUR:
            written[group[-1]] = other.seconds
            others.append(replace(other, seconds=first.seconds + apart))
    if options.shift_hours is None:  # a shift is meant for the clock that the user sees first
        best = min([first, *others], key=lambda clock: _rank(series, clock, first))
    notes, warnings = list(best.notes), list(best.warnings)
    for group in groups:
        if group[-1] not in best.columns:
            header = series.headers[group[-1]]
            said = f"The times are those of '{series.headers[best.columns[-1]]}', not '{header}'."
            other = next((other for other in others if other.columns[-1] == group[-1]), best)
            is_another_zone = best is first and abs(np.median(other.seconds - best.seconds)) not in (0, best.step)
            (warnings if is_another_zone else notes).append(f"{said} For that one, set {setting(time_column=header)}.")
    best = replace(best, passed_over=[group[-1] for group in groups], notes=notes, warnings=warnings)
    if best.columns == first.columns:
        return best
    if _rank(series, first, first)[0] and not _rank(series, best, first)[0]:
        return replace(best, seconds=written[best.columns[-1]], are_starts=True)
    return _on_the_local_clock(best, first)


def _rank(series: Series, clock: Clock, first: Clock) -> tuple[bool, bool, bool]:
    said = header_words(series, clock.columns)
    is_end = bool(said & ENDING) or series.headers[clock.columns[-1]].lower() == "to"
    is_same_zone = (
        clock is not first and is_utc(series, first) and bool(np.all(clock.seconds - first.seconds == first.step))
    )
    is_unnamed_end = is_same_zone and not said & {"local", "cet", "cest", *STARTING}
    return is_end or is_unnamed_end, not said & {"local", "lokal", "ept"}, is_utc(series, clock)


def _on_the_local_clock(local: Clock, other: Clock) -> Clock:
    offsets = local.seconds - other.seconds
    local = replace(local, is_moved=True)
    if offsets[0] == offsets[-1] or len(offsets) * other.step % DAY:
        return local if local.offsets is not None else replace(local, offsets=offsets)
    doubt = "The rows make whole days only without the clock change, so the first row's offset from UTC is kept."
    offsets = np.full_like(offsets, offsets[0])
    return replace(local, seconds=other.seconds + offsets, offsets=offsets, warnings=[*local.warnings, doubt])
