"""Dates and times of day, as people and programs write them."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from sensors.files.table import Array

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES_H |= {"mez": 1, "mesz": 2, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_EPOCH_DAY = date(1970, 1, 1).toordinal()

_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(\d{1,4}(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d?)|\d\d?\.?[- ][a-z]{3,9}\.?[- ,]+(?:\d{4}|\d\d)"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}|(?:19|20)\d{6}(?=[t ]))(?!\d)\.?[t_, ]*(?:at )?",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[ab]?[:.]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)? ?(?:([ap])\.?m\.?)?"
    r" ?\(?([a-z]{1,4})?\)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: [a-z]{3,4}| ?\[[\w/+-]+\])?",
    re.ASCII,
)
DURATION = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)


class Stamp(NamedTuple):
    """Seconds since 1970 on the clock that the text uses, under both readings of its date; NaN under a wrong one."""

    day_first_s: float
    month_first_s: float
    has_offset: bool  # if so, that clock is UTC


def parse_stamp(cell: str) -> Stamp | None:
    text = cell.lower().replace("\u202f", " ").replace("\u00a0", " ").strip(" '\t")
    if not (written := _DATE.match(text)) or not (clock := _clock(text[written.end() :])):
        return None
    day_first, month_first = _days(written[1])
    if isnan(day_first) and isnan(month_first):
        return None
    return Stamp(day_first * 86400 + clock[0], month_first * 86400 + clock[0], clock[1])


def parse_stamps(cells: Sequence[str]) -> Array:
    """A row of `Stamp`'s fields for each cell, with NaN for no time. Cells share their parts, which are parsed once."""
    dates, _, clocks = zip(*(cell.partition(" ") for cell in cells), strict=True)
    days = {text: None if ":" in text else parse_stamp(text) for text in set(dates)}
    times = {text: _clock(text.lower()) for text in set(clocks)}
    if not all(days.values()) or not all(times.values()):
        return np.array([parse_stamp(cell) or (nan, nan, False) for cell in cells])
    stamps, added = _looked_up(days, dates), _looked_up(times, clocks)
    return np.asarray(stamps + added[:, [0, 0, 1]])


def _looked_up(parsed: Mapping[str, object], texts: Sequence[str]) -> Array:
    places = {text: place for place, text in enumerate(parsed)}
    return np.asarray(np.array(list(parsed.values()), float)[[places[text] for text in texts]])


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, or a span of two."""
    return ":" in cell and _clock(split_span(cell)[0].strip().lower()) is not None


def split_span(cell: str) -> tuple[str, str]:
    """`01.01.2026 00:00 - 01.01.2026 01:00` gives both ends; anything else an empty second."""
    start, _, end = cell.replace(" – ", " - ").partition(" - ")
    return (start, end) if ":" in start else (cell.replace(" - ", " "), "")


def duration_s(cell: str) -> float:
    """`26:30` or `1 day, 2:30:00`."""
    if not (match := DURATION.fullmatch(cell.strip())):
        return nan
    days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


@lru_cache(maxsize=1024)
def _days(text: str) -> tuple[float, float]:
    parts = re.findall(r"\d+|[a-z]+", text) if len(text) != 8 or not text.isdigit() else [text[:4], text[4:6], text[6:]]
    if word := next((part for part in parts if part.isalpha()), None):
        day, year = (part for part in parts if part != word)
        days = _day(year, str(_MONTHS.index(word[:3]) + 1), day) if word[:3] in _MONTHS else nan
    elif len(parts[0]) == 4:
        days = _day(*parts)
    elif "." in text:  # nobody puts the month first with dots
        days = _day(*reversed(parts))
    else:
        return _day(*reversed(parts)), _day(parts[2], parts[0], parts[1])
    return days, days


def _day(year: str, month: str, day: str) -> float:
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    try:
        return date(int(year) + century, int(month), int(day)).toordinal() - _EPOCH_DAY if len(year) > 1 else nan
    except ValueError:
        return nan


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, bool] | None:
    """Seconds after midnight, less the offset if the text has one."""
    if not text:
        return 0.0, False
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, zone, sign, offset_h, offset_min = match.group(4, 5, 6, 7, 8, 9)
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + float((fraction or "0").replace(",", "."))
    if seconds > 86400 or minute > 59 or second > 60 or (zone and zone not in _ZONES_H) or int(offset_h or 0) > 14:
        return None
    if sign:
        return seconds - int(f"{sign}1") * (int(offset_h) * 3600 + int(offset_min or 0) * 60), True
    return seconds - _ZONES_H.get(zone, 0) * 3600, zone is not None
