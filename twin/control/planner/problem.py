"""An on/off scheduling problem, free of physics.

Arrays have one value per slot. Costs are in units of the highest price in sight times a kWh, so that no constant
in the solver depends on a currency.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from twin.control.wishes import Position
from twin.models.base import Array
from twin.site.relays import Relay
from twin.times import KWH_J

Flags = NDArray[np.bool_]
Schedule = Mapping[str, Array]  # by load: the share of each slot that it runs


class NoSolutionError(Exception):
    """The solver gave nothing in time."""


@dataclass(frozen=True)
class Load:
    """One heater."""

    power_w: float
    store: Array  # [k, j]: the share of slot j's heat that is still stored at the end of slot k
    allowed: Flags
    bonus: Array  # taken off the cost of running in each slot
    position: Position = field(default_factory=Position)
    min_on_s: float = 0.0
    min_off_s: float = 0.0
    start_cost: float = 0.0


@dataclass(frozen=True)
class Track:
    """A temperature at the slots' ends, `offset + sum of gains[load] @ on[load]`, and its soft limits."""

    offset: Array
    gains: Mapping[str, Array]
    low: Array  # -inf where there is none
    high: Array
    low_cost: Array  # per kelvin beyond the limit, in each slot
    high_cost: Array
    cutoffs: Mapping[str, float] = field(default_factory=dict)  # by load: it may not run to above this

    def response(self, schedule: Schedule) -> Array:
        return sum((gain @ schedule[name] for name, gain in self.gains.items()), np.zeros_like(self.offset))

    def values(self, schedule: Schedule) -> Array:
        return self.offset + self.response(schedule)


@dataclass(frozen=True)
class Supply:
    """The electricity on offer."""

    edges_s: Array  # one more than there are slots; the first slot may be short
    price: Array
    free_w: Array  # what the power cap leaves; inf without one
    surplus_w: Array
    surplus_price: float = 0.0

    def cost(self, power_w: float | Array) -> Array:
        """Of drawing this power in each slot."""
        own_w = np.minimum(power_w, self.surplus_w)
        return np.asarray((own_w * self.surplus_price + (power_w - own_w) * self.price) * np.diff(self.edges_s) / KWH_J)

    def is_short_for(self, power_w: float) -> bool:
        """Whether loads of this much in all must compete, for the cap or for the surplus."""
        return bool(power_w > self.free_w.min() or self.surplus_w.any())

    def less(self, power_w: Array) -> "Supply":
        """What is left for other loads."""
        surplus_w = np.maximum(self.surplus_w - power_w, 0.0)
        return Supply(self.edges_s, self.price, self.free_w - power_w, surplus_w, self.surplus_price)


@dataclass(frozen=True)
class Problem:
    """Loads that share temperatures, and so must be planned together."""

    loads: Mapping[str, Load]  # in the order in which to settle them
    tracks: tuple[Track, ...]


def held_slots(relay: Load | Relay, position: Position, edges_s: Array) -> Flags:
    """The slots in which a minimum time that began before the plan still holds the relay as it is."""
    return edges_s[:-1] < position.since_s + (relay.min_on_s if position.on else relay.min_off_s) - 1e-6
