"""The times of a run of rows, from whichever of its columns hold them."""

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.files.dates import split_span
from sensors.files.layout import Layout
from sensors.files.numbers import Convention
from sensors.files.roles import Roles
from sensors.files.rows import Batch
from sensors.files.table import Array
from sensors.files.times import TimeParser
from sensors.files.zones import to_utc_first_pass
from sensors.reading import Series


class Timeline:
    def __init__(self, roles: Roles, layout: Layout, zone: tzinfo, convention: Convention) -> None:
        self._roles, self._zone, self._options = roles, zone, convention.options
        place = roles.time or 0
        header = " ".join([roles.names[place], *layout.units[place : place + 1]]) if layout.header else None
        self._starts = TimeParser(roles.time_kind, header, convention)
        self._ends = TimeParser("date", None, convention)
        self._spans: bool | None = None  # whether a cell holds both ends of an interval
        self._rows = self._ended = 0

    def add(self, batch: Batch) -> None:
        time, clock, end = self._roles.time, self._roles.clock, self._roles.end
        self._rows += len(batch.rows)
        if time is None:
            return
        cells = [row[time] if clock is None else f"{row[time].strip()} {row[clock].strip()}" for row in batch.rows]
        ends = [] if end is None else [row[end] for row in batch.rows]
        if self._spans is None:
            self._spans = split_span(cells[0])[0] != cells[0]
        if self._spans:
            cells, ends = map(list, zip(*map(split_span, cells), strict=True))
        self._starts.add(cells, batch.lines)
        if ends and all(len(cell) > 8 for cell in ends):  # a bare time of day, or none, gives no end
            self._ends.add(ends, batch.lines)
            self._ended += len(ends)

    @staticmethod
    def agree(timelines: list["Timeline"]) -> None:
        """One date that shows whether the day comes first settles it for the whole file."""
        TimeParser.agree([parser for line in timelines for parser in (line._starts, line._ends)])

    def finish(self) -> tuple[Array, NDArray[np.intp] | None, Series | None]:
        """The times in order, the rows that they belong to unless that is all of them as they stand, and the ends."""
        if self._roles.time is None:
            return self._options.start_s + np.arange(self._rows) * float(self._options.step_s or 0), None, None
        clock = self._starts.finish()
        written_s = clock.seconds.copy() if self._ended else clock.seconds
        if self._rows > 3 and not np.any(written_s[:1000] % 86400) and len(np.unique(written_s)) < self._rows / 3:
            cure = f"write times like 2026-01-15 06:00, or {self._options.cure('time_column')}"
            raise InputError(f"many rows share a date and have no time of day; {cure}")
        times_s = clock.to_utc(self._zone, self._options)
        ends = self._intervals(written_s, times_s) if self._ended == self._rows else None
        if np.all(times_s[1:] >= times_s[:-1]) and not np.isnan(times_s[0]):
            return times_s, None, ends
        order = np.argsort(times_s, kind="stable")[: np.count_nonzero(~np.isnan(times_s))]
        return times_s[order], order, ends

    def _intervals(self, written_s: Array, starts_s: Array) -> Series:
        """Around a change of the clock, the shorter of an interval's two possible lengths is the true one."""
        clock = self._ends.finish()
        ends_s = to_utc_first_pass(clock.seconds, self._zone) if clock.on_wall.all() else clock.seconds
        lengths_s = np.array([clock.seconds - written_s, ends_s - starts_s, ends_s + 3600 - starts_s])
        lengths_s = np.where(lengths_s > 0, lengths_s, np.inf).min(axis=0)
        known = np.isfinite(starts_s + lengths_s)
        starts_s, first = np.unique(starts_s[known], return_index=True)
        return Series(starts_s, starts_s + lengths_s[known][first])
