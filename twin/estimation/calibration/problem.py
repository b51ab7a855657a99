"""The fit of one group of coupled assets, as the search sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensors.errors import InputError
from twin.estimation.calibration.keys import Path, overlay
from twin.estimation.calibration.parameters import Parameter
from twin.estimation.calibration.runs import Runner
from twin.estimation.calibration.stretches import Stretch
from twin.models.base import Array
from twin.site.loader import changed
from twin.site.site import Site

NUDGE = 0.02  # in prior standard deviations: above the jitter of grids that follow a parameter
START_REACH = 10.0


@dataclass(frozen=True)
class Group:
    """Assets that drive each other, with their data. Groups are fitted one by one."""

    site: Site
    assets: Sequence[str]
    sensors: Sequence[str]
    stretches: Sequence[Stretch]
    split_s: float  # readings from here on are held out
    longest_step_s: float

    @property
    def points(self) -> list[str]:
        return [self.site.sensors[name].measures or "" for name in self.sensors]

    def site_with(self, values: Mapping[Path, float]) -> Site:
        return changed(self.site, overlay(self.site, values)) if values else self.site

    def runner(self, values: Mapping[Path, float]) -> Runner:
        site = self.site_with(values)
        heaters = {name: heater for name, heater in site.heaters.items() if heater.asset in self.assets}
        part = site.model_copy(update={"assets": {name: site.assets[name] for name in self.assets}, "heaters": heaters})
        return Runner(part, self.points, self.longest_step_s)


class Fit:
    """The unknowns are the parameters' scores, then the starting offsets of each stretch that has fitted readings."""

    def __init__(self, group: Group, parameters: Sequence[Parameter]) -> None:
        self._group, self._parameters = group, parameters
        runner = group.runner({})
        self._guesses = [runner.first_guess(stretch) for stretch in group.stretches]
        rows = [int(np.searchsorted(stretch.times_s, group.split_s)) for stretch in group.stretches]
        self._fitted = [(stretch, count) for stretch, count in zip(group.stretches, rows, strict=True) if count]
        measured = np.concatenate([stretch.measured[:count] for stretch, count in self._fitted])
        times_s = np.concatenate([stretch.times_s[:count] for stretch, count in self._fitted])
        self._known = np.isfinite(measured)
        self._measured = measured[self._known]
        row_of, self.sensor_of = np.nonzero(self._known)
        self.times_s = times_s[row_of]
        self.least_noise = np.array([(group.site.sensors[name].sigma or 0.1) / 5 for name in group.sensors])
        self._shapes = len(self._guesses[0][0])
        starts = [(-START_REACH, START_REACH)] * (self._shapes * len(self._fitted))
        self.low, self.high = np.array([parameter.score_bounds for parameter in parameters] + starts).T

    def start(self, values: Sequence[float]) -> Array:
        unknowns = np.zeros(len(self.low))
        unknowns[: len(values)] = [p.score(value) for p, value in zip(self._parameters, values, strict=True)]
        return unknowns

    def allows(self, unknowns: Array) -> bool:
        try:
            self._group.site_with(self._values(unknowns))
        except InputError:
            return False
        return True

    def residuals(self, unknowns: Array) -> Array:
        return self._misses(self._runner(unknowns), unknowns, np.zeros((1, self._shapes))).ravel()

    def slopes(self, unknowns: Array, residuals: Array) -> Array:
        """A run for each parameter, and one run of an ensemble for all the starting offsets."""
        slopes, first = np.zeros((len(residuals), len(unknowns))), len(self._parameters)
        for index in range(first):
            for nudge in (NUDGE, -NUDGE):
                moved = unknowns + nudge * (np.arange(len(unknowns)) == index)
                if moved[index] <= self.high[index] and self.allows(moved):
                    slopes[:, index] = (self.residuals(moved) - residuals) / nudge
                    break
        misses = self._misses(self._runner(unknowns), unknowns, NUDGE * np.eye(self._shapes + 1, self._shapes, -1))
        for index, (stretch, _) in enumerate(self._fitted):
            own = (self.times_s >= stretch.times_s[0]) & (self.times_s <= stretch.times_s[-1])
            column = first + index * self._shapes
            slopes[own, column : column + self._shapes] = (misses[1:, own] - misses[0, own]).T / NUDGE
        return slopes

    def predictions(self, unknowns: Array) -> Array:
        """Through all the data, with shape (times, sensors). A held-out stretch starts from its first readings."""
        runner, stretches = self._runner(unknowns), self._group.stretches
        offsets_k = list(self._offsets_k(unknowns))
        offsets_k += [runner.first_guess(s)[0] for s in stretches[len(offsets_k) :]]
        return np.concatenate([runner.predict(s, k[None])[0] for s, k in zip(stretches, offsets_k, strict=True)])

    def _values(self, unknowns: Array) -> dict[Path, float]:
        return {p.path: p.value(float(unknowns[index])) for index, p in enumerate(self._parameters)}

    def _runner(self, unknowns: Array) -> Runner:
        return self._group.runner(self._values(unknowns))

    def _offsets_k(self, unknowns: Array) -> Array:
        scores = unknowns[len(self._parameters) :].reshape(-1, self._shapes)
        return np.array([guess + doubt * own for (guess, doubt), own in zip(self._guesses, scores, strict=False)])

    def _misses(self, runner: Runner, unknowns: Array, nudges: Array) -> Array:
        """Predicted less measured, for each row of nudges to the starting scores."""
        runs = zip(self._fitted, self._offsets_k(unknowns), self._guesses, strict=False)
        predicted = [runner.predict(s, start + doubt * nudges, rows) for (s, rows), start, (_, doubt) in runs]
        return np.asarray(np.concatenate(predicted, axis=1)[:, self._known] - self._measured)
