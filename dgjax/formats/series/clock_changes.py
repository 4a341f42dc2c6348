"""When clocks go forward and back."""

from datetime import date, datetime, timedelta

from dgjax.formats.sheets.stamps import DAY, HOUR

_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SATURDAY, _SUNDAY = 5, 6
# The month and first day of the week in which Europe, North America, Australia or New Zealand loses an hour.
_FORWARD_WEEKS = ((3, 8), (3, 25), (4, 1), (9, 24), (10, 1))


def moment(seconds: float) -> datetime:
    """Dated times are counted from the day before 1 January of year 1."""
    return datetime.min + timedelta(seconds=int(seconds) - DAY)


def is_change_night(seconds: int) -> bool:
    evening = moment(seconds - 4 * HOUR)  # from 23:00 on Saturday until 04:00
    return evening.weekday() == _SATURDAY and evening.hour >= 19 and evening.month in _CHANGE_MONTHS


def is_short_day(day: date) -> bool:
    return day.weekday() == _SUNDAY and any(day.month == m and 0 <= day.day - first < 7 for m, first in _FORWARD_WEEKS)


def hour_of_change(day: date, periods_a_day: int) -> int:
    """The hour skipped or repeated, for a file that numbers its periods and so does not show it."""
    is_british = periods_a_day == 48 and (day.month, day.day >= 25) in ((3, True), (10, True))
    return 1 if is_british or day.month == 11 else 2
