"""Work beside the step, on APScheduler: feeds, the 1-Wire bus, pruning and recalibration."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger


class Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now, not from the last run: after a clock step there are no missed runs to list."""

    def __init__(self, interval_s: float) -> None:
        self._interval = timedelta(seconds=interval_s)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Jobs:
    """Each job has a thread of its own, so that one that hangs holds up no other."""

    def __init__(self) -> None:
        # A job that is still busy is skipped with a warning at every turn; its owner raises the alarm.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})

    def add(self, name: str, interval_s: float, work: Callable[[], object]) -> None:
        self._scheduler.add_executor(ThreadPoolExecutor(1), alias=name)
        self._scheduler.add_job(work, Every(interval_s), name=name, executor=name, next_run_time=datetime.now(UTC))

    def start(self) -> None:
        self._scheduler.start()

    def run_all_now(self) -> None:
        """After a clock step, which may have put the next runs far into the future."""
        for job in self._scheduler.get_jobs():
            job.modify(next_run_time=datetime.now(UTC))

    def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
