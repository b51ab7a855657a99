"""Finds the rows of times and values in a JSON message, whoever sent it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any

import numpy as np

from sensors.errors import InputError
from sensors.file_options import find_zone
from sensors.payload import as_number, dig, parse_json
from twin.forecasts.slots import implied_ends_s
from twin.models.base import Array
from twin.site.feed import Source
from twin.times import DAY_S, parse_time

Row = Mapping[str, Any]
START_KEYS = ("start", "time", "datetime", "start_time", "period_start", "valid_from", "startsAt", "deliveryStart")
END_KEYS = ("end", "end_time", "period_end", "valid_to", "deliveryEnd")
REACH_S = 40 * DAY_S  # a row this far from the others has a wrong time


class Message:
    """Raises `InputError`."""

    def __init__(self, payload: bytes, section: Source, site_zone: tzinfo) -> None:
        self.body: Any = parse_json(payload)
        if not isinstance(self.body, dict | list):
            raise InputError('it is not a JSON list of rows like [{"start": ..., "value": ...}], or is too large')
        self._zone = find_zone(section.timezone or site_zone) or site_zone
        self._facts = self.body.get("attributes", self.body) if isinstance(self.body, dict) else {}
        self.body = dig(self.body, section.path)
        if not isinstance(self.body, dict | list):
            raise InputError(f"it holds no rows at {section.path!r}; correct path")

    def fact(self, *keys: str) -> Any:
        """What the message says beside its rows, under the first of the keys that it has."""
        return _first(self._facts, keys)

    def column(self, keys: Sequence[str]) -> tuple[Array, Array, Array] | None:
        """Starts, ends and values (NaN for null) of all rows with one of the keys; None without such rows."""
        found: dict[float, tuple[float, float]] = {}
        for rows in _row_lists(self.body):
            for start_s, (end_s, value) in self._timed([row for row in rows if row.keys() & keys], keys).items():
                other = found.get(start_s, (end_s, math.nan))[1]
                if abs(other - value) > 1e-9:
                    raise InputError("it holds several lists that disagree; choose one with path")
                if math.isnan(other):
                    found[start_s] = (end_s, value)
        if not found:
            return None
        table = np.array([(start_s, *found[start_s]) for start_s in sorted(found)])
        starts_s, ends_s, values = table[np.abs(table[:, 0] - table[len(table) // 2, 0]) < REACH_S].T
        ends_s = np.where(np.isnan(ends_s), implied_ends_s(starts_s), np.minimum(ends_s, starts_s[-1] + REACH_S))
        return starts_s, ends_s, values

    def required_column(self, keys: Sequence[str]) -> tuple[Array, Array, Array]:
        if (rows := self.column(keys)) is None:
            raise InputError(f'it holds no rows like {{"start": ..., "{keys[0]}": ...}}; set path or column')
        return rows

    def _timed(self, rows: list[Row], keys: Sequence[str]) -> dict[float, tuple[float, float]]:
        timed: dict[float, tuple[float, float]] = {}
        for row in rows:
            start_s, end = self._time_s(_first(row, START_KEYS)), _first(row, END_KEYS)
            # Without offsets, autumn's repeated hour reads as its first pass twice: keep the row that belongs there.
            timed.setdefault(start_s, (math.nan if end is None else self._time_s(end), _number(_first(row, keys))))
        return timed

    def _time_s(self, stamp: Any) -> float:
        if isinstance(stamp, int | float) and math.isfinite(stamp):
            return float(stamp / 1000 if stamp > 1e11 else stamp)
        text = str(stamp)[:40]
        if text[11:16] == "24:00":
            return parse_time(f"{text[:11]}23:00{text[16:]}", self._zone) + 3600
        return parse_time(text, self._zone)


def _first(row: Row, keys: Sequence[str]) -> Any:
    return next((row[key] for key in keys if key in row), None)


def _number(value: Any) -> float:
    if isinstance(value, dict):  # Nord Pool's own reply has a price for each area asked for
        if len(value) > 1:
            raise InputError("its rows hold several areas; ask for one")
        value = next(iter(value.values()), None)
    number = None if isinstance(value, bool) else as_number(value)
    return number[0] if number else math.nan


def _row_lists(node: Any) -> Iterator[list[Row]]:
    if isinstance(node, list):
        yield [row for row in node if isinstance(row, dict) and row.keys() & START_KEYS]
    elif isinstance(node, dict):
        if node and all(key[:4].isdecimal() and key[4:5] == "-" and ":" in key for key in node):
            yield [{"start": key, "value": value} for key, value in node.items()]
        for child in node.values():
            yield from _row_lists(child)
