"""Takes snapshots to the disk: seldom enough for an SD card, soon enough to be seen."""

import logging
import math
import sqlite3
from collections import deque
from collections.abc import Callable
from itertools import islice

from twin.alarms import Alarm
from twin.control.plan import Plan
from twin.engine.snapshot import Snapshot
from twin.models.installation import Installation
from twin.records.backlog import Backlog
from twin.records.damage import set_aside
from twin.records.database import FILE_NAME, Database, Step, is_damage, pack
from twin.records.points import Point, StepPoints, to_ms
from twin.records.profiles import profile_points
from twin.records.state import LastReadings, state_json
from twin.records.worker import RETRY_S
from twin.site.site import Site
from twin.times import DAY_S

log = logging.getLogger(__name__)

QUEUE_STEPS = 1000  # wait for the writer's thread while the disk hangs
COMMIT_STEPS = 200  # at most in one transaction
SHORTEST_GAP_S = 1.0  # between commits of a site that runs faster than real time
PROFILE_S = 300.0


def commit_interval_s(site: Site) -> float:
    return min(2 * site.info.step_s, 120.0) if site.record.commit_s is None else site.record.commit_s


class Writer:
    """`add`, `note`, `prune` and the reports are for any thread; the rest is for one at a time."""

    def __init__(self, site: Site, installation: Installation | None, clock: Callable[[], float]) -> None:
        self._site, self._installation, self._clock = site, installation, clock
        self._gap_s = commit_interval_s(site) - site.info.step_s / 2  # less, so that jitter cannot cost a whole step
        self._queue: deque[Snapshot] = deque(maxlen=QUEUE_STEPS)
        self._backlog, self._points, self._readings = Backlog(), StepPoints(site), LastReadings()
        self._notes: dict[str, bytes] = {}
        self._newest: Snapshot | None = None
        self._written: Snapshot | None = None
        self._plan: Plan | None = None
        self._tried_s = self._profiled_s = self._replaced_s = -math.inf
        self._prune_s: float | None = None
        self._overflowed = self._used_bytes = 0
        self._fault: str | None = None
        self._replaced = ""
        self._database: Database | None = None
        self.last_id = self.commits = 0
        self.damage_found = False  # set by a reader that has met it
        self._guarded(self._open)

    def add(self, snapshot: Snapshot) -> None:
        self._overflowed += len(self._queue) == QUEUE_STEPS
        self._queue.append(snapshot)

    def note(self, name: str, value: object) -> None:
        """Goes to disk with each commit from now on."""
        self._notes[name] = pack(value)

    def prune(self, now_s: float) -> None:
        self._prune_s = now_s

    def work(self, at_once: bool = False) -> float | None:
        """Commits if that is due. Returns the seconds until it will be, or None with nothing to write."""
        for _ in range(len(self._queue)):
            self._take(self._queue.popleft())
        if self._is_idle() and not (at_once and self._notes):
            return None
        if not at_once and (wait_s := self._wait_s()) > 0:
            return wait_s
        self._tried_s = self._clock()
        return None if self._guarded(self._commit) else RETRY_S

    def alarms(self) -> list[Alarm]:
        alarms = []
        if fault := self._fault:
            cure = f"Control goes on, and recording resumes by itself. Check the disk of {self._site.info.state_dir}."
            alarms.append(Alarm("record_failing", "record", f"The history cannot be written: {fault}. {cure}"))
        if self._clock() - self._replaced_s < DAY_S:
            message = f"The history was damaged and starts anew. The old file is kept as {self._replaced}."
            alarms.append(Alarm("record_damaged", "record", f"{message} If this happens again, check the SD card."))
        return alarms

    def health(self) -> dict[str, float]:
        return {
            "record_waiting": len(self._queue) + len(self._backlog),
            "record_dropped": self._overflowed + self._backlog.dropped,
            "record_mb": self._used_bytes / 1e6,
        }

    def close(self) -> None:
        database, self._database = self._database, None
        if database is not None:
            database.close()

    def _is_idle(self) -> bool:
        return not self._backlog and self._prune_s is None and not self.damage_found

    def _take(self, snapshot: Snapshot) -> None:
        points = self._points.of(snapshot)
        self._readings.update(snapshot)
        self._newest = snapshot
        try:
            points += self._profiles(snapshot)
        finally:  # a model that fails to draw itself must not cost the step
            self._backlog.append(Step(to_ms(snapshot.time_s), to_ms(snapshot.dt_s), points))

    def _profiles(self, snapshot: Snapshot) -> list[Point]:
        if self._installation is None or abs(snapshot.time_s - self._profiled_s) < PROFILE_S:
            return []
        self._profiled_s = snapshot.time_s
        sections = self._installation.sections(snapshot.estimate.state, snapshot.time_s, snapshot.signals)
        return list(profile_points(sections, snapshot.time_s))

    def _wait_s(self) -> float:
        waited_s, newest, written = self._clock() - self._tried_s, self._newest, self._written
        if self._fault:
            return RETRY_S - waited_s
        if newest is None or written is None or self._prune_s is not None or self.damage_found:
            return 0.0
        if abs(newest.time_s - written.time_s) >= self._gap_s or _news(newest) != _news(written):
            return min(SHORTEST_GAP_S, self._gap_s) - waited_s
        return self._gap_s + self._site.info.step_s - waited_s  # in case no further step comes

    def _open(self) -> Database:
        if not (self._site.info.state_dir / FILE_NAME).exists():
            self.close()  # someone has removed it
        if self._database is None:
            self._database = Database(self._site.info.state_dir)
            self.last_id = self._database.last_id
        return self._database

    def _commit(self) -> None:
        if self.damage_found:
            raise sqlite3.DatabaseError("a page is malformed")
        database, newest = self._open(), self._newest
        while len(self._backlog) > COMMIT_STEPS:
            database.write(islice(self._backlog, COMMIT_STEPS), {})
            self._backlog.remove(COMMIT_STEPS)
        notes = self._notes.copy()
        try:
            notes |= self._newest_notes()
        finally:  # likewise for a state or plan that fails to become JSON
            database.write(self._backlog, notes)
            self._backlog.remove(len(self._backlog))
            self.last_id, self.commits = database.last_id, self.commits + 1
        self._written, self._plan = newest, newest.plan if newest else None
        self._keep_bounds(database)

    def _newest_notes(self) -> dict[str, bytes]:
        newest = self._newest
        if newest is None or newest is self._written:
            return {}
        notes = {"state": pack(state_json(self._site, newest, self._readings))}
        if newest.plan is not None and newest.plan is not self._plan:
            notes["plan"] = pack(newest.plan.to_json())
        return notes

    def _keep_bounds(self, database: Database) -> None:
        now_s, self._prune_s = self._prune_s, None
        if now_s is not None:
            keep_s = self._site.record.keep_days * DAY_S
            database.prune_older(to_ms(now_s - keep_s), round(keep_s / self._site.info.step_s))
        database.prune_to(self._site.record.max_mb * 1e6)
        self._used_bytes = database.used_bytes()

    def _guarded(self, action: Callable[[], object]) -> bool:
        """Whether it worked, if need be on a new file."""
        try:
            try:
                action()
            except sqlite3.DatabaseError as error:
                if not is_damage(error):
                    raise
                self._replace(error)
                action()
        except (sqlite3.Error, OSError) as error:
            self.close()
            if self._fault is None:
                log.warning("cannot write the record in %s: %s", self._site.info.state_dir, error)
            self._fault = getattr(error, "strerror", None) or str(error)
            return False
        if self._fault is not None:
            log.info("the record is being written again")
        self._fault = None
        return True

    def _replace(self, error: Exception) -> None:
        self.close()
        self._replaced = set_aside(self._site.info.state_dir / FILE_NAME).name
        self._replaced_s, self._plan, self._written, self.damage_found = self._clock(), None, None, False
        log.error("the record is damaged (%s); it is kept as %s and a new one is begun", error, self._replaced)


def _news(snapshot: Snapshot) -> tuple[object, ...]:
    """What someone who looks at `twin status` should not have to wait for."""
    return {(alarm.kind, alarm.subject) for alarm in snapshot.alarms}, snapshot.wishes, snapshot.plan is None
