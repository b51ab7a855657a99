"""From the wall clock to UTC, across both changes of the clock."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.table import Array
from sensors.utc_offset import utc_offset_s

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
            utc_s[second] += before_s - after_s
        else:
            cause = f"{_shown(start_s)} begins an hour that comes twice in {zone}, and its rows are not in order"
            raise InputError(f"{cause}; sort them, or {options.cure('skip_repeated_hour = true')}")
    return utc_s


def to_utc_first_pass(wall_s: Array, zone: tzinfo) -> Array:
    """Takes a time that the clock skips or repeats to be from before the change."""
    changes = list(_changes(wall_s, zone))
    limits_s = [change_s + max(before_s, after_s) for change_s, before_s, after_s in changes]
    first_s = changes[0][1] if changes else utc_offset_s(float(wall_s[0]), zone)
    offsets_s = np.array([first_s, *(after_s for _, _, after_s in changes)])
    return np.asarray(wall_s - offsets_s[np.searchsorted(limits_s, wall_s, side="right")])


def _second_pass(wall_s: Array, rows: NDArray[np.intp]) -> NDArray[np.intp] | None:
    """Those of the hour's rows that belong to its second pass; None if their order does not show it."""
    visits = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)  # several where exports overlap
    second = []
    for visit in visits:
        around = np.diff(wall_s[max(visit[0] - 100, 0) : visit[-1] + 100])
        in_order = visit[::-1] if np.count_nonzero(around < 0) > np.count_nonzero(around > 0) else visit
        steps_s = np.diff(wall_s[in_order], prepend=-np.inf)
        back = np.flatnonzero(steps_s < 0)
        if len(back) == 1:
            second.append(in_order[back[0] :])
        elif not len(back) and (steps_s == 0).any():  # each label twice: hourly rows, or rows sorted by their label
            second.append(in_order[steps_s == 0])
        elif len(back) or len(visits) > 1:
            return None
        else:  # one pass only: the first, unless the file begins in it and runs straight on
            begins = wall_s.min() >= wall_s[rows].min() and wall_s.max() > wall_s[rows].max()
            second.append(rows if begins else rows[:0])
    return np.concatenate(second)


def _changes(wall_s: Array, zone: tzinfo) -> Iterator[tuple[int, float, float]]:
    """Each change of the clock about those times: when, and the offsets before and after."""
    for low_s, high_s in pairwise(range(int(wall_s.min()) - 86400, int(wall_s.max()) + 2 * _WEEK_S, _WEEK_S)):
        before_s, after_s = utc_offset_s(low_s, zone), utc_offset_s(high_s, zone)
        if before_s != after_s:
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (middle_s, high_s) if utc_offset_s(middle_s, zone) == before_s else (low_s, middle_s)
            yield high_s, before_s, after_s


def _shown(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"
