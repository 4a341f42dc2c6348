"""pandas's frames and series, known by their attributes, so that pandas is never imported to read one."""

from datetime import date, time, timedelta
from typing import Any


def is_frame(value: Any) -> bool:
    return hasattr(type(value), "iloc") and value.ndim == 2


def is_series(value: Any) -> bool:
    return hasattr(type(value), "iloc") and value.ndim == 1


def is_time(label: Any) -> bool:
    """A date, a time of day, a duration, or one of pandas's periods."""
    return isinstance(label, date | time | timedelta) or hasattr(label, "start_time")


def is_absent(value: Any) -> bool:
    """None, NaN, NaT or NA."""
    return value is None or type(value).__name__ == "NAType" or (value != value) is True


def has_own_labels(index: Any) -> bool:
    """pandas numbers from 0 what has no labels."""
    return index.dtype.kind not in "iu" or index.tolist() != list(range(len(index)))
