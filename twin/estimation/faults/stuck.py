"""A probe that repeats one value."""

import math
from typing import Any

from twin.estimation.gauge import Gauge
from twin.times import HOUR_S

HABIT_READINGS = 200
LIVELY_SHARE, JITTERY_SHARE = 0.3, 0.3  # of readings that differ from the last, and that turn back
SUSPECT_S, SUSPECT_READINGS, FINE_K = 1200.0, 10, 0.2
STUCK_S, STUCK_READINGS = 1.5 * HOUR_S, 16
SURELY_STUCK_S, SURELY_STUCK_READINGS = 4 * HOUR_S, 40
LIVELY_MOTION_K, CALM_MOTION_K, MOTION_STEPS = 1.0, 2.5, 6
MOTION_MEMORY_S = 12 * HOUR_S


class Stillness:
    """A coarse sensor in a steady place repeats itself too: go by its habits and by what the model expects."""

    def __init__(self, gauge: Gauge) -> None:
        self._gauge = gauge
        self._value: float | None = None
        self._rising = False
        self._habits = [0.0, 0.0, 0.0]  # fading counts of readings, changes and turns
        self._repeats, self._still_s = 0, 0.0
        self._last_motion = self._motion = self._most_motion = 0.0

    def see(self, value: float, dt_s: float) -> None:
        moved, self._last_motion = self._gauge.motion - self._last_motion, self._gauge.motion
        if value == self._value:
            self._repeats, self._still_s = self._repeats + 1, self._still_s + dt_s
            self._motion = self._motion * math.exp(-dt_s / MOTION_MEMORY_S) + moved
            self._most_motion = max(self._most_motion, abs(self._motion))
            return
        if self._value is not None:
            rising, count = value > self._value, min(self._repeats + 1, HABIT_READINGS)
            news = (count, 1, rising != self._rising)
            fading = math.exp(-count / HABIT_READINGS)
            self._habits = [habit * fading + new for habit, new in zip(self._habits, news, strict=True)]
            self._rising = rising
        self._value, self._repeats, self._still_s, self._motion, self._most_motion = value, 0, 0.0, 0.0, 0.0

    @property
    def moving(self) -> bool:
        return self._repeats == 0

    @property
    def lively(self) -> bool:
        return self._habits[1] > LIVELY_SHARE * max(self._habits[0], SUSPECT_READINGS)

    @property
    def suspect(self) -> bool:
        """Its readings are set aside, so that the model can show where the temperature would have gone."""
        fine = self._gauge.step <= FINE_K
        return fine and self.lively and self._still_s >= SUSPECT_S and self._repeats >= SUSPECT_READINGS

    @property
    def stuck(self) -> bool:
        jittery = self._habits[2] > JITTERY_SHARE * max(self._habits[0], SURELY_STUCK_READINGS)
        if jittery and self._still_s >= SURELY_STUCK_S and self._repeats >= SURELY_STUCK_READINGS:
            return True
        enough_k = max(LIVELY_MOTION_K if self.lively else CALM_MOTION_K, MOTION_STEPS * self._gauge.step)
        return self._still_s >= STUCK_S and self._repeats >= STUCK_READINGS and self._most_motion > enough_k

    def save(self) -> dict[str, Any]:
        return {"value": self._value, "habits": list(self._habits), "repeats": self._repeats, "still_s": self._still_s}

    def restore(self, saved: dict[str, Any]) -> None:
        self._value, self._habits = saved["value"], list(saved["habits"])
        self._repeats, self._still_s = saved["repeats"], saved["still_s"]
