"""The daemon's one door to the disk and to InfluxDB. Only `flush` and `close` wait for either."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from twin.alarms import Alarm
from twin.engine.snapshot import Snapshot
from twin.models.installation import Installation
from twin.records.checkpoint import CHECKPOINT, CONTROLS
from twin.records.influx import Influx
from twin.records.keeper import Keeper
from twin.records.shipper import Shipper
from twin.records.worker import Worker
from twin.records.writer import Writer
from twin.site.site import Site


class Recorder:
    def __init__(
        self, site: Site, installation: Installation | None = None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        """Raises `InputError` for a record of a newer format or a missing secret, but not for a failing disk.

        With the installation, the profiles inside the assets are recorded too.
        """
        influx = Influx(site.info.name, site.influxdb) if site.influxdb else None
        self._writer = Writer(site, installation, clock)
        self._writer_lock = threading.Lock()
        self._keeper = Keeper(site.info.state_dir)
        self._shipper = Shipper(site, influx, self._writer, clock) if influx else None
        self._shipping = Worker("influxdb", self._shipper.work) if self._shipper else None
        self._keeping = Worker("checkpoints", self._keeper.work)
        self._writing = Worker("record", self._write)

    def add(self, snapshot: Snapshot) -> None:
        self._writer.add(snapshot)
        self._writing.wake()

    def keep_checkpoint(self, saved: Mapping[str, Any]) -> None:
        self._keeper.keep(CHECKPOINT, saved)
        self._keeping.wake()

    def keep_controls(self, saved: Mapping[str, Any]) -> None:
        self._keeper.keep(CONTROLS, saved)
        self._keeping.wake()

    def prune(self, now_s: float) -> None:
        self._writer.prune(now_s)
        self._writing.wake()

    def alarms(self) -> list[Alarm]:
        alarms = self._writer.alarms() + self._keeper.alarms() + (self._shipper.alarms() if self._shipper else [])
        for subject, worker in (
            ("record", self._writing),
            ("checkpoints", self._keeping),
            ("influxdb", self._shipping),
        ):
            if worker and (fault := worker.fault):
                alarms.append(Alarm("record_error", subject, f"Recording met an unexpected {fault}; see the log."))
        return alarms

    def health(self) -> Mapping[str, float]:
        return self._writer.health() | (self._shipper.health() if self._shipper else {})

    def flush(self) -> None:
        """Commits every step added so far, on the caller's thread."""
        self._write(at_once=True)

    def close(self, deadline_s: float = 5.0) -> None:
        """Writes and sends what is left, for at most `deadline_s` seconds. The next start sends the remainder."""
        end_s = time.monotonic() + deadline_s
        self._writing.stop(0)
        Worker("record", lambda: self._write(at_once=True)).stop(deadline_s)
        self._keeping.stop(end_s - time.monotonic())
        if self._shipping and self._shipper:
            self._shipping.stop(0.8 * (end_s - time.monotonic()))
            self._shipper.abandoned = True
        Worker("record", self._finish).stop(end_s - time.monotonic())

    def _write(self, at_once: bool = False) -> float | None:
        with self._writer_lock:
            before = self._writer.commits
            try:
                return self._writer.work(at_once)
            finally:
                if self._shipping and self._writer.commits != before:
                    self._shipping.wake()

    def _finish(self) -> None:
        """Keeps the mark of what has been sent."""
        with self._writer_lock:
            self._writer.work(at_once=True)
            self._writer.close()
