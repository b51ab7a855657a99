"""Decides what goes to disk and when."""

from twin.engine.engine import Engine
from twin.engine.memory import checkpoint_of, controls_of
from twin.engine.snapshot import Snapshot
from twin.records.recorder import Recorder
from twin.times import HOUR_S

CHECKPOINT_EVERY_S = HOUR_S
CONTROLS_EVERY_S = 300.0  # while a heater runs, so that a crash forgets little of its energy
CLOSE_S = 5.0


class Persistence:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.recorder = Recorder(engine.site, engine.installation)
        self._sound = False  # there is a state worth saving, at a time worth believing
        self._checkpoint_s = self._controls_s = -float("inf")
        self._standing: object = None

    def keep(self, snapshot: Snapshot, clock_trusted: bool) -> None:
        time_s, relays = snapshot.time_s, snapshot.relays.values()
        standing = ([relay.on for relay in relays], snapshot.wishes, self._engine.supervisor.save())
        heating = any(relay.power_w > 0 for relay in relays)
        if standing != self._standing or (heating and abs(time_s - self._controls_s) >= CONTROLS_EVERY_S):
            self.recorder.keep_controls(controls_of(self._engine))
            self._standing, self._controls_s = standing, time_s
        self._sound = clock_trusted
        if not clock_trusted:
            return
        self.recorder.add(snapshot)
        if abs(time_s - self._checkpoint_s) >= CHECKPOINT_EVERY_S:
            self.recorder.keep_checkpoint(checkpoint_of(self._engine))
            self._checkpoint_s = time_s

    def distrust_state(self) -> None:
        self._sound = False

    def close(self) -> None:
        if self._standing is not None:
            self.recorder.keep_controls(controls_of(self._engine))
        if self._sound:
            self.recorder.keep_checkpoint(checkpoint_of(self._engine))
        self.recorder.close(CLOSE_S)
