"""One asset's filter: the model's error, and what readings do to the belief."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensors.reading import Reading
from twin.estimation.ensemble import Ensemble
from twin.estimation.gauge import Gauge
from twin.estimation.gaussian import Gain, Gaussian
from twin.estimation.results import Correction
from twin.estimation.unknowns import Unknowns
from twin.models.base import Array, Inputs, Model
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.times import HOUR_S

START_K, GIVEN_START_K, TANK_START_K = 2.0, 0.5, 4.0
NOISE_EVERY_S = 55.0  # shorter steps save theirs up
ERROR_RATIO_RANGE = (0.3, 10.0)
CHANGE_ERROR_SHARE, CHANGE_ERROR_MEMORY_S = 0.1, 900.0
SURPRISE_SIGMAS = 4.0
MOST_SURPRISE_K = 30.0
FIRST_FIT_ROUNDS = 4


@dataclass
class Evidence:
    """A sensor's newest reading, carried forward to the filter's time."""

    gauge: Gauge
    reading: Reading
    value: float
    noise: float


class AssetFilter:
    def __init__(self, site: Site, name: str, model: Model) -> None:
        self.name, self.spec, self.settings = name, site.assets[name], site.estimation
        self.ensemble = Ensemble(model, Unknowns(self.spec, model, self.settings.learn_factors))
        self.gauges = {
            sensor: Gauge(sensor, (spec.measures or "").partition(".")[2], spec.sigma, self.settings.late_s)
            for sensor in site.probes_on(name)
            for spec in [site.sensors[sensor]]
        }
        self.started = False
        self.guessed = True  # no reading has borne on the start yet
        self.error_ratio = 1.0  # the model's error as learned, over the site file's
        self.heat_in_j = self.heat_out_j = 0.0
        self.stored_j = 0.0  # as last known to be finite
        self._quiet_s, self._change = 0.0, np.zeros(model.size)
        self._estimated: dict[str, float] = {}

    def start(self, state: Array, inputs: Inputs, time_s: float, readings: Sequence[Reading]) -> None:
        """Begin at `state`; without `initial_c`, at whatever the readings show."""
        self.begin(state, inputs, time_s)
        self.guessed = True
        if self.spec.initial_c is None and readings:
            self._fit_first(time_s, [Evidence(g := self.gauges[r.sensor], r, r.value, g.sigma) for r in readings])
            self.guessed = not any(reading.fresh for reading in readings)
        self.settle(time_s)

    def begin(self, state: Array, inputs: Inputs, time_s: float) -> None:
        ensemble = self.ensemble
        ensemble.inputs, ensemble.last_step = inputs, None
        for riders in ensemble.riders:
            riders.rows = riders.rows[:0]
        unread_k = TANK_START_K if isinstance(self.spec, PcmTank) else START_K
        self._restart_belief(state, unread_k if self.spec.initial_c is None else GIVEN_START_K)
        responses = self._responses(time_s)
        for gauge in self.gauges.values():
            gauge.forget_times()
            gauge.acquainted = False
            if not self.is_temperature(gauge):
                gauge.kelvin = max(responses[gauge.point], 1.0 if gauge.point.endswith("_w") else 0.05)
        self.started, self._quiet_s, self._change = True, 0.0, np.zeros(ensemble.size)

    def is_temperature(self, gauge: Gauge) -> bool:
        return gauge.point in self.spec.probes or gauge.point.endswith("_c")

    def advanced(self, before: Array, dt_s: float) -> None:
        """Add what the model may have got wrong on its way from `before`."""
        ensemble = self.ensemble
        self._change += (ensemble.state - before)[0]
        self._quiet_s += dt_s
        if self._quiet_s < NOISE_EVERY_S:
            return
        quiet_s, change = self._quiet_s, ensemble.padded(self._change[None])
        self._quiet_s, self._change = 0.0, np.zeros(ensemble.size)
        stray_k = self.settings.model_error_k * self.error_ratio * math.sqrt(quiet_s / HOUR_S)
        share = CHANGE_ERROR_SHARE * math.sqrt(max(1.0, CHANGE_ERROR_MEMORY_S / quiet_s))
        unknowns = ensemble.unknown_noise(ensemble.unknowns.noise(quiet_s))
        ensemble.belief.add_noise(np.vstack([stray_k * ensemble.shapes, share * change, unknowns]))
        ensemble.reduce()

    def widen(self, sigma_k: float) -> None:
        self.ensemble.belief.add_noise(sigma_k * self.ensemble.shapes)
        self.ensemble.reduce()

    def assimilate(self, time_s: float, readings: Sequence[Reading]) -> list[Correction]:
        """`readings` are this asset's, oldest first, and none is newer than `time_s` by much."""
        ensemble = self.ensemble
        ensemble.look(time_s)
        for name, gauge in self.gauges.items():
            gauge.moved(time_s, float(ensemble.seen[gauge.point][0]) - self._estimated[name])
        predicted = {name: float(ensemble.seen[gauge.point][0]) for name, gauge in self.gauges.items()}
        spread = {name: ensemble.sigma(gauge.point) for name, gauge in self.gauges.items()}
        carried = [self._carried(reading, time_s) for reading in readings]
        newest = list({evidence.gauge.name: evidence for evidence in carried}.values())
        refused = self._weigh(time_s, newest)
        self.settle(time_s)
        for name, gauge in self.gauges.items():
            gauge.corrected(self._estimated[name] - predicted[name])
        return [
            Correction(
                sensor=(name := e.gauge.name),
                asset=self.name,
                time_s=e.reading.time_s,
                measured=e.reading.value,
                predicted=predicted[name] - (e.value - e.reading.value),
                estimated=self._estimated[name] - (e.value - e.reading.value),
                sigma=math.hypot(spread[name], e.noise),
                accepted=name not in refused,
            )
            for e in carried
        ]

    def settle(self, time_s: float) -> None:
        """Observe the belief as it now stands."""
        self.ensemble.look(time_s, riders=False)
        self._estimated = {name: float(self.ensemble.seen[gauge.point][0]) for name, gauge in self.gauges.items()}

    def _carried(self, reading: Reading, time_s: float) -> Evidence:
        gauge = self.gauges[reading.sensor]
        if gauge.latest is None or reading.time_s > gauge.latest.time_s:
            gauge.note(reading)
        change, error = gauge.since(reading.time_s)
        stray = self.settings.model_error_k * gauge.kelvin * math.sqrt(max(time_s - reading.time_s, 0.0) / HOUR_S)
        return Evidence(gauge, reading, reading.value + change, math.hypot(gauge.sigma, error, stray))

    def _weigh(self, time_s: float, evidence: list[Evidence]) -> set[str]:
        """Correct the belief; returns the sensors whose reading was refused."""
        if not evidence:
            return set()
        if self.guessed:
            self._fit_first(time_s, evidence)
            self.guessed = False
            return set()
        refused = {e.gauge.name for e in evidence if not self._admits(e)}
        if taken := [e for e in evidence if e.gauge.name not in refused]:
            self._update(time_s, taken)
        return refused

    def _admits(self, evidence: Evidence) -> bool:
        """A lone jump is an outlier. One that the next reading repeats is news."""
        gauge = evidence.gauge
        residual, sigma = self._residual(evidence)
        jumped = abs(residual) > max(SURPRISE_SIGMAS * sigma, self.settings.outlier_k * gauge.kelvin)
        if gauge.acquainted and not gauge.doubt:
            ratio = self.error_ratio * math.exp(gauge.learn(residual / sigma) / len(self.gauges))
            self.error_ratio = min(max(ratio, ERROR_RATIO_RANGE[0]), ERROR_RATIO_RANGE[1])
        admitted = not jumped or not gauge.acquainted or residual * gauge.doubt > 0
        # While the readings keep running away from the model, each is believed at once.
        gauge.doubt, gauge.acquainted = residual if jumped else 0.0, True
        return admitted

    def _residual(self, evidence: Evidence) -> tuple[float, float]:
        point = evidence.gauge.point
        sigma = math.hypot(self.ensemble.sigma(point), evidence.noise)
        return evidence.value - float(self.ensemble.seen[point][0]), sigma

    def _update(self, time_s: float, evidence: list[Evidence]) -> Gain:
        ensemble = self.ensemble
        if surprise_k := self._surprise_k(time_s, evidence):
            # The field is wrong, so let it move; otherwise the factors would be bent to explain the jump.
            self.widen(surprise_k)
            ensemble.look(time_s, riders=False)
        seen = _columns(ensemble.seen, evidence)
        # Probes that contradict each other must not be fitted exactly: the field would swing far beyond them.
        noise = np.array([math.hypot(e.noise, 0.05 * surprise_k * e.gauge.kelvin) for e in evidence])
        gain = ensemble.belief.update(seen[1:] - seen[0], np.array([e.value for e in evidence]) - seen[0], noise)
        ensemble.belief.mean = ensemble.bounded(ensemble.belief.mean[None])[0]
        if isinstance(self.spec, PcmTank):
            self._forbid_overshoot(evidence)
        return gain

    def _forbid_overshoot(self, evidence: list[Evidence]) -> None:
        """No part of a tank becomes hotter or colder than both the model and the readings had any part."""
        ensemble = self.ensemble
        known_c = [float(ensemble.seen[point][0]) for point in ("coldest_c", "hottest_c")]
        known_c += [e.value for e in evidence if self.is_temperature(e.gauge)]
        coldest, hottest = ensemble.uniform_state(min(known_c))[0], ensemble.uniform_state(max(known_c))[0]
        ensemble.belief.mean[: ensemble.size] = np.clip(ensemble.state[0], coldest, hottest)

    def _surprise_k(self, time_s: float, evidence: list[Evidence]) -> float:
        """The error in the field that it would take to explain the readings that the belief cannot."""
        residuals = [(e.gauge, *self._residual(e)) for e in evidence]
        surprises = [
            (gauge, residual) for gauge, residual, sigma in residuals if abs(residual) > SURPRISE_SIGMAS * sigma
        ]
        if not surprises:
            return 0.0
        responses = self._responses(time_s)
        needed_k = max(abs(residual) / max(responses[g.point], 0.5 * g.kelvin) for g, residual in surprises)
        return min(needed_k / 2, MOST_SURPRISE_K)

    def _responses(self, time_s: float) -> dict[str, float]:
        """What 1 K of error in the field does to each point."""
        mean = self.ensemble.belief.mean
        seen = self.ensemble.observed(np.vstack([mean, mean + self.ensemble.shapes]), time_s)
        return {point: float(np.linalg.norm(values[1:] - values[0])) for point, values in seen.items()}

    def _fit_first(self, time_s: float, evidence: list[Evidence]) -> None:
        """Move the start to the first readings, however far, without counting that as stored energy."""
        ensemble = self.ensemble
        self.stored_j = float(ensemble.energy_j(ensemble.state)[0] - ensemble.belief.mean[-1])
        temperatures_c = [e.value for e in evidence if self.is_temperature(e.gauge)]
        guess_k = GIVEN_START_K if self.spec.initial_c is not None else START_K
        if isinstance(self.spec, PcmTank) and self.spec.initial_c is None:
            guess_k = TANK_START_K
            if temperatures_c:
                self._restart_belief(ensemble.uniform_state(float(np.mean(temperatures_c))), guess_k)
        for _ in range(FIRST_FIT_ROUNDS):
            ensemble.look(time_s, riders=False)
            ensemble.belief.root[:, ensemble.size : -1] = 0  # one look says nothing about the factors
            ensemble.look(time_s, riders=False)
            self._update(time_s, evidence)
            self._restart_belief(ensemble.state, guess_k)
        ensemble.look(time_s, riders=False)
        self._update(time_s, evidence)
        for e in evidence:
            e.gauge.acquainted = e.reading.fresh

    def _restart_belief(self, state: Array, sigma_k: float) -> None:
        ensemble = self.ensemble
        belief = Gaussian(ensemble.padded(state)[0], sigma_k * ensemble.shapes)
        belief.add_noise(ensemble.unknown_noise(ensemble.unknowns.sigmas))
        members = belief.members()
        members[:, -1] = ensemble.energy_j(members) - self.stored_j
        belief.moved_to(members)
        ensemble.belief = belief


def _columns(seen: Mapping[str, Array], evidence: Sequence[Evidence]) -> Array:
    return np.array([seen[e.gauge.point] for e in evidence]).T
