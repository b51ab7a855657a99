"""One asset's filter: from a step's readings to its corrected belief."""

import math
from collections.abc import Sequence

import numpy as np

from sensors.reading import Reading
from twin.estimation.correcting import SURPRISE_SIGMAS, correct, fit_first, residual_and_sigma
from twin.estimation.draws import Draws
from twin.estimation.ensemble import Ensemble
from twin.estimation.evidence import Evidence
from twin.estimation.faults.watch import Watch
from twin.estimation.gauge import Gauge
from twin.estimation.model_error import ModelError
from twin.estimation.results import Correction
from twin.estimation.unknowns import Unknowns
from twin.models.base import Array, Inputs, Model
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.times import HOUR_S

START_K, GIVEN_START_K, TANK_START_K = 2.0, 0.5, 4.0
TAKEN_BACK_K = 2.0


class AssetFilter:
    def __init__(self, site: Site, name: str, model: Model) -> None:
        self.name, self.spec, self.settings = name, site.assets[name], site.estimation
        self.ensemble = Ensemble(model, Unknowns(self.spec, model, self.settings.learn_factors))
        self.gauges = {sensor: Gauge(site, sensor) for sensor in site.probes_on(name)}
        self.draws = (
            Draws(self.ensemble, self.spec, self.settings.outlier_k) if isinstance(self.spec, PcmTank) else None
        )
        self.watch = Watch(site, name, self.ensemble, self.gauges)
        self.started = False
        self.guessed = True  # no fresh reading has borne on the start yet
        self.error = ModelError(self.ensemble, self.settings.model_error_k)
        self.heat_in_j = self.heat_out_j = 0.0
        self.stored_j = 0.0  # as last known to be finite
        self._start_k = GIVEN_START_K if self.spec.initial_c is not None else TANK_START_K if self.draws else START_K
        self._step_s = 0.0  # advanced since the last assimilation
        self._estimated: dict[str, float] = {}
        self._seeds: list[Reading] = []  # the twin started from these, so it cannot have predicted them

    def start(self, state: Array, inputs: Inputs, time_s: float, readings: Sequence[Reading]) -> None:
        """Begin at `state`, and move from there to the readings, if any."""
        ensemble = self.ensemble
        ensemble.inputs, ensemble.last_step = inputs, None
        ensemble.dismount()
        ensemble.believe(state, self._start_k, self.stored_j)
        responses = ensemble.responses(time_s)
        for gauge in self.gauges.values():
            gauge.begin(responses[gauge.point])
        self.error.forget()
        self.started = self.guessed = True
        if readings := [reading for reading in readings if not self.watch.sets_aside(reading.sensor)]:
            self._fit_first(time_s, [Evidence(g := self.gauges[r.sensor], r, r.value, g.sigma) for r in readings])
        self.settle(time_s)

    def advanced(self, before: Array, dt_s: float) -> None:
        """Add what the model may have got wrong on its way from `before`."""
        ensemble = self.ensemble
        self._step_s += dt_s
        self.watch.advanced(dt_s)
        if self.draws:
            self.draws.advanced(dt_s)
        self.error.advanced((ensemble.state - before)[0], dt_s)

    def lose_track(self, sigma_k: float) -> None:
        """Something unknown has happened: the next readings are believed, and blamed on nobody."""
        self.ensemble.widen(sigma_k)
        self.watch.restart()
        for gauge in self.gauges.values():
            gauge.acquainted = False

    def assimilate(self, time_s: float, readings: Sequence[Reading]) -> list[Correction]:
        """`readings` are this asset's, oldest first. Each sensor's newest is taken in."""
        ensemble = self.ensemble
        ensemble.look(time_s)
        predicted = self._at_sensors()
        spread = {reading.sensor: ensemble.sigma(self.gauges[reading.sensor].point) for reading in readings}
        for name, gauge in self.gauges.items():
            gauge.moved(time_s, predicted[name] - self._estimated[name])
        self._estimated, step_s, self._step_s = predicted, self._step_s, 0.0
        if not readings:
            return []
        ratios = {name: gauge.interval_ratio for name, gauge in self.gauges.items()}
        carried = [self._carried(reading, time_s) for reading in readings]
        taken = self._weigh(time_s, step_s, list({e.gauge.name: e for e in carried}.values()))
        self._estimated = self._at_sensors()
        for name, gauge in self.gauges.items():
            gauge.corrected(self._estimated[name] - predicted[name])
        self.watch.renew()
        return [
            Correction(
                sensor=(name := e.gauge.name),
                asset=self.name,
                time_s=e.reading.time_s,
                measured=e.reading.value,
                predicted=predicted[name] - (e.value - e.reading.value),
                estimated=self._estimated[name] - (e.value - e.reading.value),
                sigma=ratios[name] * math.hypot(spread[name], e.noise),
                accepted=name in taken,
            )
            for e in carried
            if e.reading not in self._seeds
        ]

    def settle(self, time_s: float) -> None:
        """Observe the belief as it now stands."""
        self.ensemble.look(time_s)
        self._estimated = self._at_sensors()

    def _at_sensors(self) -> dict[str, float]:
        return {name: float(self.ensemble.seen[gauge.point][0]) for name, gauge in self.gauges.items()}

    def _carried(self, reading: Reading, time_s: float) -> Evidence:
        gauge = self.gauges[reading.sensor]
        if not reading.fresh:
            return Evidence(gauge, reading, reading.value, gauge.sigma)
        gauge.note(reading)
        change, error = gauge.since(reading.time_s)
        stray = self.settings.model_error_k * gauge.kelvin * math.sqrt(max(time_s - reading.time_s, 0.0) / HOUR_S)
        return Evidence(gauge, reading, reading.value + change, math.hypot(gauge.sigma, error, stray))

    def _weigh(self, time_s: float, step_s: float, evidence: list[Evidence]) -> set[str]:
        """Correct the belief; returns the sensors whose reading was taken in."""
        ensemble, watch = self.ensemble, self.watch
        heeded = [e for e in evidence if not watch.sets_aside(e.gauge.name)]
        if self.guessed and heeded:
            self._fit_first(time_s, heeded)
            ensemble.look(time_s)
            return {e.gauge.name for e in heeded}
        before_j = float(ensemble.energy_j(ensemble.state)[0])
        draws = self.draws if self.draws and self.draws.active and heeded else None
        if draws and (change := draws.weigh(time_s, heeded)) is not None:
            watch.drawn(change)
            ensemble.look(time_s)
        if not all(e.gauge.acquainted for e in heeded):
            watch.restart()
        taken = [e for e in heeded if self._admits(e)]
        watch.hear(evidence, refused={e.gauge.name for e in heeded if e not in taken})
        update = correct(ensemble, time_s, taken) if taken else None
        if update:
            watch.follow(update, taken)
            if draws:
                draws.follow(update, taken)
        if draws:
            self.heat_out_j += draws.book(before_j - float(ensemble.energy_j(ensemble.state)[0]), step_s)
        if taken_back := watch.conclude():
            ensemble.dismount()
            ensemble.widen(TAKEN_BACK_K)
        if update and not (ensemble.is_tank or update.surprised or taken_back):
            ensemble.infer(update.gain)
        else:
            ensemble.look(time_s)
        return {e.gauge.name for e in taken}

    def _admits(self, evidence: Evidence) -> bool:
        """A lone jump is an outlier. One that the next reading repeats is news."""
        gauge = evidence.gauge
        residual, sigma = residual_and_sigma(self.ensemble, evidence)
        allowed = self.settings.outlier_k * gauge.kelvin
        jumped = abs(residual) > max(SURPRISE_SIGMAS * sigma, allowed + abs(gauge.last_motion))
        if gauge.acquainted and not gauge.doubt:
            self.error.learn(gauge.learn(residual / sigma) / len(self.gauges), gauge.last_motion / gauge.kelvin)
        admitted = not (jumped and gauge.acquainted and gauge.last_change > allowed) or residual * gauge.doubt > 0
        # While the readings keep running away from the model, each is believed at once.
        gauge.doubt, gauge.acquainted = residual if jumped else 0.0, True
        return admitted

    def _fit_first(self, time_s: float, evidence: list[Evidence]) -> None:
        ensemble = self.ensemble
        temperatures_c = [e.value for e in evidence if e.gauge.reads_temperature]
        if self.draws and self.spec.initial_c is None and temperatures_c:  # a tank at rest says nothing of this one
            stored_j = float(ensemble.stored_j(ensemble.belief.mean[None])[0])
            ensemble.believe(ensemble.uniform_state(float(np.mean(temperatures_c))), self._start_k, stored_j)
        fit_first(ensemble, time_s, evidence, self._start_k)
        ensemble.dismount()
        self.guessed = not any(e.reading.fresh for e in evidence)
        self._seeds = [e.reading for e in evidence if self.spec.initial_c is None]
        for e in evidence:
            e.gauge.acquainted = e.reading.fresh
