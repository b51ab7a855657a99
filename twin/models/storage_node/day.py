"""The node's periodic day under a repeated charging pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.models.base import Array, Model
from twin.models.periodic import settled_state
from twin.times import DAY_S, KWH_J


@dataclass(frozen=True)
class Day:
    """Equal slots from the start of the cycle. Momentary values are those at each slot's end."""

    states: Array
    released_j: Array
    release_w: Array
    hottest_c: Array
    surface_c: Array
    stored_kwh: Array  # above the day's least

    def share(self, from_h: float, to_h: float) -> float:
        """Of the day's heat, what reaches the room between these hours of the cycle."""
        so_far_j = np.concatenate([[0.0], np.cumsum(self.released_j)])
        start_j, end_j = np.interp([from_h, to_h], np.linspace(0, 24, len(so_far_j)), so_far_j)
        return float((end_j - start_j) / so_far_j[-1])


def periodic_day(node: Model, powers_w: Sequence[float], room_c: float = 20.0) -> Day:
    """`powers_w` holds the strip's power in each of the day's equal slots."""
    slot_s = DAY_S / len(powers_w)
    slots = [{"heater_w": power_w, "room_c": room_c} for power_w in powers_w]

    def run(state: Array) -> tuple[Array, Array]:
        states, released_j = [], []
        for inputs in slots:
            step = node.step(state, inputs, 0.0, slot_s)
            state = step.state
            states.append(state)
            released_j.append(step.heat_out_j)
        return np.concatenate(states), np.concatenate(released_j)

    states, released_j = run(settled_state(lambda state: run(state)[0][-1:], node.uniform_state(room_c)))
    seen = node.observe(states, {"heater_w": np.array(powers_w, dtype=float), "room_c": room_c}, 0.0)
    energy_kwh = node.energy_j(states) / KWH_J
    return Day(
        states, released_j, seen["heat_out_w"], seen["hottest_c"], seen["surface_c"], energy_kwh - energy_kwh.min()
    )
