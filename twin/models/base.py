"""What a physical model must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from twin.site.relays import Heater

Array = NDArray[np.float64]
Value = float | Array  # one number for all members, or one each: shape (members,)
Inputs = Mapping[str, Value]


def heater_signal(heater: str) -> str:
    """The key of a heater's power: electrical among an installation's signals, heat among a model's inputs."""
    return f"heater:{heater}"


@dataclass(frozen=True)
class Setting:
    """What a model needs to know of its site."""

    latitude: float = 52.0
    longitude: float = 19.0
    zone: tzinfo = UTC
    heaters: Mapping[str, Heater] = field(default_factory=dict)  # those on this asset
    refine: float = 1.0  # times as many cells along each direction; the simulated plant asks for more


@dataclass(frozen=True)
class Factor:
    """A multiplier on one of the site file's values that the filter may learn. It is an input, 1 if absent."""

    sigma: float  # of its logarithm, before any reading
    low: float
    high: float


@dataclass(frozen=True)
class Step:
    """A step's result. The change of `energy_j` equals `heat_in_j - heat_out_j`."""

    state: Array
    heat_in_j: Array
    heat_out_j: Array
    released_j: Mapping[str, Array] = field(default_factory=dict)  # to the air of each `contacts_w_k` input
    means: Mapping[str, Array] = field(default_factory=dict)  # step means of outputs that feed other assets


@dataclass(frozen=True)
class Section2D:
    """A cut through an asset, for drawing. Rows run along y and columns along x; NaN is empty space."""

    x_edges_m: Array
    y_edges_m: Array  # rising, upwards in the picture
    temperature_c: Array
    x_label: str
    y_label: str
    melt_fraction: Array | None = None
    probes_m: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class Model(ABC):
    """One asset's physics.

    A state has the shape (members, size). What its columns mean is the model's own business, but a weighted
    mean of states must be a state. No method changes its arguments, and two threads may call one model.

    `inputs` holds the asset's inputs that are not None, the heat of each heater under `heater_signal`, and
    any of `factors`. Inputs hold for the whole step.
    """

    size: int
    factors: Mapping[str, Factor] = {}
    contacts_w_k: Mapping[str, float] = {}  # inputs that are surrounding air, and the most conductance to each

    @abstractmethod
    def uniform_state(self, temperature_c: float) -> Array:
        """Shape (1, size)."""

    @abstractmethod
    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        """The best start where neither `initial_c` nor a reading says more. Shape (1, size)."""

    @abstractmethod
    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        """Advance from `time_s` by any positive `dt_s`."""

    @abstractmethod
    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        """Each name of the asset's `observed()`, with shape (members,)."""

    @abstractmethod
    def energy_j(self, state: Array) -> Array:
        """Heat content above that at 0 °C, with shape (members,)."""

    @abstractmethod
    def error_shapes(self) -> Array:
        """Smooth ways for a state to be wrong, with shape (count, size) and at most 12 of them.

        With independent standard normal weights they sum to an error of about 1 K anywhere.
        """

    def constrain(self, state: Array) -> Array:
        """The nearest physical state, after a filter has moved it."""
        return state

    def section(self, state: Array, inputs: Inputs, time_s: float) -> Section2D | None:
        """The first member's temperature field; None for a model without one."""
        return None


def heater_heat_w(inputs: Inputs, setting: Setting) -> Value:
    """The `heater_w` input and every heater's heat together."""
    total_w = inputs.get("heater_w", 0.0)
    for heater in setting.heaters:
        total_w = total_w + inputs.get(heater_signal(heater), 0.0)
    return total_w
