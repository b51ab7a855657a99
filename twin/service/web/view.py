"""What the page knows of the running daemon. The step only hands over; requests do the work."""

import time
from dataclasses import dataclass

from twin.engine.snapshot import Snapshot
from twin.models.installation import Installation
from twin.records.state import Json, LastReadings
from twin.service.web.history import History

PATIENCE_STEPS = 3
SLACK_S = 10.0


@dataclass(frozen=True)
class Moment:
    snapshot: Snapshot
    last: LastReadings
    history: History
    shown_s: float  # on the steady clock


class View:
    """`show` is for the step's thread and takes no lock; the rest is for any."""

    def __init__(self, installation: Installation) -> None:
        self.installation, self.site = installation, installation.site
        self.moment: Moment | None = None
        self.simulated = False
        self.steady_s = time.monotonic
        self._real_step_s = self.site.info.step_s

    def simulate(self, speed: float | None) -> None:
        """Labels the page as the demo's, whose time runs at `speed`, or as fast as it can."""
        self.simulated = True
        self._real_step_s = self.site.info.step_s / speed if speed else SLACK_S

    def show(self, snapshot: Snapshot) -> None:
        if not self.site.web.enabled:
            return
        last = LastReadings()
        if before := self.moment:
            last.by_sensor = dict(before.last.by_sensor)
        last.update(snapshot)
        # After a step of the clock the times held in memory are wrong, and the record knows better.
        unbroken = before and abs(snapshot.time_s - snapshot.dt_s - before.snapshot.time_s) < 1
        history = before.history if before and unbroken else History(self.site, snapshot.time_s)
        history.add(snapshot)
        self.moment = Moment(snapshot, last, history, self.steady_s())

    def pulse(self, moment: Moment | None) -> Json:
        """Whether steps go on, and the real time since the last."""
        if moment is None:
            return {"daemon": "starting", "age_s": None}
        age_s = self.steady_s() - moment.shown_s
        silent = age_s > PATIENCE_STEPS * self._real_step_s + SLACK_S
        return {"daemon": "silent" if silent else "running", "age_s": round(age_s, 1)}
