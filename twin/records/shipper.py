"""Feeds InfluxDB from the record, in order.

Nothing counts as sent before the server has answered. Sending a point twice is harmless: the same series
and time is the same point to InfluxDB.
"""

import logging
import math
import re
from collections.abc import Callable, Iterable

from sensors.errors import InputError
from twin.alarms import Alarm
from twin.control.plan import Plan
from twin.records.influx import Influx, InfluxError
from twin.records.line_protocol import line
from twin.records.plan_points import plan_points
from twin.records.points import Point
from twin.records.reader import DamagedRecordError, Reader, open_record
from twin.records.state import Json
from twin.records.writer import Writer
from twin.site.site import Site
from twin.times import HOUR_S

log = logging.getLogger(__name__)

BATCH_STEPS = 50
BATCH_LINES = 5000
PATIENCE_STEPS = 5  # a server may be away for this many steps without an alarm


class Shipper:
    def __init__(self, site: Site, influx: Influx, writer: Writer, clock: Callable[[], float]) -> None:
        self._site, self._influx, self._writer, self._clock = site, influx, writer, clock
        self._longest_pause_s = min(max(5 * site.info.step_s, 5.0), 60.0)
        self._route: list[str] = []  # which record goes where; a change of either starts from the beginning
        self._sent_id: int | None = None
        self._sent_plan: Json | None = None
        self._batch_lines = BATCH_LINES
        self._error: InfluxError | None = None
        self._pause_s = self._failures = self._rejected = 0.0
        self._retry_s = self._rejected_s = -math.inf
        self._rejection = ""
        self.abandoned = False  # ends a long back-fill at its next batch

    def work(self) -> float | None:
        """Sends all that is committed. Returns the seconds until the next try, or None when done."""
        if (wait_s := self._retry_s - self._clock()) > 0:
            return wait_s
        try:
            with open_record(self._site.info.state_dir) as record:
                if record is not None:
                    self._ship(record)
        except InfluxError as error:
            return self._back_off(error)
        except InputError as error:  # the writer has the same trouble, and raises the alarm
            self._writer.damage_found |= isinstance(error, DamagedRecordError)
            return self._longest_pause_s
        return None

    def alarms(self) -> list[Alarm]:
        alarms, error = [], self._error
        if error and (error.status in (401, 403, 404) or self._behind() >= PATIENCE_STEPS):
            kind = "influxdb_denied" if error.status in (401, 403) else "influxdb_down"
            message = f"{self._influx.explain(error)} The history is kept here and will be sent later."
            alarms.append(Alarm(kind, "influxdb", message))
        if self._clock() - self._rejected_s < HOUR_S:
            message = f"InfluxDB rejected some points ({self._rejection}). The rest is sent; the local record has all."
            alarms.append(Alarm("influxdb_rejected", "influxdb", message))
        return alarms

    def health(self) -> dict[str, float]:
        return {
            "influxdb_behind": self._behind(),
            "influxdb_failures": self._failures,
            "influxdb_rejected": self._rejected,
        }

    def _behind(self) -> int:
        return 0 if self._sent_id is None else max(self._writer.last_id - self._sent_id, 0)

    def _ship(self, record: Reader) -> None:
        settings = self._influx.settings
        route = [record.note("identity"), self._site.info.name, settings.url, settings.org or "", settings.target]
        if route != self._route or self._sent_id is None:
            mark = record.note("sent") or {}
            self._route, self._sent_plan = route, None
            self._sent_id = mark["id"] if mark.get("route") == route else 0
        while not self.abandoned and (steps := record.after(self._sent_id, BATCH_STEPS)):
            self._send_points(point for _, points in steps for point in points)
            self._sent_id = steps[-1][0]
            self._writer.note("sent", {"route": route, "id": self._sent_id})
        if (plan := record.note("plan")) and plan != self._sent_plan:
            self._send_points(plan_points(self._site, Plan.from_json(plan)))
            self._sent_plan = plan

    def _send_points(self, points: Iterable[Point]) -> None:
        lines = [line(self._site.info.name, point) for point in points if point.fields]
        while lines:
            batch, lines = lines[: self._batch_lines], lines[self._batch_lines :]
            self._send(batch)
        if self._error is not None:
            log.info("InfluxDB takes data again")
        self._error, self._pause_s = None, 0.0

    def _send(self, lines: list[str], server_works: bool = False) -> None:
        """Halves a batch that is too large, or refused as a whole, until the lines at fault stand alone."""
        try:
            self._influx.write(lines)
            return
        except InfluxError as error:
            if error.status not in (400, 413, 422):
                raise
            refusal = error
        if refusal.status != 413 and "partial write" in str(refusal):  # the server has kept the other lines
            dropped = re.search(r"dropped=(\d+)", str(refusal))
            self._reject(max(int(dropped[1]), 1) if dropped else 1, refusal)
            return
        if not server_works:
            self._influx.write_check()  # where everything is refused the lines are not at fault, and must wait
        if len(lines) == 1:
            self._reject(1, refusal)
            return
        half = len(lines) // 2
        if refusal.status == 413:
            self._batch_lines = min(self._batch_lines, max(half, 50))
        self._send(lines[:half], server_works=True)
        self._send(lines[half:], server_works=True)

    def _reject(self, count: int, error: InfluxError) -> None:
        if self._clock() - self._rejected_s >= HOUR_S:
            log.warning("InfluxDB rejected points: %s", error)
            self._rejection = str(error)
        self._rejected += count
        self._rejected_s = self._clock()

    def _back_off(self, error: InfluxError) -> float:
        if self._error is None or self._error.status != error.status:
            log.warning("%s", self._influx.explain(error))
        self._error = error
        self._failures += 1
        self._pause_s = min(max(2 * self._pause_s, 1.0), self._longest_pause_s)
        wait_s = max(self._pause_s, error.retry_after_s)
        self._retry_s = self._clock() + wait_s
        return wait_s
