"""What the filter knows of one sensor: its noise, and what the model did at its place lately."""

import math
from collections import deque
from typing import Any

import numpy as np

from sensors.reading import Reading
from twin.site.site import Site

FIRST_SIGMA_K = 0.1
SIGMA_RANGE = (0.2, 5.0)  # as multiples of the first guess
INTERVAL_SIGMAS, INTERVAL_MISSES = 1.645, 0.1  # the 90 % interval
INTERVAL_RANGE = (0.3, 5.0)
LEARNING_RATE = 0.04  # per reading
COARSEST_K = 1.0  # a larger change is no sensor's resolution
HISTORY_SPACING_S = 10.0
LATE_ERROR_SHARE = 0.3  # of what the model did between a reading's time and now


class Gauge:
    def __init__(self, site: Site, name: str) -> None:
        asset, _, self.point = str(site.sensors[name].measures).partition(".")
        self.name = name
        self.reads_temperature = self.point in site.assets[asset].probes or self.point.endswith("_c")
        self.kelvin = 1.0  # in the sensor's unit: what one kelvin of error in the field does to it
        self.latest: Reading | None = None  # the newest that has been looked at
        self.acquainted = False  # until then, whatever it reads is believed
        self.doubt = 0.0  # the residual of the last reading, if that was refused
        self.resolution = math.inf
        self.motion = 0.0  # all that the model alone has moved this place
        self.last_motion = 0.0  # of that, in the last step
        self.last_change = math.inf  # between the last two readings
        self._given_sigma, self._late_s = site.sensors[name].sigma, site.estimation.late_s
        self.interval_ratio = 1.0  # what the stated intervals need, since all of an asset's probes share one Q
        self._sigma_ratio, self._last_z = 1.0, 0.0
        self._corrected = 0.0
        self._history: deque[tuple[float, float, float]] = deque()

    @property
    def sigma(self) -> float:
        learned = (self._given_sigma or FIRST_SIGMA_K * self.kelvin) * self._sigma_ratio
        return max(learned, self.step / math.sqrt(12))

    @property
    def step(self) -> float:
        """The sensor's resolution; zero while that is not known."""
        return self.resolution if self.resolution <= COARSEST_K * self.kelvin else 0.0

    def begin(self, response: float) -> None:
        """The filter starts afresh. One kelvin of error in the field moves this place by `response`."""
        self.forget_times()
        self.acquainted = False
        if not self.reads_temperature:
            self.kelvin = max(response, 1.0 if self.point.endswith("_w") else 0.05)

    def note(self, reading: Reading) -> None:
        if self.latest is not None and reading.time_s <= self.latest.time_s:
            return
        self.last_change = math.inf if self.latest is None else abs(reading.value - self.latest.value)
        self.resolution = min(self.resolution, self.last_change or math.inf)
        self.latest = reading

    def moved(self, time_s: float, change: float) -> None:
        """The model has advanced to `time_s`."""
        self.motion, self.last_motion = self.motion + change, change
        history = self._history
        if len(history) > 2 and history[-2][0] - history[-3][0] < HISTORY_SPACING_S:
            del history[-2]
        history.append((time_s, self.motion, self._corrected))
        while len(history) > 2 and history[1][0] < time_s - self._late_s:
            history.popleft()

    def corrected(self, change: float) -> None:
        self._corrected += change

    def since(self, time_s: float) -> tuple[float, float]:
        """How far this place has moved since then, and the standard error of that."""
        history = self._history
        if len(history) < 2 or time_s >= history[-1][0]:
            return 0.0, 0.0
        times_s, motions, corrections = np.transpose(
            [history[-2], history[-1]] if time_s >= history[-2][0] else history
        )
        change = self.motion - float(np.interp(time_s, times_s, motions))
        # Newer readings may have shown a change that this one is too old to know of.
        missed = self._corrected - float(corrections[min(np.searchsorted(times_s, time_s), len(times_s) - 1)])
        return change, math.hypot(LATE_ERROR_SHARE * change, 3 * missed)

    def learn(self, z: float) -> float:
        """Adapt the noise to a residual of z standard errors; returns the log change due to the model's error.

        Too many misses of the 90 % interval raise both. Residuals that keep their sign blame the model,
        and residuals that alternate blame the sensor.
        """
        missed = (abs(z) > INTERVAL_SIGMAS * self.interval_ratio) - INTERVAL_MISSES
        ratio = self.interval_ratio * math.exp(2 * LEARNING_RATE * missed)
        self.interval_ratio = min(max(ratio, INTERVAL_RANGE[0]), INTERVAL_RANGE[1])
        too_narrow = (abs(z) > INTERVAL_SIGMAS) - INTERVAL_MISSES
        z = min(max(z, -2.0), 2.0)
        lagging, self._last_z = z * self._last_z, z
        ratio = self._sigma_ratio * math.exp(LEARNING_RATE * (too_narrow - 0.05 * lagging))
        self._sigma_ratio = min(max(ratio, SIGMA_RANGE[0]), SIGMA_RANGE[1])
        return LEARNING_RATE * (0.3 * too_narrow + 0.25 * lagging)

    def forget_times(self) -> None:
        self._history.clear()
        self.latest, self.doubt = None, 0.0

    def save(self) -> dict[str, Any]:
        resolution = self.resolution if math.isfinite(self.resolution) else None
        return {
            "ratios": [self._sigma_ratio, self.interval_ratio],
            "resolution": resolution,
            "acquainted": self.acquainted,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        (self._sigma_ratio, self.interval_ratio), self.resolution = saved["ratios"], saved["resolution"] or math.inf
        self.acquainted = saved["acquainted"]
