"""Predicted against measured, and forecast skill, over the last hours.

The steps of this run are kept thinned in memory, since the record lags by its commit interval and the disk may be
full. What came before them is read from the record, once.
"""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sensors.errors import InputError
from twin.engine.snapshot import Snapshot
from twin.records.reader import open_record
from twin.records.state import Json, rounded
from twin.records.store import COMPARED, read_history
from twin.site.site import Site
from twin.times import HOUR_S, iso

log = logging.getLogger(__name__)

WINDOWS_H = (6, 24, 168)
POINTS = 288  # for each sensor and window
MOST_SCANNED_STEPS = 12_000  # scores are scattered through the record, so every step must be opened

Row = tuple[float, ...]  # the time, then COMPARED


class Miss(NamedTuple):
    time_s: float
    sensor: str
    horizon_h: float
    forecast: float
    persistence: float


class History:
    """`add` is for the step's thread. Others copy a deque in one call, which the interpreter does not interrupt."""

    def __init__(self, site: Site, since_s: float) -> None:
        self._site, self._since_s = site, since_s
        self._sensors = [name for name, sensor in site.sensors.items() if sensor.measures]
        self._rows: dict[tuple[str, int], deque[Row]] = defaultdict(lambda: deque(maxlen=POINTS + 1))
        self._misses: deque[Miss] = deque()
        self._earlier: dict[int, tuple[dict[str, list[Row]], list[Miss]]] = {}

    def add(self, snapshot: Snapshot) -> None:
        for c in snapshot.corrections:
            row = (c.time_s, c.measured, c.predicted, c.estimated, c.sigma)
            for hours in WINDOWS_H:
                rows, width_s = self._rows[c.sensor, hours], hours * HOUR_S / POINTS
                if rows and c.time_s // width_s <= rows[-1][0] // width_s:
                    rows[-1] = max(row, rows[-1])
                else:
                    rows.append(row)
        for s in snapshot.scores:
            errors = (s.forecast - s.measured, s.persistence - s.measured)
            self._misses.append(Miss(s.time_s, s.sensor, s.horizon_s / HOUR_S, *errors))
        while self._misses and self._misses[0].time_s < snapshot.time_s - max(WINDOWS_H) * HOUR_S:
            self._misses.popleft()

    def to_json(self, end_s: float, hours: int) -> Json:
        start_s = end_s - hours * HOUR_S
        earlier_rows, earlier_misses = self._recorded(start_s, hours)
        sensors = {}
        for name in self._sensors:
            rows = [row for row in (*earlier_rows.get(name, ()), *self._rows[name, hours].copy()) if row[0] >= start_s]
            sensors[name] = {key: [rounded(row[i], 3) for row in rows] for i, key in enumerate(("time_s", *COMPARED))}
        misses = (m for m in (*earlier_misses, *self._misses.copy()) if m.time_s >= start_s and m.sensor in sensors)
        return {"start": iso(start_s), "end": iso(end_s), "sensors": sensors, "skill": list(_skill(misses))}

    def _recorded(self, start_s: float, hours: int) -> tuple[dict[str, list[Row]], list[Miss]]:
        end_s = self._since_s - 0.001
        if hours not in self._earlier:
            self._earlier[hours] = ({}, [])
            if points := math.ceil(POINTS * max(end_s - start_s, 0) / (hours * HOUR_S)):
                try:
                    self._earlier[hours] = (self._read_rows(start_s, end_s, points), self._read_misses(start_s, end_s))
                except InputError as error:
                    log.warning("the web page shows no history from before this start: %s", error)
        return self._earlier[hours]

    def _read_rows(self, start_s: float, end_s: float, points: int) -> dict[str, list[Row]]:
        recorded = read_history(self._site.info.state_dir, start_s, end_s, points)
        return {
            name: [row for row in zip(*(lists[key] for key in ("time_s", *COMPARED)), strict=True) if row[0] <= end_s]
            for name, lists in recorded.items()
        }

    def _read_misses(self, start_s: float, end_s: float) -> list[Miss]:
        start_s, misses = max(start_s, end_s - MOST_SCANNED_STEPS * self._site.info.step_s), []
        with open_record(self._site.info.state_dir) as record:
            for step in record.between(start_s, end_s, {"score"}) if record else ():
                time.sleep(0)  # hands the interpreter to a step that is waiting for it
                for _, tags, time_ms, fields in step.points:
                    named = dict(tags)
                    errors = (float(fields.get(key, math.nan)) for key in ("error", "persistence_error"))
                    misses.append(Miss(time_ms / 1000, named["sensor"], float(named["horizon_h"]), *errors))
        return misses


def _skill(misses: Iterable[Miss]) -> Iterator[Json]:
    groups: dict[tuple[str, float], list[Miss]] = defaultdict(list)
    for miss in misses:
        groups[miss.sensor, miss.horizon_h].append(miss)
    for (sensor, horizon_h), group in sorted(groups.items()):
        yield {
            "sensor": sensor,
            "horizon_h": horizon_h,
            "count": len(group),
            "forecast_rms": _rms([miss.forecast for miss in group]),
            "persistence_rms": _rms([miss.persistence for miss in group]),
        }


def _rms(errors: list[float]) -> float | None:
    return rounded(math.hypot(*errors) / math.sqrt(len(errors)), 3)
