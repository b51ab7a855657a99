"""The tank as a `Model`."""

import math

import numpy as np

from twin.models.base import Array, Factor, Inputs, Model, Setting, Step
from twin.models.pcm_tank.capsules import Bed, EnthalpyBed
from twin.models.pcm_tank.water import WATER_J_KGK, Drive, WaterColumn, largest
from twin.site.pcm_tank import PcmTank

SANE_C = (-30.0, 150.0)
MOST_PARTS = 500


class TankModel(Model):
    """The state is enthalpy in kelvin: a layer of water sections from the bottom up, where it equals the
    temperature, and then a layer for each cell of the capsules."""

    def __init__(self, spec: PcmTank, setting: Setting) -> None:
        self.spec = spec
        self.factors = {
            "loss_factor": Factor(sigma=0.3, low=0.3, high=5.0),
            "heater_factor": Factor(sigma=0.07, low=0.5, high=1.5),
        }
        self.contacts_w_k = {"ambient_c": spec.loss_w_k}
        self._water = water = WaterColumn(spec, setting)
        self.sections, self.heights_m, self.section_j_k = water.sections, water.heights_m, water.section_j_k
        self._bed: Bed | None = None
        if spec.capsules:
            self._bed = EnthalpyBed(spec, spec.capsules, self.sections, self.section_j_k, setting.refine)
        self._layers = self._bed.layers if self._bed else 1
        self._cells = slice(1, 1 + (self._bed.cells if self._bed else 0))
        self.size = self._layers * self.sections
        layer_j_k = np.zeros(self._layers)
        layer_j_k[0] = self.section_j_k
        if self._bed:
            layer_j_k[self._cells] = self._bed.capacities_j_k
        self._capacity_j_k = np.repeat(layer_j_k, self.sections)
        self._points, self._point_weights = self._linear_points()

    def water_c(self, state: Array) -> Array:
        """The water's temperatures at `heights_m`, with shape (members, sections)."""
        return state[:, : self.sections]

    def state_from_profile(self, water_c: Array) -> Array:
        """The states whose capsules are as warm as the given water, of shape (members, sections)."""
        field = np.zeros((len(water_c), self._layers, self.sections))
        field[:, 0] = water_c
        if self._bed:
            field[:, self._cells] = self._bed.tables.enthalpy_k(water_c)[:, None]
        return field.reshape(len(water_c), -1)

    def heat_above_j(self, state: Array, temperature_c: float) -> Array:
        """What all water and PCM warmer than this would give in cooling to it, with shape (members,)."""
        return np.asarray(np.maximum(state - self.uniform_state(temperature_c), 0) @ self._capacity_j_k)

    def uniform_state(self, temperature_c: float) -> Array:
        return self.state_from_profile(np.full((1, self.sections), temperature_c))

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        return self.uniform_state(float(np.mean(inputs.get("ambient_c", 20.0))))

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state.dot(self._capacity_j_k))

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        drive = self._water.drive(inputs)
        field = state.reshape(len(state), self._layers, self.sections).astype(float)
        drawing, charging = largest(drive.draw_kg_s) > 0, largest(drive.charge_kg_s) > 0
        moved = (largest(drive.draw_kg_s) + largest(drive.charge_kg_s)) * dt_s * self._water.sections_per_kg
        longest_s = 300 if self._bed else 3600
        parts = math.ceil(max(dt_s / longest_s, min(moved / 1.5, MOST_PARTS)))
        part_s = dt_s / parts
        drawn_j, charged_j, drawn_kg = np.zeros((3, len(state)))
        self._stand(field, drive, part_s / 2)
        for part in range(parts, 0, -1):
            if drawing or charging:
                water_c = field[:, 0]
                kg = self._water.tank_draw_kg_s(water_c, drive) * part_s
                new_c, by_draw_k = self._water.draw_and_charge(
                    water_c, kg, drive.mains_c, drive.charge_kg_s * part_s, drive.charge_c
                )
                drawn_kg += np.ravel(kg)
                drawn_j -= by_draw_k * self.section_j_k
                charged_j += ((new_c - water_c).sum(axis=1) - by_draw_k) * self.section_j_k
                field[:, 0] = new_c
            self._stand(field, drive, part_s if part > 1 else part_s / 2)
        end = field.reshape(state.shape)
        heat_in_j = charged_j
        if drive.heating_k_s is not None:
            heat_in_j = heat_in_j + drive.heating_k_s.sum(axis=-1) * (self.section_j_k * dt_s)
        heat_out_j = heat_in_j - self.energy_j(end - state)
        outlet_c = np.where(
            drawn_kg > 1e-6,
            np.ravel(drive.mains_c) + drawn_j / WATER_J_KGK / np.maximum(drawn_kg, 1e-6),
            field[:, 0, -1],
        )
        return Step(end, heat_in_j, heat_out_j, {"ambient_c": heat_out_j - drawn_j}, {"outlet_c": outlet_c})

    def _stand(self, field: Array, drive: Drive, dt_s: float) -> None:
        if self._bed is None:
            field[:, 0] = self._water.stand(field[:, 0], drive, dt_s)
            return
        field[:, 0] = self._water.stand(field[:, 0], drive, dt_s / 2)
        self._bed.exchange(field, dt_s)
        field[:, 0] = self._water.stand(field[:, 0], drive, dt_s / 2)

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        water_c, drive = self.water_c(state), self._water.drive(inputs)
        temperature_c, melted = water_c, np.zeros(len(state))
        if bed := self._bed:
            enthalpy_k = state[:, self.sections : self._cells.stop * self.sections]
            temperature_c = np.concatenate([water_c, bed.tables.temperature_c(enthalpy_k)], axis=1)
            melted = bed.tables.melt_fraction(enthalpy_k).dot(self._melt_weights)
        draw_w = self._water.tank_draw_kg_s(water_c, drive) * WATER_J_KGK * (water_c[:, -1:] - drive.mains_c)
        loss_w = ((water_c - drive.ambient_c) * drive.loss_factor).dot(self._water.loss_w_k)
        return {
            **dict(zip(self._points, self._point_weights.dot(temperature_c.T), strict=True)),
            "hottest_c": water_c.max(axis=1),
            "coldest_c": water_c.min(axis=1),
            "outlet_c": water_c[:, -1],
            "return_c": water_c[:, 0],
            "melt_fraction": melted,
            "heat_out_w": draw_w[:, 0] + loss_w,
        }

    def error_shapes(self) -> Array:
        count = min(self.sections, 8)
        shapes = np.cos(np.pi * np.arange(count)[:, None] * self.heights_m / self.spec.height_m)
        shapes /= 1 + np.arange(count)[:, None] / 2
        shapes /= np.sqrt((shapes**2).sum(axis=0).mean())
        return np.tile(shapes, self._layers)

    def constrain(self, state: Array) -> Array:
        state = np.clip(state, *(self.uniform_state(limit_c) for limit_c in SANE_C))
        state[:, : self.sections] = self._water.settle(self.water_c(state))
        return state

    def _linear_points(self) -> tuple[list[str], Array]:
        """The probes and `mean_c`, as weights on the temperatures of water and cells."""
        weights = np.zeros((len(self.spec.probes) + 1, self._cells.stop, self.sections))
        for row, probe in zip(weights, self.spec.probes.values(), strict=False):
            by_height = _between(probe.height_m, self.heights_m)
            if probe.medium == "pcm" and self._bed:
                row[1:] = np.outer(_between(probe.radius_m, self._bed.nodes_m), by_height)
            else:
                row[0] = by_height
        weights[-1, 0] = (1 - self.spec.capsule_share) / self.sections
        if self._bed:
            shares = self._bed.volumes_m3 / self._bed.volumes_m3.sum() / self.sections
            self._melt_weights = np.repeat(shares, self.sections)
            weights[-1, 1:] = self.spec.capsule_share * shares[:, None]
        return [*self.spec.probes, "mean_c"], weights.reshape(len(weights), -1)


def _between(position_m: float, nodes_m: Array) -> Array:
    """Weights that interpolate linearly between nodes."""
    return np.array([np.interp(position_m, nodes_m, unit) for unit in np.eye(len(nodes_m))])
