"""The inputs of a model that the filter has to find: drifting factors and unmeasured gains."""

import math
from dataclasses import dataclass

import numpy as np

from twin.models.base import Array, Model
from twin.site.asset import Asset
from twin.site.room import Room
from twin.times import DAY_S, HOUR_S

GAINS = "unmeasured_w"
FACTOR_MEMORY_S = 60 * DAY_S
# Gains are sized by how far they would warm the room if they lasted.
STEADY_GAINS_K, STEADY_GAINS_MEMORY_S = 2.0, 10 * DAY_S
PASSING_GAINS_K, PASSING_GAINS_MEMORY_S = 2.5, 2 * HOUR_S
MOST_GAINS_K = 30.0


@dataclass(frozen=True)
class Unknown:
    """A number that wanders about zero and forgets where it was over `memory_s`."""

    name: str  # the model's input; a factor is carried as its logarithm
    sigma: float
    memory_s: float
    low: float
    high: float

    @property
    def lasting(self) -> bool:
        return self.memory_s > DAY_S


class Unknowns:
    def __init__(self, spec: Asset, model: Model, learn_factors: bool) -> None:
        self.all = [
            Unknown(name, factor.sigma, FACTOR_MEMORY_S, math.log(factor.low), math.log(factor.high))
            for name, factor in model.factors.items()
            if learn_factors
        ]
        if isinstance(spec, Room):
            w_k = spec.envelope_w_k + spec.window_w_k
            most_w = MOST_GAINS_K * w_k
            self.all.append(Unknown(GAINS, STEADY_GAINS_K * w_k, STEADY_GAINS_MEMORY_S, -most_w, most_w))
            self.all.append(Unknown(GAINS, PASSING_GAINS_K * w_k, PASSING_GAINS_MEMORY_S, -most_w, most_w))
        self.names = [unknown.name for unknown in self.all]
        self.sigmas, self.memories_s, self.lows, self.highs = np.reshape(
            [(u.sigma, u.memory_s, u.low, u.high) for u in self.all], (-1, 4)
        ).T

    def inputs(self, values: Array) -> dict[str, Array]:
        """For a model, from one row of values per member."""
        inputs: dict[str, Array] = {}
        for name, column in zip(self.names, values.T, strict=True):
            inputs[name] = inputs.get(name, 0.0) + column if name == GAINS else np.exp(column)
        return inputs

    def lasting(self, values: Array) -> dict[str, float]:
        """What a forecast should hold."""
        kept = values * [unknown.lasting for unknown in self.all]
        return {name: float(column[0]) for name, column in self.inputs(kept[None]).items()}

    def fading(self, dt_s: float) -> Array:
        return np.asarray(np.exp(-dt_s / self.memories_s))

    def noise(self, dt_s: float) -> Array:
        """What keeps each one's variance at sigma² as it fades."""
        return np.asarray(self.sigmas * np.sqrt(-np.expm1(-2 * dt_s / self.memories_s)))
