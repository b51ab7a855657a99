"""One source of prices, weather or surplus: what it has told us, when to ask again, and what is wrong with it."""

import logging
import math
import threading
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sensors.errors import InputError
from twin.alarms import Alarm
from twin.forecasts.cache import Cache
from twin.forecasts.slots import DAY_SLOTS, Slots, slot_of
from twin.site.feed import Source
from twin.times import DAY_S, HOUR_S, SLOT_S, iso

log = logging.getLogger(__name__)

News = Mapping[str, Slots]
KEPT_SLOTS = 25 * DAY_SLOTS  # on either side of the latest news
FIRST_RETRY_S, LAST_RETRY_S = 60.0, HOUR_S
FAILURES_TO_ALARM = 4  # about seven minutes of trying
PATIENCE_S = HOUR_S  # for a first message


@dataclass(frozen=True)
class Subject:
    """What a feed is about and how it is read. Each reader raises `InputError`."""

    key: str  # the section of the site file
    section: Source = field(default_factory=Source)
    meanwhile: str = ""  # what the twin does without it
    read_file: Callable[[float], News] = lambda _now_s: {}  # a typical year is moved to the present
    decode: Callable[[bytes], News] = lambda _payload: {}
    fetch: Callable[[float, float], News] | None = None  # from a web service, for a span of time
    poll_s: float = HOUR_S
    daily: bool = False  # published once a day: asked seldom while tomorrow is known
    place: tuple[float, ...] = ()  # what the values depend on outside the section

    def fingerprint(self) -> str:
        applied_later = {"factor", "fallback_per_kwh", "base_load_w", "price_per_kwh", "climate"}
        settings = self.section.model_dump_json(exclude=applied_later, exclude_defaults=True)
        return f"{zlib.crc32(f'{settings}{self.place}'.encode()):08x}"


class Feed:
    def __init__(self, subject: Subject, cache_dir: Path | None, read_files: bool) -> None:
        self.subject = subject
        kept = subject.section.sources() and (read_files or not subject.section.file)
        self._cache = cache = (
            Cache(cache_dir / "feeds" / f"{subject.key}.json", subject.fingerprint()) if cache_dir and kept else None
        )
        self._file = subject.section.file if read_files else None
        self._lock, self._busy = threading.Lock(), threading.Lock()
        known, self._tried_s = cache.read() if cache else ({}, None)
        self.known: News = known  # replaced, never changed, so it may be read without the lock
        self.version = self._cached_version = 0
        self.fault: str | None = None
        self._failures, self._retry_s = 0, 0.0
        self._file_stamp: tuple[int, ...] | None = None
        self._watched_from_s: float | None = None
        self._read_changed_file(time.time())

    def add(self, news: News, forget_old: bool = False) -> None:
        with self._lock:
            merged = {name: self.known.get(name, Slots()).under(slots) for name, slots in news.items() if slots}
            if changed := {name: slots for name, slots in merged.items() if slots is not self.known.get(name)}:
                if forget_old:
                    changed = {
                        n: s.between(news[n].first - KEPT_SLOTS, news[n].end + KEPT_SLOTS) for n, s in changed.items()
                    }
                self.known = {**self.known, **changed}
                self.version += 1

    def receive(self, payload: bytes) -> None:
        if payload:  # an empty one only clears a retained message
            self._attempt(lambda: self.subject.decode(payload), f"the message on {self.subject.section.topic}: ")

    def refresh(self, now_s: float) -> None:
        """Read or fetch if that is due, and keep the result. Does nothing while another thread is at it."""
        if not self._busy.acquire(blocking=False):
            return
        try:
            self._read_changed_file(now_s)
            if self.subject.fetch and not 0 <= now_s - (self._tried_s or -math.inf) < self._pause_s(now_s):
                self._tried_s, today_s = now_s, now_s // DAY_S * DAY_S
                # A first fetch takes in a week, from which to estimate what is not yet published.
                self.fetch(today_s - (1 if self.covers(now_s - 2 * DAY_S) else 7) * DAY_S, today_s + 3 * DAY_S)
            if self._cache and (version := self.version) != self._cached_version:
                self._cached_version, now = version, slot_of(now_s)
                near = {n: s.between(min(now, s.end) - KEPT_SLOTS, now + KEPT_SLOTS) for n, s in self.known.items()}
                if any(near.values()):
                    self._cache.write(near, now_s)
        finally:
            self._busy.release()

    def fetch(self, start_s: float, end_s: float) -> None:
        """Ask the web service, if there is one. A failure is left in `fault`."""
        if fetch := self.subject.fetch:
            self._attempt(lambda: fetch(start_s, end_s), f"{getattr(self.subject.section, 'feed', '')}: ")

    def covers(self, time_s: float) -> bool:
        return any(slots.first <= slot_of(time_s) < slots.end for slots in self.known.values())

    def status(self, now_s: float) -> tuple[bool, str]:
        if self.fault:
            return False, self.fault
        if self.covers(now_s):
            return True, f"known until {iso(self._end_s())}"
        return False, f"the present is not covered: {self.extent()}"

    def extent(self) -> str:
        if self.known:
            return f"it runs from {iso(min(s.first for s in self.known.values()) * SLOT_S)} to {iso(self._end_s())}"
        if topic := self.subject.section.topic:
            return f"the twin has not yet received anything on {topic}; publish it retained"
        return "it has given no values; check its settings"

    def alarms(self, now_s: float) -> list[Alarm]:
        if self._watched_from_s is None or now_s < self._watched_from_s:
            self._watched_from_s = now_s
        section, key = self.subject.section, self.subject.key
        if self.fault and (self._failures >= FAILURES_TO_ALARM or not self.subject.fetch):
            return [Alarm("feed_failed", key, f"{key}: {self.fault}. {self.subject.meanwhile}")]
        is_live = self._file or section.topic or self.subject.fetch
        if is_live and not self.covers(now_s) and now_s - self._watched_from_s >= PATIENCE_S:
            return [Alarm("feed_stale", key, f"{key}: {self.status(now_s)[1]}. {self.subject.meanwhile}")]
        return []

    def _end_s(self) -> float:
        return max((slots.end for slots in self.known.values()), default=0) * SLOT_S

    def _pause_s(self, now_s: float) -> float:
        if self._failures:
            return self._retry_s
        return 6 * HOUR_S if self.subject.daily and self._end_s() > now_s + 18 * HOUR_S else self.subject.poll_s

    def _read_changed_file(self, now_s: float) -> None:
        if self._file is None:
            return
        try:
            status = self._file.stat()
            stamp: tuple[int, ...] = (
                status.st_mtime_ns,
                status.st_ctime_ns,
                status.st_size,
                time.gmtime(now_s).tm_year,
            )
        except OSError:
            stamp = ()  # the reader will say why
        if stamp != self._file_stamp:
            self._file_stamp = stamp
            self._attempt(lambda: self.subject.read_file(now_s), "")

    def _attempt(self, read: Callable[[], News], origin: str) -> None:
        try:
            with np.errstate(all="ignore"):
                self.add(read(), forget_old=True)
        except InputError as error:
            self._note_failure(f"{origin}{error}", getattr(error, "retry_after_s", 0.0))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            # Only a missing key is named: other details could quote a reply that echoes the token.
            detail = f"it lacks {error}" if isinstance(error, KeyError) else "a value is of the wrong kind"
            self._note_failure(f"{origin}not in the expected form: {detail}; check the source", 0.0)
        else:
            self.fault, self._failures = None, 0

    def _note_failure(self, fault: str, retry_after_s: float) -> None:
        if fault != self.fault:
            log.info("%s: %s", self.subject.key, fault)
        self.fault, self._failures = fault, self._failures + 1
        backed_off_s = min(FIRST_RETRY_S * 2 ** min(self._failures - 1, 10), LAST_RETRY_S)
        self._retry_s = max(backed_off_s, min(retry_after_s, 6 * HOUR_S))
