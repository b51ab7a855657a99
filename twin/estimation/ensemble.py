"""One asset's belief, carried through its model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from twin.estimation.gaussian import Gain, Gaussian
from twin.estimation.unknowns import Unknowns
from twin.models.base import Array, Inputs, Model, Step, Value
from twin.models.pcm_tank.model import TankModel

RANK, TANK_RANK = 12, 16  # directions of uncertainty in the field, beside one for each unknown


@dataclass(eq=False)
class Riders:
    """Other states that move with the ensemble at almost no cost: the what-ifs behind draws and alarms."""

    rows: Array
    silenced: str | None = None  # an input that is zero for the last row
    seen: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class LastStep:
    before: Array
    time_s: float
    dt_s: float


class Ensemble(Model):
    """Stands in for a model inside an `Installation`. Other assets see the mean alone, so errors never cross over.

    A row holds the model's state, the unknowns, and last the energy that the asset had when the twin first started.
    Carrying that lets a later correction of the starting guess stay out of the stored energy.
    """

    def __init__(self, model: Model, unknowns: Unknowns) -> None:
        self.model, self.unknowns, self.size = model, unknowns, model.size
        self.is_tank = isinstance(model, TankModel)  # buoyancy and melting make it the one that is far from linear
        self.width = self.size + len(unknowns.all) + 1
        self.belief = Gaussian(np.zeros(self.width), np.zeros((0, self.width)))
        self.riders: list[Riders] = []
        self.inputs: Inputs = {}
        self.last_step: LastStep | None = None
        self.seen: Mapping[str, Array] = {}
        self.shapes = self.padded(model.error_shapes())
        warm, cool = model.uniform_state(21.0), model.uniform_state(20.0)
        capacity_j_k = float((model.energy_j(warm) - model.energy_j(cool))[0])
        # Unknowns count for much, so that reducing the rank never costs what has been learned of them.
        field_scale = np.full(self.size, np.linalg.norm(self.shapes))
        self._scale = np.concatenate([field_scale, unknowns.sigmas / 3, [10 * capacity_j_k]])
        # A tank's fronts are misplaced as well as misjudged in size, so its error varies over the height.
        self._modulations = model.error_shapes() if self.is_tank else np.ones((1, self.size))
        self._rank = min(TANK_RANK if self.is_tank else RANK, self.size) + len(unknowns.all) + 1

    @property
    def state(self) -> Array:
        return self.belief.mean[None, : self.size]

    def padded(self, states: Array) -> Array:
        return np.concatenate([states, np.zeros((len(states), self.width - self.size))], axis=1)

    def ride(self, silenced: str | None = None) -> Riders:
        self.riders.append(Riders(np.zeros((0, self.width)), silenced))
        return self.riders[-1]

    def dismount(self) -> None:
        for riders in self.riders:
            riders.rows = riders.rows[:0]

    def believe(self, state: Array, sigma_k: float, stored_j: float, unknown: bool = True) -> None:
        """Start over from `state`. Without `unknown`, the unknowns are taken to be just as the site file has them."""
        self.belief = Gaussian(self.padded(state)[0], sigma_k * self.shapes)
        if unknown:
            self.add_unknown_noise(self.unknowns.sigmas)
        members = self.belief.members()
        members[:, -1] = self.energy_j(members) - stored_j
        self.belief.moved_to(members)

    def stored_j(self, rows: Array) -> Array:
        return self.energy_j(rows) - rows[:, -1]

    def add_unknown_noise(self, sigmas: Array) -> None:
        self.belief.add_noise(np.eye(len(sigmas), self.width, self.size) * sigmas[:, None])

    def add_change_noise(self, change: Array, share: float) -> None:
        """The field has changed so, give or take `share` of it."""
        self.belief.add_noise(self.padded(share * change * self._modulations))
        self.belief.reduce(self._rank, self._scale)

    def widen(self, sigma_k: float) -> None:
        self.belief.add_noise(sigma_k * self.shapes)
        self.belief.reduce(self._rank, self._scale)

    def responses(self, time_s: float) -> dict[str, float]:
        """What 1 K of error in the field does to each point."""
        seen = self.observed(np.vstack([self.belief.mean, self.belief.mean + self.shapes]), time_s)
        return {point: float(np.linalg.norm(values[1:] - values[0])) for point, values in seen.items()}

    def bounded(self, rows: Array) -> Array:
        unknowns = np.minimum(np.maximum(rows[:, self.size : -1], self.unknowns.lows), self.unknowns.highs)
        return np.concatenate([self.model.constrain(rows[:, : self.size]), unknowns, rows[:, -1:]], axis=1)

    def look(self, time_s: float, riders: bool = True) -> None:
        """Observe every member into `seen`, and the riders into theirs."""
        groups = self.riders if riders else []
        rows, inputs = self._gathered(groups)
        seen = self.model.observe(rows[:, : self.size], inputs, time_s)
        start = len(self.belief.root) + 1
        self.seen = {name: values[:start] for name, values in seen.items()}
        for group in groups:
            group.seen = {name: values[start : start + len(group.rows)] for name, values in seen.items()}
            start += len(group.rows)

    def infer(self, gain: Gain) -> None:
        """Bring `seen` up to date after a small update, for less than another look."""
        self.seen = dict(zip(self.seen, gain.updated(np.array([*self.seen.values()]).T).T, strict=True))

    def sigma(self, point: str) -> float:
        spread = self.seen[point] - self.seen[point][0]
        return math.sqrt(spread @ spread)

    def observed(self, rows: Array, time_s: float) -> dict[str, Array]:
        return self.model.observe(rows[:, : self.size], self.inputs_of(rows), time_s)

    def inputs_of(self, rows: Array) -> dict[str, Value]:
        return {**self.inputs, **self.unknowns.inputs(rows[:, self.size : -1])}

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        self.inputs, self.last_step = inputs, LastStep(self.belief.mean, time_s, dt_s)
        rows, inputs = self._gathered(self.riders)
        step = self.model.step(rows[:, : self.size], inputs, time_s, dt_s)
        rows[:, : self.size] = step.state
        rows[:, self.size : -1] *= self.unknowns.fading(dt_s)
        start = len(self.belief.root) + 1
        self.belief.moved_to(rows[:start])
        for group in self.riders:
            group.rows, start = rows[start : start + len(group.rows)], start + len(group.rows)
        return Step(self.state, step.heat_in_j[:1], step.heat_out_j[:1], _first(step.released_j), _first(step.means))

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        return self.model.observe(
            state, {**inputs, **self.unknowns.inputs(self.belief.mean[None, self.size : -1])}, time_s
        )

    def uniform_state(self, temperature_c: float) -> Array:
        return self.model.uniform_state(temperature_c)

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        return self.model.resting_state(inputs, time_s)

    def energy_j(self, state: Array) -> Array:
        return self.model.energy_j(state[:, : self.size])

    def error_shapes(self) -> Array:
        return self.model.error_shapes()

    def _gathered(self, groups: list[Riders]) -> tuple[Array, Inputs]:
        rows = np.concatenate([self.belief.members(), *(group.rows for group in groups)])
        inputs, end = self.inputs_of(rows), len(self.belief.root) + 1
        for group in groups:
            end += len(group.rows)
            if len(group.rows) and group.silenced in inputs:
                inputs[group.silenced] = inputs[group.silenced] * (np.arange(len(rows)) != end - 1)
        return rows, inputs


def _first(values: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.atleast_1d(value)[:1] for name, value in values.items()}


def number(value: Value) -> float:
    """An input that all members share."""
    return float(value.item(0) if isinstance(value, np.ndarray) else value)
