"""The process noise Q: what a model may get wrong between two steps."""

import math

import numpy as np

from twin.estimation.ensemble import Ensemble
from twin.models.base import Array
from twin.times import HOUR_S

# Shorter steps save theirs up, since adding it is dear. A large solid body can wait longer.
EVERY_S, SLOW_EVERY_S, SLOW_SIZE = 55.0, 175.0, 50
CHANGE_SHARE, CHANGE_MEMORY_S = 0.06, 900.0
RATIO_RANGES = ((0.3, 10.0), (0.5, 2.0))
STRAY, CHANGE = range(2)


class ModelError:
    """A model strays with time, and it misjudges a share of every change. The size of each is learned."""

    def __init__(self, ensemble: Ensemble, stray_k: float) -> None:
        self._ensemble, self._stray_k = ensemble, stray_k
        self.ratios = [1.0, 1.0]  # over the first guesses
        self._every_s = SLOW_EVERY_S if ensemble.size > SLOW_SIZE and not ensemble.is_tank else EVERY_S
        self._dt_s = HOUR_S
        self.forget()

    def forget(self) -> None:
        self._span_s, self._change = 0.0, np.zeros(self._ensemble.size)

    def advanced(self, change: Array, dt_s: float) -> None:
        self._dt_s, self._span_s, self._change = dt_s, self._span_s + dt_s, self._change + change
        if self._span_s >= self._every_s:
            ensemble, (stray_k, share) = self._ensemble, self._sizes(self._span_s)
            ensemble.belief.add_noise(stray_k * ensemble.shapes)
            ensemble.add_unknown_noise(ensemble.unknowns.noise(self._span_s))
            ensemble.add_change_noise(self._change, share)
            self.forget()

    def learn(self, log_change: float, motion_k: float) -> None:
        """Scale whichever of the two weighs more at a place that the last step moved by `motion_k`."""
        stray_k, share = self._sizes(self._dt_s)
        kind = CHANGE if share * abs(motion_k) > stray_k else STRAY
        low, high = RATIO_RANGES[kind]
        self.ratios[kind] = min(max(self.ratios[kind] * math.exp(log_change), low), high)

    def _sizes(self, span_s: float) -> tuple[float, float]:
        # An error that lasts is stood in for by independent ones, which must be larger the shorter they are.
        share = CHANGE_SHARE * self.ratios[CHANGE] * math.sqrt(max(1.0, CHANGE_MEMORY_S / span_s))
        return self._stray_k * self.ratios[STRAY] * math.sqrt(span_s / HOUR_S), share
