"""Hot water that no meter sees.

Draws are rare, one-sided and often hidden between the probes for hours, which no Gaussian describes. So rival tanks
ride along, each short of a different amount of water, and the readings give each its odds against the estimate.
A rival that wins takes the estimate's place.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from twin.estimation.correcting import Update, residual_and_sigma
from twin.estimation.ensemble import Ensemble, number
from twin.estimation.evidence import Evidence, expected, values_of
from twin.models.base import Array
from twin.models.pcm_tank.water import WATER_J_KGK
from twin.site.pcm_tank import PcmTank
from twin.times import HOUR_S, KWH_J

# The draws that are tried, as shares of the tank. Rivals between the same two rungs are merged.
LADDER = np.array([0, 0.004, 0.012, 0.025, 0.045, 0.07, 0.1, 0.14, 0.19, 0.25, 0.33, 0.43, 0.56, 0.75])
BIN_EDGES = np.concatenate([-LADDER[::-2], [0], LADDER[1:]])
# With no evidence either way a rival's odds settle here, well short of winning: silence never books a draw.
RESTING_ODDS = 0.15 * np.exp(-LADDER[1:] / 0.25)
WINNING_LOG_ODDS, HOPELESS_LOG_ODDS, DEPOSED_LOG_ODDS = 2.0, -14.0, -6.0
MEMORY_S = 3 * HOUR_S
RENEW_EVERY_S = 900.0
SUDDEN_SIGMAS = 3.0
FASTEST_KG_S = 0.5  # a bath filling
EFFECT_ERROR_SHARE = 0.15  # of what the model says that a draw does
TAILS = 4  # degrees of freedom of Student's t
HEATER, MIXED_K = "heater_factor", 2.0
LEAST_LIFT_K = 5.0
BOOKING_S, UNBOOKED_MEMORY_S = 900.0, 6 * HOUR_S


class Draws:
    def __init__(self, ensemble: Ensemble, spec: PcmTank, outlier_k: float) -> None:
        self._ensemble, self._spec, self._outlier_k = ensemble, spec, outlier_k
        self._rivals = ensemble.ride()
        self._log_odds = np.zeros(0)
        self._expected: dict[str, Array] = {}  # by sensor, for each rival
        self._unrenewed_s = self._unread_s = self._unbooked_s = self._booking_s = self._unbooked_j = 0.0
        names = ensemble.unknowns.names
        self._heating = ensemble.size + names.index(HEATER) if HEATER in names else None
        self._heater_factor = self.drawn_kg_s = 0.0

    @property
    def active(self) -> bool:
        """Also while a tank's own meter is silent."""
        return self._spec.inputs.draw_kg_s is None or "draw_kg_s" not in self._ensemble.inputs

    def advanced(self, dt_s: float) -> None:
        kept = len(self._rivals.rows) if self.active else 0
        self._rivals.rows, self._log_odds = self._rivals.rows[:kept], self._log_odds[:kept] - dt_s / MEMORY_S
        self._unrenewed_s, self._unread_s = self._unrenewed_s + dt_s, self._unread_s + dt_s
        self._unbooked_s, self.drawn_kg_s = self._unbooked_s + dt_s, 0.0

    def weigh(self, time_s: float, evidence: Sequence[Evidence]) -> Array | None:
        """Update the odds. If a rival wins, returns the change to the estimate, which has been made."""
        ensemble = self._ensemble
        if self._heating is not None:
            self._heater_factor = float(ensemble.belief.mean[self._heating])
        own = expected(ensemble.seen, evidence)[0]
        residuals, sigmas = np.transpose([residual_and_sigma(ensemble, e) for e in evidence])
        rows, log_odds = self._rivals.rows, self._log_odds[: len(self._rivals.rows)]
        effects = expected(self._rivals.seen, evidence) - own
        sudden = bool((residuals < -SUDDEN_SIGMAS * sigmas).any())
        if ensemble.last_step and (sudden or self._unrenewed_s >= RENEW_EVERY_S):
            fresh = self._challengers(time_s, evidence, residuals, sigmas)
            rows, effects, log_odds = (np.concatenate(p) for p in zip((rows, effects, log_odds), fresh, strict=True))
        self._unread_s = 0.0
        log_odds = log_odds + _log_likelihood(residuals, effects, sigmas) - _log_likelihood(residuals, 0 * own, sigmas)
        change = None
        if len(rows) and log_odds[best := int(np.argmax(log_odds))] > WINNING_LOG_ODDS:
            change = self._crown(rows[best])
            rows[best], effects[best] = ensemble.belief.mean - change, 0.0
            lead = float(log_odds[best])
            log_odds -= lead
            log_odds[best] = max(-lead, DEPOSED_LOG_ODDS)  # the reading may yet prove to be a glitch
        self._keep(rows, effects + own, log_odds, evidence)
        return change

    def follow(self, update: Update, evidence: Sequence[Evidence]) -> None:
        """Each rival is corrected as the estimate was, by its own residual."""
        ensemble, rows = self._ensemble, self._rivals.rows
        if self._heating is not None and ensemble.seen["hottest_c"][0] > min(values_of(evidence)) + MIXED_K:
            # Slow warming may as well be cold water that no probe has seen, so only a mixed tank tells of the heater.
            ensemble.belief.mean[self._heating] = self._heater_factor
        if len(rows):
            residuals = np.array([e.value - self._expected[e.gauge.name] for e in evidence]).T
            # One that is far off is left as it is: it will drop out, or be proved right by the next reading.
            rows = update.moved(rows, residuals * (np.abs(residuals) < self._outlier_k))
            rows[:, ensemble.size :] = ensemble.belief.mean[ensemble.size :]
            self._rivals.rows = rows

    def book(self, removed_j: float, step_s: float) -> float:
        """Count heat that the readings took out of the estimate as water drawn; returns the heat so counted.

        Small draws are taken out bit by bit without any rival winning. They are booked with the next that does.
        """
        span_s, self._unbooked_s = self._unbooked_s, 0.0
        self._unbooked_j = self._unbooked_j * math.exp(-span_s / UNBOOKED_MEMORY_S) + removed_j
        if self._booking_s <= 0 or step_s <= 0:
            return 0.0
        booked_j = max(self._unbooked_j, 0.0)
        self._booking_s, self._unbooked_j = self._booking_s - span_s, self._unbooked_j - booked_j
        self.drawn_kg_s = booked_j / (WATER_J_KGK * self._lift_k(self._spec.tap_c) * step_s)
        return booked_j

    def variances(self) -> Array | float:
        """What the rivals add to the variance of each point that the ensemble has seen, and last of `stored_kwh`."""
        ensemble, rivals = self._ensemble, self._rivals
        if not len(rivals.rows):
            return 0.0
        gaps = [rivals.seen[point] - values[0] for point, values in ensemble.seen.items()]
        gaps.append((ensemble.energy_j(rivals.rows) - ensemble.energy_j(ensemble.state)) / KWH_J)
        odds = np.exp(self._log_odds)
        return np.asarray(np.square(gaps) @ odds / (1 + odds.sum()))

    def _lift_k(self, tap_c: float | None = None) -> float:
        outlet_c = min(float(self._ensemble.seen["outlet_c"][0]), math.inf if tap_c is None else tap_c)
        return max(outlet_c - number(self._ensemble.inputs.get("mains_c", 10.0)), LEAST_LIFT_K)

    def _challengers(
        self, time_s: float, evidence: Sequence[Evidence], residuals: Array, sigmas: Array
    ) -> tuple[Array, Array, Array]:
        """The last step again with a draw in it: between each two rungs, the amount that fits the readings best."""
        ensemble, last = self._ensemble, self._ensemble.last_step
        assert last is not None
        drawn_kg = LADDER * self._spec.volume_l
        if any(r < -self._outlier_k and not e.gauge.doubt for e, r in zip(evidence, residuals, strict=True)):
            # A jump that no tap could cause has to repeat, like any other outlier.
            drawn_kg = drawn_kg[: max(3, 1 + int(np.searchsorted(drawn_kg, FASTEST_KG_S * self._unread_s)))]
        rows = np.repeat(ensemble.belief.mean[None], len(drawn_kg), axis=0)
        before = np.repeat(last.before[None, : ensemble.size], len(rows), axis=0)
        inputs = ensemble.inputs_of(rows[:1]) | {"draw_kg_s": drawn_kg / last.dt_s}
        after = ensemble.model.step(before, inputs, last.time_s, last.dt_s).state
        rows[:, : ensemble.size] += after - after[0]
        effects = expected(ensemble.observed(rows, time_s), evidence)
        effects = effects - effects[0]

        middles, slopes = (effects[1:] + effects[:-1]) / 2, np.diff(effects, axis=0)
        weighted = slopes / (sigmas**2 + (EFFECT_ERROR_SHARE * middles) ** 2)
        # Least squares from the middle of each span, which as a uniform prior has the variance 1/12.
        along = (weighted * (residuals - middles)).sum(axis=1) / ((weighted * slopes).sum(axis=1) + 12)
        along = np.clip(along, -0.5, 0.5)[:, None]
        odds = RESTING_ODDS[: len(slopes)] * -math.expm1(-max(self._unrenewed_s, 1.0) / MEMORY_S)
        self._unrenewed_s = 0.0
        between = [(low + high) / 2 for low, high in pairwise(rows)] + along * np.diff(rows, axis=0)
        return between, middles + along * slopes, np.log(odds)

    def _crown(self, row: Array) -> Array:
        ensemble = self._ensemble
        change: Array = row - ensemble.belief.mean
        ensemble.belief.mean = row.copy()
        ensemble.add_change_noise(change[: ensemble.size], EFFECT_ERROR_SHARE)
        self._booking_s = BOOKING_S
        return change

    def _keep(self, rows: Array, readings: Array, log_odds: Array, evidence: Sequence[Evidence]) -> None:
        """Drop the hopeless, and merge those that lack about as much heat."""
        ensemble, alive = self._ensemble, log_odds > HOPELESS_LOG_ODDS
        rows, readings, odds = rows[alive], readings[alive], np.exp(log_odds[alive])
        lacking_j = ensemble.energy_j(ensemble.state) - ensemble.energy_j(rows)
        bins = np.searchsorted(BIN_EDGES, lacking_j / (self._spec.volume_l * WATER_J_KGK * self._lift_k()))
        shares = (np.unique(bins)[:, None] == bins) * odds
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        self._rivals.rows, self._log_odds = shares @ rows, np.log(totals)
        self._expected = {e.gauge.name: column for e, column in zip(evidence, (shares @ readings).T, strict=True)}


def _log_likelihood(residuals: Array, effects: Array, sigmas: Array) -> Array:
    variances = sigmas**2 + (EFFECT_ERROR_SHARE * effects) ** 2
    misfits = (TAILS + 1) * np.log1p((residuals - effects) ** 2 / (TAILS * variances)) + np.log(variances)
    return np.asarray(-misfits.sum(axis=-1) / 2)
