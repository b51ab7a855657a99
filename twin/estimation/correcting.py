"""Moving a belief to the readings: in the ordinary course, after a surprise, and at the very start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.estimation.ensemble import Ensemble
from twin.estimation.evidence import Evidence, expected, values_of
from twin.estimation.gaussian import Gain
from twin.models.base import Array

SURPRISE_SIGMAS = 4.0
MOST_SURPRISE_K = 30.0
SURPRISE_SLACK = 0.05
FIRST_FIT_ROUNDS = 5


@dataclass(frozen=True)
class Update:
    """An update that has been made, for the riders to follow."""

    ensemble: Ensemble
    gain: Gain
    surprised: bool
    extremes: tuple[Array, Array] | None  # the coldest and the hottest state that it may lead to

    def moved(self, rows: Array, residuals: Array) -> Array:
        return self.confined(rows + self.gain.shift(residuals), rows)

    def confined(self, rows: Array, before: Array) -> Array:
        if self.extremes is not None:
            field, (low, high) = slice(self.ensemble.size), self.extremes
            rows[:, field] = np.clip(
                rows[:, field], np.minimum(low, before[:, field]), np.maximum(high, before[:, field])
            )
        return rows


def residual_and_sigma(ensemble: Ensemble, evidence: Evidence) -> tuple[float, float]:
    point = evidence.gauge.point
    return evidence.value - float(ensemble.seen[point][0]), math.hypot(ensemble.sigma(point), evidence.noise)


def correct(ensemble: Ensemble, time_s: float, evidence: Sequence[Evidence]) -> Update:
    """The Kalman update. The ensemble must have been looked at."""
    if surprise_k := _surprise_k(ensemble, time_s, evidence):
        # The field is wrong, so let it move; otherwise the factors would be bent to explain the jump.
        ensemble.widen(surprise_k)
        ensemble.look(time_s, riders=False)
    seen, before = expected(ensemble.seen, evidence), ensemble.belief.mean[None]
    # Probes that contradict each other must not be fitted exactly: the field would swing far beyond them.
    noise = np.array([math.hypot(e.noise, SURPRISE_SLACK * surprise_k * e.gauge.kelvin) for e in evidence])
    gain = ensemble.belief.update(seen[1:] - seen[0], values_of(evidence) - seen[0], noise)
    update = Update(ensemble, gain, surprise_k > 0, _extremes(ensemble, evidence))
    ensemble.belief.mean = ensemble.bounded(update.confined(ensemble.belief.mean[None], before))[0]
    return update


def fit_first(ensemble: Ensemble, time_s: float, evidence: Sequence[Evidence], sigma_k: float) -> None:
    """Move the start to the first readings, however far, without counting that as stored energy."""
    stored_j = float(ensemble.stored_j(ensemble.belief.mean[None])[0])
    for _ in range(FIRST_FIT_ROUNDS):  # melting and buoyancy make one linear step fall short
        ensemble.believe(ensemble.state, sigma_k, stored_j, unknown=False)
        ensemble.look(time_s, riders=False)
        correct(ensemble, time_s, evidence)
    ensemble.believe(ensemble.state, sigma_k, stored_j)
    ensemble.look(time_s, riders=False)
    seen = expected(ensemble.seen, evidence)
    ensemble.belief.update(seen[1:] - seen[0], np.zeros(len(evidence)), np.array([e.noise for e in evidence]))


def _extremes(ensemble: Ensemble, evidence: Sequence[Evidence]) -> tuple[Array, Array] | None:
    """No part of a tank becomes hotter or colder than both the model and the readings had any part."""
    if not ensemble.is_tank:
        return None
    known_c = [float(ensemble.seen[point][0]) for point in ("coldest_c", "hottest_c")]
    known_c += [e.value for e in evidence if e.gauge.reads_temperature]
    return ensemble.uniform_state(min(known_c)), ensemble.uniform_state(max(known_c))


def _surprise_k(ensemble: Ensemble, time_s: float, evidence: Sequence[Evidence]) -> float:
    """The error in the field that it would take to explain the readings that the belief cannot."""
    residuals = [(e.gauge, *residual_and_sigma(ensemble, e)) for e in evidence]
    surprises = [(gauge, residual) for gauge, residual, sigma in residuals if abs(residual) > SURPRISE_SIGMAS * sigma]
    if not surprises:
        return 0.0
    responses = ensemble.responses(time_s)
    needed_k = max(abs(residual) / max(responses[g.point], 0.5 * g.kelvin) for g, residual in surprises)
    return min(needed_k / 2, MOST_SURPRISE_K)
