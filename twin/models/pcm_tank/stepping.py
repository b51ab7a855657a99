"""One step of the tank, cut into parts in which the water moves and stands by turns."""

import math

import numpy as np

from twin.models.base import Array, Inputs, Step, Value
from twin.models.pcm_tank.capsules import Bed
from twin.models.pcm_tank.drive import Drive, flat, largest
from twin.models.pcm_tank.loop import Loops
from twin.models.pcm_tank.water import WATER_J_KGK, WaterColumn

# Every part is stable and bounded at any length. These limits keep the error of taking turns small.
PART_SECTIONS, PART_SHARE = 1.5, 0.075  # water moved in a part: in sections, and as a share of the tank
IDLE_PART_S, BUSY_PART_S = 1800.0, 300.0
SHORTEST_PART_S, MOST_PARTS = 5.0, 1000  # these bound the cost of a flood
TRICKLE_SECTIONS = 0.25  # so little water that it may as well move at the start of the step
LEAST_KG = 1e-4  # under this, rounding would swamp the temperature of what has left


class TankStep:
    """Holds one step's field, of shape (members, layers, sections), and adds up its heat flows."""

    def __init__(self, water: WaterColumn, bed: Bed | None, loops: Loops, state: Array, inputs: Inputs) -> None:
        self._water, self._bed, self._loops = water, bed, loops
        self._drive, self._heating_k_s = Drive(inputs), water.heating_k_s(inputs)
        self._field = state.reshape(len(state), -1, water.sections).astype(float, order="C")
        self._lost_j = self._drawn_j = self._charged_j = self._inflow_j = np.zeros(len(state))
        self._drawn_kg: Value = 0.0
        self._charged_kg: Value = 0.0

    def run(self, time_s: float, dt_s: float) -> Step:
        per_kg_s = self._water.sections_per_kg * dt_s
        drawn, charged = largest(self._drive.draw_kg_s) * per_kg_s, self._loops.most_kg_s * per_kg_s
        parts = self._parts(drawn, charged, dt_s)
        part_s = dt_s / parts
        lead_s = part_s / 2 if drawn + charged > TRICKLE_SECTIONS * self._water.sections / 20 else 0.0
        if lead_s:
            self._stand(lead_s)
        for part in range(1, parts + 1):
            if charged:
                self._draw_and_charge(time_s + (part - 0.5) * part_s, part_s)
            elif drawn:
                self._draw(part_s)
            self._stand(part_s if part < parts else part_s - lead_s)
        return self._result(dt_s)

    def _parts(self, drawn: float, charged: float, dt_s: float) -> int:
        most = min(PART_SECTIONS, PART_SHARE * self._water.sections)
        if self._water.in_series:
            most = min(most, 0.05)  # a mixed section passes on some of its inflow at once
        for_flow = max(drawn + charged, 8 * min(drawn, charged)) / most
        busy = self._loops.sunlit or (self._bed and self._heating_k_s is not None)
        longest_s = min(BUSY_PART_S if busy else IDLE_PART_S, self._bed.longest_step_s if self._bed else math.inf)
        return math.ceil(max(dt_s / longest_s, min(for_flow, dt_s / SHORTEST_PART_S, MOST_PARTS)))

    def _stand(self, dt_s: float) -> None:
        if self._bed:
            self._water_stands(dt_s / 2)
            self._bed.exchange(self._field, dt_s)
            self._water_stands(dt_s / 2)
        else:
            self._water_stands(dt_s)

    def _water_stands(self, dt_s: float) -> None:
        self._field[:, 0], lost_j = self._water.stand(self._field[:, 0], self._drive, self._heating_k_s, dt_s)
        self._lost_j = self._lost_j + lost_j

    def _draw(self, dt_s: float) -> None:
        drawn_kg = self._water.tank_draw_kg_s(self._field[:, 0], self._drive) * dt_s
        self._field[:, 0], drawn_j = self._water.draw(self._field[:, 0], drawn_kg, self._drive.mains_c)
        self._drawn_kg, self._drawn_j = self._drawn_kg + drawn_kg, self._drawn_j + drawn_j

    def _draw_and_charge(self, time_s: float, dt_s: float) -> None:
        water_c = self._field[:, 0]
        drawn_kg = self._water.tank_draw_kg_s(water_c, self._drive) * dt_s
        charge_kg_s, charge_c = self._loops.inflow(water_c, time_s)
        charged_kg = charge_kg_s * dt_s
        self._field[:, 0], drawn_j, charged_j = self._water.draw_and_charge(
            water_c, drawn_kg, self._drive.mains_c, charged_kg, charge_c
        )
        self._drawn_kg, self._drawn_j = self._drawn_kg + drawn_kg, self._drawn_j + drawn_j
        self._charged_kg, self._charged_j = self._charged_kg + charged_kg, self._charged_j + charged_j
        self._inflow_j = self._inflow_j + flat(charged_kg * charge_c) * WATER_J_KGK

    def _result(self, dt_s: float) -> Step:
        water_c, heat_in_j = self._field[:, 0], self._charged_j
        if self._heating_k_s is not None:
            heat_in_j = heat_in_j + self._heating_k_s.sum(axis=-1) * (self._water.section_j_k * dt_s)
        means = {
            "outlet_c": _outflow_c(self._drawn_kg, self._drawn_j, self._drive.mains_c, water_c[:, -1]),
            "return_c": _outflow_c(self._charged_kg, self._inflow_j - self._charged_j, 0.0, water_c[:, 0]),
        }
        state = self._field.reshape(len(water_c), -1)
        return Step(state, heat_in_j, self._lost_j + self._drawn_j, {"ambient_c": self._lost_j}, means)


def _outflow_c(kg: Value, heat_j: Array, above_c: Value, still_c: Array) -> Array:
    """The mean temperature of water that left with this much heat, or else that of the water at the port."""
    if not isinstance(kg, np.ndarray):
        return heat_j / (kg * WATER_J_KGK) + flat(above_c) if kg > LEAST_KG else still_c
    return np.where(
        kg[:, 0] > LEAST_KG, heat_j / (np.maximum(kg[:, 0], LEAST_KG) * WATER_J_KGK) + flat(above_c), still_c
    )
