"""From the wall clock to UTC, across both changes of the clock."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.table import Array

_WEEK_S = 7 * 86400


def to_utc(wall_s: Array, zone: tzinfo, options: FileOptions) -> Array:
    """`wall_s` is in the file's order, which tells the two passes of a repeated hour apart. NaN skips a row."""
    utc_s = to_utc_first_pass(wall_s, zone)
    for change_s, before_s, after_s in _changes(wall_s, zone):
        start_s, end_s = change_s + min(before_s, after_s), change_s + max(before_s, after_s)
        rows = np.flatnonzero((wall_s >= start_s) & (wall_s < end_s))
        if not len(rows):
            continue
        if after_s > before_s:
            cure = options.cure('timezone = "UTC"', 'the offset of its clock, such as "+01:00",')
            raise InputError(
                f"{_shown(wall_s[rows[0]])} does not exist in {zone}, so the file keeps other time; {cure}"
            )
        if options.skip_repeated_hour:
            utc_s[rows] = np.nan
        elif (second := _second_pass(wall_s, rows)) is not None:
            utc_s[rows[second]] += before_s - after_s
        else:
            cause = f"{_shown(start_s)} begins an hour that comes twice in {zone}, and its rows are not in order"
            raise InputError(f"{cause}; sort them, or {options.cure('skip_repeated_hour = true')}")
    return utc_s


def to_utc_first_pass(wall_s: Array, zone: tzinfo) -> Array:
    """Takes a time that the clock skips or repeats to be from before the change."""
    changes = list(_changes(wall_s, zone))
    limits_s = [change_s + max(before_s, after_s) for change_s, before_s, after_s in changes]
    first_s = changes[0][1] if changes else _offset_s(float(wall_s[0]), zone)
    offsets_s = np.array([first_s, *(after_s for _, _, after_s in changes)])
    return np.asarray(wall_s - offsets_s[np.searchsorted(limits_s, wall_s, side="right")])


def _second_pass(wall_s: Array, rows: NDArray[np.intp]) -> NDArray[np.bool_] | None:
    around = np.diff(wall_s[max(rows[0] - 100, 0) : rows[-1] + 100])
    newest_first = np.count_nonzero(around < 0) > np.count_nonzero(around > 0)
    order = slice(None, None, -1 if newest_first else 1)
    times_s = wall_s[rows][order]
    steps_s = np.diff(times_s, prepend=-np.inf)
    back = np.flatnonzero(steps_s < 0)
    if len(back) > 1 or (len(rows) > 1 and np.ptp(rows) > 2 * len(rows) and len(np.unique(times_s)) < len(rows)):
        return None
    if len(back) == 1:
        return np.asarray(np.arange(len(rows)) >= back[0])[order]
    if not (steps_s == 0).any() and wall_s.min() >= times_s[0] and wall_s.max() > times_s[-1]:
        return np.ones(len(rows), bool)  # the file begins in the hour, and runs straight on
    return np.asarray(steps_s == 0)[order]  # each label twice: hourly rows, or rows sorted by their label


def _changes(wall_s: Array, zone: tzinfo) -> Iterator[tuple[int, float, float]]:
    """Each change of the clock about those times: when, and the offsets before and after."""
    for low_s, high_s in pairwise(range(int(wall_s.min()) - 86400, int(wall_s.max()) + 2 * _WEEK_S, _WEEK_S)):
        before_s, after_s = _offset_s(low_s, zone), _offset_s(high_s, zone)
        if before_s != after_s:
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (middle_s, high_s) if _offset_s(middle_s, zone) == before_s else (low_s, middle_s)
            yield high_s, before_s, after_s


def _offset_s(time_s: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _shown(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"
