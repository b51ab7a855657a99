"""Forecasts made during a replay. They are given the logged inputs, so they test the model and not the weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from twin.estimation.results import Estimate
from twin.models.base import Array, Inputs
from twin.models.installation import Installation

PER_HORIZON = 12  # forecasts that are under way at once


@dataclass(frozen=True)
class Forecast:
    issued_s: float
    horizon_s: float
    time_s: float  # the step nearest to its due time
    values: Mapping[str, float]  # by sensor


class Forecasts:
    """All that are under way share the same inputs, so they advance together as one ensemble."""

    def __init__(self, installation: Installation, horizons_s: Sequence[float]) -> None:
        self._installation = installation
        self._points = {name: s.measures for name, s in installation.site.sensors.items() if s.measures}
        self._last_issued_s = dict.fromkeys(horizons_s, -np.inf)
        self._time_s = 0.0
        self._state: dict[str, Array] = {}
        self._learned: dict[str, Array] = {}
        self._issued_s, self._horizons_s = np.zeros(0), np.zeros(0)

    def step(self, estimate: Estimate, signals: Mapping[str, float]) -> list[Forecast]:
        """Advance to the estimate's time and issue from it; returns those that have come due."""
        due = self._advance(estimate.time_s, signals) if len(self._issued_s) else []
        self._time_s = estimate.time_s
        for horizon_s, last_s in self._last_issued_s.items():
            if estimate.time_s - last_s >= horizon_s / PER_HORIZON - 1e-6:
                self._last_issued_s[horizon_s] = estimate.time_s
                self._state = _appended(self._state, estimate.state)
                self._learned = _appended(self._learned, {k: np.array([v]) for k, v in estimate.learned.items()})
                self._issued_s = np.append(self._issued_s, estimate.time_s)
                self._horizons_s = np.append(self._horizons_s, horizon_s)
        return due

    def _advance(self, time_s: float, signals: Mapping[str, float]) -> list[Forecast]:
        dt_s = time_s - self._time_s
        held: Inputs = {**signals, **self._learned}
        self._state = self._installation.step(self._state, self._time_s, dt_s, held).state
        overdue_s = time_s - self._issued_s - self._horizons_s
        ended = overdue_s > -np.minimum(dt_s / 2, self._horizons_s / PER_HORIZON)
        if not ended.any():
            return []
        seen = self._installation.observe(self._state, time_s, held)
        due = [
            Forecast(
                float(self._issued_s[row]),
                float(self._horizons_s[row]),
                time_s,
                {name: float(seen[point][row]) for name, point in self._points.items()},
            )
            for row in np.flatnonzero(ended & (overdue_s <= self._horizons_s / 4))
        ]
        self._state = {name: rows[~ended] for name, rows in self._state.items()}
        self._learned = {name: rows[~ended] for name, rows in self._learned.items()}
        self._issued_s, self._horizons_s = self._issued_s[~ended], self._horizons_s[~ended]
        return due


def _appended(rows: Mapping[str, Array], more: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.concatenate([rows[name], new]) if name in rows else new for name, new in more.items()}
