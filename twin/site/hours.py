"""Windows of the day, written like "22:00-06:00,13:00-15:00"."""

import re
from functools import cache
from typing import Annotated, Literal

from pydantic import AfterValidator

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_MINUTES = 1440


def minute_of_day(clock: str) -> int:
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d))?", clock.strip())
    minute = int(match[1]) * 60 + int(match[2] or 0) if match else -1
    if not 0 <= minute <= DAY_MINUTES:
        raise ValueError(f'{clock.strip()!r} is not a time of day; write it like "06:30"')
    return minute


@cache
def windows(hours: str) -> tuple[tuple[int, int], ...]:
    """Start and end in minutes after midnight. A window that crosses midnight ends above 1440."""
    found = []
    for window in hours.split(","):
        ends = re.split("[-–]", window)
        if len(ends) != 2:
            raise ValueError(f'{window.strip()!r} is not a window; write it like "22:00-06:00"')
        start, end = minute_of_day(ends[0]), minute_of_day(ends[1])
        if start == end:
            raise ValueError(f'{window.strip()!r} is empty; the whole day is "00:00-24:00"')
        found.append((start, end if end > start else end + DAY_MINUTES))
    return tuple(found)


def covers(hours: str, minute: float) -> bool:
    """Whether a minute after midnight lies in one of the windows."""
    return any(start <= minute < end or minute + DAY_MINUTES < end for start, end in windows(hours))


def _hours(text: str) -> str:
    windows(text)
    return text


def _clock(text: str) -> str:
    minute_of_day(text)
    return text


Hours = Annotated[str, AfterValidator(_hours)]
TimeOfDay = Annotated[str, AfterValidator(_clock)]
