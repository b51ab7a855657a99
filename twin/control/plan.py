"""What the planner is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from twin.control.wishes import Position, Wishes
from twin.estimation.results import Estimate
from twin.forecasts.outlook import Outlook
from twin.models.base import Array
from twin.times import SLOT_S

HORIZON_SLOTS = 192


@dataclass(frozen=True)
class Situation:
    estimate: Estimate  # its time lies in the outlook's first slot
    outlook: Outlook
    positions: Mapping[str, Position]  # by heater and switch
    wishes: Wishes


@dataclass(frozen=True)
class Block:
    """An unbroken run of one relay."""

    relay: str
    start_s: float
    end_s: float
    energy_kwh: float
    cost: float
    reason: str


@dataclass(frozen=True)
class Plan:
    """Arrays have one value per quarter-hour from `start_s`; expected values are those at each slot's end."""

    made_s: float
    start_s: float
    on: Mapping[str, NDArray[np.bool_]]  # by heater and switch
    price_per_kwh: Array
    price_estimated: NDArray[np.bool_]
    expected: Mapping[str, Array]  # by `<asset>.<probe or output>`
    blocks: tuple[Block, ...]
    cost: float
    method: str  # "optimised", or "thermostat" where the solver gave nothing
    shortfall_kh: Mapping[str, float] = field(default_factory=dict)  # kelvin-hours below each band
    notes: tuple[str, ...] = ()  # plain sentences, such as why nothing heats

    def wants_on(self, relay: str, time_s: float) -> bool:
        slot = int((time_s - self.start_s) // SLOT_S)
        return relay in self.on and 0 <= slot < len(self.on[relay]) and bool(self.on[relay][slot])
