"""Values on the grid of UTC quarter-hours. Slot n starts at Unix time n x 900."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from twin.models.base import Array
from twin.times import DAY_S, HOUR_S, SLOT_S

DAY_SLOTS = int(DAY_S / SLOT_S)
LAST_TIME_S = 4.2e9  # the year 2103; it bounds what a wild timestamp can allocate
LONGEST_SAMPLE_GAP_S = 6 * HOUR_S


def slot_of(time_s: float) -> int:
    return int(time_s // SLOT_S)


def middles_s(first: int, count: int) -> Array:
    return (first + 0.5 + np.arange(count)) * SLOT_S


@dataclass(frozen=True)
class Slots:
    """The mean of each slot from `first` on, NaN where unknown. Never changed, so threads may share it."""

    first: int = 0
    values: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def trimmed(cls, first: int, values: Array) -> "Slots":
        """Without unknown slots at either end."""
        known = np.flatnonzero(np.isfinite(values))
        return cls(first + int(known[0]), values[known[0] : known[-1] + 1]) if known.size else cls()

    @classmethod
    def from_intervals(cls, starts_s: ArrayLike, ends_s: ArrayLike, values: ArrayLike) -> "Slots":
        """Time-weighted means. A slot is known once half of it is covered; an interval ends where the next begins."""
        lasting = np.greater(ends_s, starts_s)
        starts, ends, levels = _usable_rows(starts_s, ends_s, np.where(lasting, np.asarray(values, float), np.nan))
        if not starts.size:
            return cls()
        ends = np.minimum(ends, np.append(starts[1:], LAST_TIME_S))
        first = slot_of(starts[0])
        grid_s = np.arange(first, slot_of(ends[-1]) + 1) * SLOT_S
        # Cut time into pieces that each lie in one slot and at most one interval.
        cuts_s = np.unique(np.concatenate([starts, ends, grid_s]))
        row = np.searchsorted(starts, cuts_s[:-1], side="right") - 1
        share = np.diff(cuts_s) / SLOT_S * ((row >= 0) & (cuts_s[:-1] < ends[row]))
        slot = (cuts_s[:-1] // SLOT_S).astype(np.intp) - first
        covered = np.bincount(slot, share)
        return cls.trimmed(first, np.bincount(slot, share * levels[row]) / np.where(covered >= 0.5, covered, np.nan))

    @classmethod
    def from_samples(cls, times_s: ArrayLike, values: ArrayLike) -> "Slots":
        """Spot values joined by straight lines, except across long gaps."""
        times, levels = _usable_rows(times_s, values)
        if not times.size:
            return cls()
        first = slot_of(times[0])
        count = slot_of(times[-1]) - first + 1
        at_s = middles_s(first, count)
        after = np.minimum(np.searchsorted(times, at_s), times.size - 1)
        joined = times[after] - times[np.maximum(after - 1, 0)] <= LONGEST_SAMPLE_GAP_S
        means = np.where(joined, np.interp(at_s, times, levels), np.nan)
        own = (times // SLOT_S).astype(np.intp) - first
        means[own] = np.where(joined[own], means[own], levels)
        return cls(first, means)

    def __bool__(self) -> bool:
        return bool(self.values.size)

    @property
    def end(self) -> int:
        return self.first + self.values.size

    def window(self, first: int, count: int) -> Array:
        values = np.full(count, np.nan)
        start, end = max(first, self.first), min(first + count, self.end)
        if start < end:
            values[start - first : end - first] = self.values[start - self.first : end - self.first]
        return values

    def between(self, first: int, end: int) -> "Slots":
        first, end = max(first, self.first), min(end, self.end)
        return Slots.trimmed(first, self.window(first, max(0, end - first)))

    def under(self, newer: "Slots") -> "Slots":
        """Both together. Where both know a slot, the newer counts. It is `self` where nothing changes."""
        if not newer:
            return self
        known, old = np.isfinite(newer.values), self.window(newer.first, newer.values.size)
        if np.array_equal(old[known], newer.values[known]):
            return self
        if not self:
            return newer
        first = min(self.first, newer.first)
        values = self.window(first, max(self.end, newer.end) - first)
        values[newer.first - first : newer.end - first] = np.where(known, newer.values, old)
        return Slots(first, values)


def implied_ends_s(starts_s: Array) -> Array:
    """Where rising rows without an end stop. Each lasts as long as its neighbours do, so a missing row stays a gap."""
    if starts_s.size < 2:
        return starts_s + HOUR_S
    steps_s = np.diff(starts_s)
    minutes = np.round(steps_s / 60)
    run = np.cumsum(np.diff(minutes, prepend=-1) != 0)
    # Equal steps are the rhythm of the data once there are three, or two of an hour. Any other may hide a gap.
    regular = np.flatnonzero(np.bincount(run)[run] >= np.where(minutes == 60, 2, 3))
    if not regular.size:
        return starts_s + float(steps_s.min())
    rows = np.arange(starts_s.size)
    before = regular[np.maximum(np.searchsorted(regular, rows, side="right") - 1, 0)]
    after = regular[np.minimum(np.searchsorted(regular, rows), regular.size - 1)]
    return np.asarray(starts_s + np.min([np.append(steps_s, np.inf), steps_s[before], steps_s[after]], axis=0))


def _usable_rows(times_s: ArrayLike, *others: ArrayLike) -> list[Array]:
    """Finite rows in order of time; of rows with equal times, the last."""
    columns = [np.atleast_1d(np.asarray(column, dtype=float)) for column in (times_s, *others)]
    rows = np.flatnonzero(np.isfinite(columns).all(axis=0) & (np.abs(columns[0]) < LAST_TIME_S))[::-1]
    rows = rows[np.unique(columns[0][rows], return_index=True)[1]]
    return [column[rows] for column in columns]


class ByDay:
    """Serves any window of slots from a function that gives one UTC day's, on its last axis, and remembers those."""

    def __init__(self, day_values: Callable[[int], Array]) -> None:
        self._day_values = lru_cache(maxsize=16)(day_values)

    def window(self, first: int, count: int) -> Array:
        day, skip = divmod(first, DAY_SLOTS)
        days = range(day, day + (skip + max(count, 1) - 1) // DAY_SLOTS + 1)
        return np.concatenate([self._day_values(each) for each in days], axis=-1)[..., skip : skip + count]
