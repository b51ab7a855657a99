"""The tank as a `Model`."""

from functools import lru_cache

import numpy as np

from twin.models.base import Array, Factor, Inputs, Model, Section2D, Setting, Step
from twin.models.pcm_tank.capsules import Bed, EnthalpyBed
from twin.models.pcm_tank.drive import Drive, given
from twin.models.pcm_tank.loop import Loops
from twin.models.pcm_tank.paper import PaperBed
from twin.models.pcm_tank.picture import cut
from twin.models.pcm_tank.stepping import TankStep
from twin.models.pcm_tank.water import WATER_J_KGK, WaterColumn
from twin.site.pcm_tank import PcmTank

COLDEST_C, HOTTEST_C = -30.0, 150.0  # what a filter may believe
WATER_SHAPES = 10


class TankModel(Model):
    """The state is enthalpy in kelvin, in layers that each run from the bottom section to the top one.

    The first layer is the water, whose enthalpy equals its temperature. One for each cell of the capsules follows.
    """

    def __init__(self, spec: PcmTank, setting: Setting) -> None:
        self.spec = spec
        heat_pump = any(heater.efficiency > 1 for heater in setting.heaters.values())
        self.factors = {
            "loss_factor": Factor(sigma=0.3, low=0.3, high=5.0),
            "heater_factor": Factor(0.2, low=0.4, high=2.5) if heat_pump else Factor(0.07, low=0.5, high=1.5),
        }
        self.contacts_w_k = {"ambient_c": spec.loss_w_k}
        self._setting = setting
        self._water = water = WaterColumn(spec, setting)
        self.sections, self.heights_m, self.section_j_k = water.sections, water.heights_m, water.section_j_k
        scheme = PaperBed if spec.scheme == "paper" else EnthalpyBed
        self._bed: Bed | None = None
        layers_j_k = np.array([self.section_j_k])
        if spec.capsules:
            self._bed = scheme(spec, spec.capsules, self.sections, self.section_j_k, setting.refine)
            layers_j_k = np.append(layers_j_k, self._bed.capacities_j_k)
            self._pcm_shares = np.repeat(self._bed.volumes_m3 / self._bed.volumes_m3.sum(), self.sections)
            self._pcm_shares /= self.sections
        self.size = self.sections * (self._bed.layers if self._bed else 1)
        self._capacities_j_k = np.repeat(layers_j_k, self.sections)
        self._stored = len(self._capacities_j_k)  # the columns beyond hold a scheme's memory
        self._points, self._point_weights = self._linear_points()
        self._level = lru_cache(maxsize=16)(lambda level_c: self.uniform_state(level_c)[0, : self._stored])

    def water_c(self, state: Array) -> Array:
        """The water's temperatures at `heights_m`, with shape (members, sections)."""
        return state[:, : self.sections]

    def heat_above_j(self, state: Array, temperature_c: float) -> Array:
        """What all water and PCM warmer than this would give in cooling to it, with shape (members,)."""
        above_k = np.maximum(state[:, : self._stored] - self._level(temperature_c), 0)
        return np.asarray(above_k.dot(self._capacities_j_k))

    def state_from_profile(self, water_c: Array) -> Array:
        """The states whose capsules are as warm as the given water, which has the shape (members, sections)."""
        state = np.zeros((len(water_c), self.size))
        state[:, : self.sections] = water_c
        if bed := self._bed:
            state[:, self.sections : self._stored] = np.tile(bed.tables.enthalpy_k(water_c), bed.cells)
        return state

    def uniform_state(self, temperature_c: float) -> Array:
        return self.state_from_profile(np.full((1, self.sections), temperature_c))

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        return self.uniform_state(float(np.mean(given(inputs, "ambient_c"))))

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state[:, : self._stored].dot(self._capacities_j_k))

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        loops = Loops(self.spec.collector, self._setting, inputs)
        return TankStep(self._water, self._bed, loops, state, inputs).run(time_s, dt_s)

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        water_c, drive = self.water_c(state), Drive(inputs)
        temperature_c, melted = water_c, np.zeros(len(state))
        if bed := self._bed:
            enthalpy_k = state[:, self.sections : self._stored]
            temperature_c = np.concatenate([water_c, bed.tables.temperature_c(enthalpy_k)], axis=1)
            melted = np.minimum(bed.tables.melt_fraction(enthalpy_k).dot(self._pcm_shares), 1)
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
        """Cosines over the height in water and capsules together, then the two smoothest in the capsules alone."""
        orders = np.arange(min(self.sections, WATER_SHAPES))[:, None]
        waves = np.cos(np.pi * orders * self.heights_m / self.spec.height_m) / (1 + orders / 2)
        waves /= np.sqrt((waves**2).sum(axis=0).mean())
        shapes = np.zeros((len(waves), self.size))
        shapes[:, : self._stored] = np.tile(waves, self._stored // self.sections)
        if self._bed is None:
            return shapes
        return np.vstack([shapes, shapes[:2] * (np.arange(self.size) >= self.sections)])

    def constrain(self, state: Array) -> Array:
        state = state.astype(float)
        stored_k = state[:, : self._stored]
        np.clip(stored_k, self._level(COLDEST_C), self._level(HOTTEST_C), out=stored_k)
        state[:, : self.sections] = self._water.settle(self.water_c(state))
        return state

    def section(self, state: Array, inputs: Inputs, time_s: float) -> Section2D:
        return cut(self.spec, self._bed, state[0].reshape(-1, self.sections))

    def _linear_points(self) -> tuple[list[str], Array]:
        """The probes and `mean_c`, as weights on the temperatures of water and cells."""
        weights = np.zeros((len(self.spec.probes) + 1, self._stored))
        for row, probe in zip(weights, self.spec.probes.values(), strict=False):
            by_height = _between(probe.height_m, self.heights_m)
            if probe.medium == "pcm" and self._bed:
                row[self.sections :] = np.outer(_between(probe.radius_m, self._bed.nodes_m), by_height).ravel()
            else:
                row[: self.sections] = by_height
        weights[-1, : self.sections] = (1 - self.spec.capsule_share) / self.sections
        if self._bed:
            weights[-1, self.sections :] = self.spec.capsule_share * self._pcm_shares
        return [*self.spec.probes, "mean_c"], weights


def _between(position_m: float, nodes_m: Array) -> Array:
    """Weights that interpolate linearly between nodes."""
    return np.array([np.interp(position_m, nodes_m, unit) for unit in np.eye(len(nodes_m))])
