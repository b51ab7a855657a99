"""A column of times: dates, epochs, spreadsheet days or elapsed time. What it is shows only in the whole of it."""

import logging
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.dates import duration_s, parse_stamps
from sensors.files.numbers import Convention, NumberParser
from sensors.files.table import Array
from sensors.files.zones import to_utc

TimeKind = Literal["date", "compact", "duration", "number"]

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_YEARS_S = (-2.3e9, 7.3e9)  # 1897 to 2201
_ELAPSED_S = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0}
_ELAPSED_WORDS = {"s": "s|secs?|seconds?", "ms": "ms|millis(econds)?", "min": "mins?|minutes?", "h": "h|hrs?|hours?"}
_ELAPSED_WORDS["d"] = "d|days?"
_EPOCHS = {"epoch_ns": 1e9, "epoch_us": 1e6, "epoch_ms": 1e3, "epoch_s": 1.0}
_EARLIEST_EPOCH_S = 6e8  # 1989; anything less is elapsed time
_SERIAL_1970 = 25569
_SERIALS = (32874, 62093)  # 1990 to 2070

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Clock:
    """Times, some of which are on the wall clock and some in UTC."""

    seconds: Array
    on_wall: NDArray[np.bool_]

    def to_utc(self, zone: tzinfo, options: FileOptions) -> Array:
        if self.on_wall.all():
            return to_utc(self.seconds, zone, options)
        if self.on_wall.any():
            self.seconds[self.on_wall] = to_utc(self.seconds[self.on_wall], zone, options)
        return self.seconds


class TimeParser:
    """Takes the cells in batches, and settles their meaning at the end."""

    def __init__(self, kind: TimeKind, header: str | None, convention: Convention) -> None:
        self._kind, self._header, self._options = kind, header, convention.options
        self._numbers = NumberParser(convention)
        self._seconds, self._on_wall = array("d"), array("b")
        self._month_first: array[float] | None = None  # kept only once the two readings differ
        self._doubtful = ""

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self._kind in ("date", "compact"):
            values = self._dates(cells if self._kind == "date" else [_spread(cell) for cell in cells], lines)
            good = (values > _YEARS_S[0]) & (values < _YEARS_S[1])
        else:
            numeric = self._kind == "number"
            values = self._numbers.parse(cells, lines) if numeric else np.array([duration_s(cell) for cell in cells])
            self._seconds.frombytes(values.tobytes())
            good = np.isfinite(values)
        if not good.all():
            row = int(np.argmin(good))
            cure = "write it like the others, or like 2026-01-15T06:00:00Z"
            raise InputError(f"line {lines[row]}: {cells[row][:60]!r} is not a time; {cure}")

    def _dates(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        try:
            day_first, on_wall = _iso(cells)
            month_first = day_first
        except (ValueError, TypeError):
            stamps = parse_stamps(cells)
            day_first, month_first, on_wall = stamps[:, 0], stamps[:, 1], stamps[:, 2] == 0
        if self._month_first is None and not np.array_equal(day_first, month_first, equal_nan=True):
            self._month_first = array("d", self._seconds)
            row = int(np.argmax(day_first != month_first))
            self._doubtful = f"line {lines[row]}: {cells[row]!r}"
        if self._month_first is not None:
            self._month_first.frombytes(month_first.tobytes())
        self._seconds.frombytes(day_first.tobytes())
        self._on_wall.frombytes(on_wall.tobytes())
        return np.asarray(np.fmin(day_first, month_first))

    def finish(self) -> Clock:
        """To be called after `agree`."""
        values = np.frombuffer(self._seconds)
        if self._kind == "number":
            return self._counted(values)
        if self._kind == "duration":
            midnights = np.cumsum(np.diff(values, prepend=values[0]) < -43200) if values.max() < 86400 else 0
            return Clock(self._options.start_s + values + 86400 * midnights, np.zeros(len(values), bool))
        return Clock(values, np.frombuffer(self._on_wall, bool))

    @staticmethod
    def agree(parsers: list["TimeParser"]) -> None:
        """Settles the order of day and month for all the times of a file."""
        doubting = [parser for parser in parsers if parser._month_first is not None]
        if not doubting:
            return
        options = doubting[0]._options
        readings = {
            True: [np.frombuffer(parser._seconds) for parser in doubting],
            False: [np.frombuffer(parser._month_first or b"") for parser in doubting],
        }
        valid = [first for first, runs in readings.items() if not any(np.isnan(run).any() for run in runs)]
        cure = options.cure("day_first = true", "day_first = false")
        if options.day_first is not None:
            if options.day_first not in valid:
                raise InputError(f"some dates are impossible in the order that day_first gives; {cure}")
            valid = [options.day_first]
        if not valid:
            raise InputError("some dates have the day first and some the month; write them all like 2026-01-15")
        if len(valid) == 2:  # rows within a day, that run on over midnight under just one reading, settle it
            gaps_s = {first: np.diff(np.unique(np.concatenate(runs))) for first, runs in readings.items()}
            if len(gaps_s[True]) and gaps_s[True].min() < 86400:
                valid = [first for first, gaps in gaps_s.items() if gaps.max() < 7 * 86400]
        if len(valid) != 1:
            raise InputError(f"{doubting[0]._doubtful} may have the day or the month first; {cure}")
        for parser in doubting:
            if not valid[0] and parser._month_first is not None:
                parser._seconds = parser._month_first
            parser._month_first = None

    def _counted(self, values: Array) -> Clock:
        unit = self._options.time_unit or self._unit(values)
        if unit == "spreadsheet":
            seconds = (values - _SERIAL_1970) * 86400
            seconds = np.round(seconds, 0 if _usual_step(seconds) > 0.9 else 3)  # days hold seconds inexactly
        elif unit in _EPOCHS:
            seconds = np.round(values / _EPOCHS[unit], 6)
        else:
            seconds = self._options.start_s + values * _ELAPSED_S[unit]
        odd = (seconds < _YEARS_S[0]) | (seconds > _YEARS_S[1])
        if self._options.time_unit is None:  # as where a logger counts from boot until it learns the time
            odd |= seconds < _EARLIEST_EPOCH_S / 2 if unit in _EPOCHS else values > 2 * _EARLIEST_EPOCH_S
        if odd.any():
            cure = self._options.cure("time_unit")
            raise InputError(f"the time {values[np.argmax(odd)]:.15g} makes no sense in {unit}; mend it, or {cure}")
        return Clock(seconds, np.full(len(values), unit == "spreadsheet"))

    def _unit(self, values: Array) -> str:
        middle = float(np.median(values[:10_000]))
        if epoch := next((name for name, per_s in _EPOCHS.items() if middle >= _EARLIEST_EPOCH_S * per_s), None):
            return epoch
        words = re.findall(r"[a-z]+", f"{self._header or ''} {self._numbers.unit or ''}".lower())
        stated = next(
            (u for word in words[::-1] for u, form in _ELAPSED_WORDS.items() if re.fullmatch(form, word)), None
        )
        step = _usual_step(values)
        if _SERIALS[0] < values.min() and values.max() < _SERIALS[1] and stated in (None, "d") and step <= 31:
            if 0 < step < 1 or "date" in words:
                return "spreadsheet"
            cure = self._options.cure('time_unit = "spreadsheet"', 'time_unit = "s"')
            raise InputError(f"the time {values[0]:g} may be a spreadsheet's date or elapsed seconds; {cure}")
        if stated:
            return stated
        cure = self._options.cure('time_unit = "s", "min"', '"h"')
        if self._header is None:
            raise InputError(f"its times count from {values.min():g}, and no header says in what; {cure}")
        if 0 < step < 10:
            _log.warning("the time column has no unit and is taken as seconds; if it is not, %s", cure)
        return "s"


def _iso(cells: Sequence[str]) -> tuple[Array, NDArray[np.bool_]]:
    """The quick way, for a batch of ISO times that all have an offset or all lack one."""
    moments = list(map(datetime.fromisoformat, cells))
    on_wall = moments[0].tzinfo is None
    epoch = _EPOCH if on_wall else _EPOCH.replace(tzinfo=UTC)
    return np.array([(moment - epoch).total_seconds() for moment in moments]), np.full(len(cells), on_wall)


def _spread(cell: str) -> str:
    """`2026011506` as `20260115T06`."""
    digits = cell.strip()
    return f"{digits[:8]}T{digits[8:] or '00'}"


def _usual_step(values: Array) -> float:
    steps = np.diff(np.unique(values[:10_000]))
    return float(np.median(steps)) if len(steps) else 0.0
