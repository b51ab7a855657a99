"""Forecasts kept until they come due, and then set beside the measurement and persistence."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from sensors.reading import Reading
from twin.estimation.results import Estimate, Score
from twin.models.base import Array
from twin.models.installation import Installation
from twin.times import HOUR_S, SLOT_S, slot_start_s

HORIZONS_S = (HOUR_S, 6 * HOUR_S, 24 * HOUR_S)
ISSUE_EVERY_S = HOUR_S
RUNS_EVERY = (1, 2, 6)  # a long horizon costs more, so only every so many forecasts run that far
PATIENCE_S = 900.0  # for the reading that settles a forecast


@dataclass(frozen=True)
class Promise:
    sensor: str
    due_s: float
    horizon_s: float
    forecast: float
    persistence: float


class Scorekeeper:
    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._points = {name: s.measures for name, s in installation.site.sensors.items() if s.measures}
        self._step_s = installation.site.info.step_s
        self._issued_s: float | None = None
        self._issues = 0
        self._latest: dict[str, Reading] = {}
        self._promises: list[Promise] = []

    def due(self, time_s: float) -> bool:
        """Whether it is time to issue a forecast."""
        waiting = self._issued_s is not None and 0 <= time_s - self._issued_s < ISSUE_EVERY_S - self._step_s / 2
        return not waiting and bool(self._known(time_s))

    def issue(self, estimate: Estimate, signals: Mapping[str, Array]) -> None:
        """Forecast from `estimate`. Each signal has a value per quarter-hour, from the one that holds the estimate."""
        start_s = self._issued_s = estimate.time_s
        horizons_s = tuple(h for h, every in zip(HORIZONS_S, RUNS_EVERY, strict=True) if self._issues % every == 0)
        self._issues += 1
        state, known, since_s = estimate.state, self._known(start_s), 0.0
        for until_s in _step_ends_s(horizons_s):
            held = _means(signals, start_s - slot_start_s(start_s) + since_s, until_s - since_s) | dict(
                estimate.learned
            )
            state = self._installation.step(state, start_s + since_s, until_s - since_s, held).state
            since_s = until_s
            if until_s in horizons_s:
                seen = self._installation.observe(state, start_s + until_s, held)
                self._promises += [
                    Promise(name, start_s + until_s, until_s, forecast, value)
                    for name, value in known.items()
                    if math.isfinite(forecast := float(seen[self._points[name]][0]))
                ]

    def collect(self, time_s: float, readings: Iterable[Reading]) -> list[Score]:
        """Call with every step's readings. A forecast that no reading settles in time is dropped."""
        for reading in sorted(readings, key=lambda reading: reading.time_s):
            if reading.fresh and reading.sensor in self._points:
                self._latest[reading.sensor] = reading
        scores, waiting = [], []
        for promise in self._promises:
            latest, due_s = self._latest.get(promise.sensor), promise.due_s
            if latest and -self._step_s / 2 <= latest.time_s - due_s <= self._patience_s():
                asset = self._points[promise.sensor].partition(".")[0]
                numbers = (promise.horizon_s, promise.forecast, promise.persistence, latest.value)
                scores.append(Score(promise.sensor, asset, latest.time_s, *numbers))
            elif -promise.horizon_s - self._step_s <= time_s - due_s <= self._patience_s():
                waiting.append(promise)
        self._promises = waiting
        return scores

    def save(self) -> dict[str, Any]:
        promises = [list(astuple(promise)) for promise in self._promises]
        return {"issued_s": self._issued_s, "issues": self._issues, "promises": promises}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._issued_s, self._issues = saved["issued_s"], saved["issues"]
        self._promises = [Promise(*fields) for fields in saved["promises"] if fields[0] in self._points]

    def _patience_s(self) -> float:
        return max(PATIENCE_S, self._step_s)

    def _known(self, time_s: float) -> dict[str, float]:
        return {name: r.value for name, r in self._latest.items() if abs(time_s - r.time_s) <= self._patience_s()}


def _step_ends_s(horizons_s: tuple[float, ...]) -> list[float]:
    """Hours, which are cheap, and quarter-hours in the hour before each horizon, where timing shows."""
    fine_s = {horizon_s - count * SLOT_S for horizon_s in horizons_s for count in range(4)}
    return sorted(fine_s | set(np.arange(HOUR_S, horizons_s[-1], HOUR_S).tolist()))


def _means(signals: Mapping[str, Array], offset_s: float, dt_s: float) -> dict[str, float]:
    """Over `dt_s` from `offset_s` after the start of the first slot."""
    slots = np.arange(int(offset_s // SLOT_S), math.ceil((offset_s + dt_s) / SLOT_S))
    shares = np.diff(np.clip(np.append(slots, slots[-1] + 1) * SLOT_S, offset_s, offset_s + dt_s)) / dt_s
    return {name: float(np.take(values, slots, mode="clip") @ shares) for name, values in signals.items()}
