"""When a stratified tank is to be full, and how full.

Heat goes to the coldest water above the heater first, so a probe near the top gains nothing until all below it has
caught up. It then stays warm while the tank empties from the bottom. A band on it therefore asks for moments at which
the tank is full, close enough together for the draws between them. Choosing them is a shortest path through time.

Amounts are in kelvin of charge, and a cost of 1 is a kelvin bought at the highest price.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array

OUT_OF_REACH_COST = 1e5  # per kelvin that the heaters could not add in time
REFILL_COST = 0.3  # each may have to round up to a whole slot
FINE_SLOTS = 12
NOTICEABLE_RISE = 0.02


@dataclass(frozen=True)
class Stretches:
    """`[i, j]` describes the time from the end of slot `ends[i]` to that of `ends[j]`, begun with a full tank."""

    ends: NDArray[np.intp]  # the last is the plan's
    level_k: Array  # the charge that the draws and the reserve need, as far as it fits; -inf where nothing is asked
    lack_cost: Array  # of what does not fit
    kept: Array  # `kept * charge - used_k` is left afterwards, and at least `empty_k`
    used_k: Array
    empty_k: float
    coasting_k: Array  # [j]: the charge if the tank is left as it is now
    coasting_cost: Array  # [j]: of the cold water that this risks


@dataclass(frozen=True)
class Heating:
    price: Array
    gain_k: Array  # what each slot can add
    most_k: float

    def cost(self, slot: int, needed_k: Array, since: NDArray[np.intp]) -> Array:
        """Of adding charge just before the end of a slot, but after the end of the slots `since`."""
        added_k = np.append(0.0, self.gain_k[slot::-1].cumsum())
        paid = np.append(0.0, (self.gain_k * self.price)[slot::-1].cumsum())
        bought_k = np.minimum(needed_k, added_k[slot - since, None])
        return np.asarray(np.interp(bought_k, added_k, paid) + OUT_OF_REACH_COST * (needed_k - bought_k))


def candidate_slots(price: Array, also: Mapping[int, float]) -> NDArray[np.intp]:
    """The slots at whose end the tank may be full: the first ones, one an hour, and the last before a price rise."""
    slot = np.arange(len(price))
    chosen = (slot < FINE_SLOTS) | (slot % 4 == 3) | np.append(np.diff(price) > NOTICEABLE_RISE, True)
    chosen[list(also)] = True
    return np.flatnonzero(chosen)


def choose_refills(
    stretches: Stretches, heating: Heating, leftover_price: float, fixed: Mapping[int, float]
) -> dict[int, float]:
    """The charge to reach by the end of each chosen slot. The `fixed` refills are among them."""
    ends, count = stretches.ends, len(stretches.ends)
    least_k = np.array([fixed.get(slot, -np.inf) for slot in ends.tolist()])
    level_k = np.maximum(stretches.level_k, least_k[:, None])

    # best[i, j] is the least cost of all up to and including the stretch from i to j. Row -1 starts at present.
    best, left_k = np.zeros((2, count + 1, count))
    best[-1], left_k[-1] = stretches.coasting_cost, stretches.coasting_k
    before, slots = np.full((count, count), -1), np.append(ends, -1)
    earliest = -1  # no stretch may pass over a fixed refill
    for i in range(count - 1):
        options, later = np.arange(earliest, i), slice(i + 1, None)
        needed_k = np.maximum(level_k[i, later] - left_k[options, i, None], 0.0)
        totals = best[options, i, None] + heating.cost(int(ends[i]), needed_k, slots[options])
        full_k = left_k[options, i, None] + needed_k
        choice = np.argmin(totals - leftover_price * full_k, axis=0), np.arange(count - i - 1)
        before[i, later], best[i, later] = (
            options[choice[0]],
            totals[choice] + stretches.lack_cost[i, later] + REFILL_COST,
        )
        left_k[i, later] = np.maximum(
            stretches.kept[i, later] * full_k[choice] - stretches.used_k[i, later], stretches.empty_k
        )
        earliest = i if np.isfinite(least_k[i]) else earliest

    options = np.arange(earliest, count - 1)
    i, j = int(options[np.argmin(best[options, -1] - leftover_price * left_k[options, -1])]), count - 1
    refills = dict(fixed)
    while i >= 0:
        refills[int(ends[i])] = float(level_k[i, j])
        i, j = int(before[i, j]), i
    return {slot: level for slot, level in sorted(refills.items()) if np.isfinite(level)}
