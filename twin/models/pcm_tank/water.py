"""The water column: its heaters, losses and flows."""

from functools import lru_cache

import numpy as np

from twin.models.base import Array, Inputs, Setting, Value, heater_signal
from twin.models.pcm_tank.drive import Drive, column
from twin.models.pcm_tank.transport import Advection, Buoyancy, Diffusion
from twin.site.pcm_tank import PcmTank

WATER_J_KGK = 4186.0  # a litre is taken as a kilogram


class WaterColumn:
    """Sections of equal heat capacity, from the bottom up. The capsules' thin walls count with the water."""

    def __init__(self, spec: PcmTank, setting: Setting) -> None:
        self._spec = spec
        self.sections = count = 1 if spec.sections == 1 else max(2, round(spec.sections * setting.refine))
        self.edges_m = np.linspace(0, spec.height_m, count + 1)
        self.heights_m = (self.edges_m[1:] + self.edges_m[:-1]) / 2
        section_m, section_m3 = spec.height_m / count, spec.volume_l / 1000 / count
        self.section_j_k = section_m3 * (1 - spec.capsule_share) * 1000 * WATER_J_KGK
        if capsules := spec.capsules:
            walls_m3 = section_m3 * spec.capsule_share * (1 - capsules.filled_share)
            self.section_j_k += walls_m3 * capsules.wall_capacity_j_m3k
        self._capacities_j_k = np.full(count, self.section_j_k)
        self.sections_per_kg = WATER_J_KGK / self.section_j_k

        bottom = spec.bottom_loss_share
        self.loss_w_k = spec.loss_w_k * ((1 - bottom) / count + bottom * self._shares(0, spec.height_m / 20))
        link_w_k = spec.vertical_conductivity_w_mk * (1 - spec.capsule_share) * section_m3 / section_m**2
        self._conduction_per_s = link_w_k / self.section_j_k
        self.in_series = spec.water_scheme == "paper"
        self._dispersion = 0 if self.in_series else spec.dispersion_m / section_m
        spans_m = {"heater_w": (spec.heater_height_m, None)} | {
            heater_signal(name): (spec.heater_height_m if heater.height_m is None else heater.height_m, heater.top_m)
            for name, heater in setting.heaters.items()
        }
        self._heating_k_j = {key: self._shares(*span_m) / self.section_j_k for key, span_m in spans_m.items()}

        self.settle = Buoyancy(count).settle
        self._diffusion = Diffusion(count)
        self._advection = Advection(count, 1 if self.in_series else spec.inlet_mixing_share * count, not self.in_series)
        self._conduction = lru_cache(maxsize=16)(self._conduction_matrix)
        self._shared_cooling = lru_cache(maxsize=64)(self._cooling)

    def heating_k_s(self, inputs: Inputs) -> Array | None:
        """How fast the heaters warm each section; None while all are off."""
        total_k_s = None
        for key, k_j in self._heating_k_j.items():
            power_w = column(inputs.get(key, 0.0))
            if power_w.any() if isinstance(power_w, np.ndarray) else power_w:
                own_k_s = k_j * (power_w * column(inputs.get("heater_factor", 1.0)))
                total_k_s = own_k_s if total_k_s is None else total_k_s + own_k_s
        return total_k_s

    def stand(self, water_c: Array, drive: Drive, heating_k_s: Array | None, dt_s: float) -> tuple[Array, Array]:
        """Conduction, losses and heaters, and then buoyancy. Returns the water and the heat lost."""
        factor = drive.loss_factor
        lost, lost_s = (
            self._cooling(factor, dt_s) if isinstance(factor, np.ndarray) else self._shared_cooling(factor, dt_s)
        )
        water_c = water_c.dot(self._conduction(dt_s))
        lost_k = (water_c - drive.ambient_c) * lost
        if heating_k_s is not None:
            lost_k += heating_k_s * lost_s
            water_c += heating_k_s * dt_s
        water_c -= lost_k
        return self.settle(water_c), lost_k.dot(self._capacities_j_k)

    def tank_draw_kg_s(self, water_c: Array, drive: Drive) -> Value:
        """The part of the tap's flow that comes from the tank."""
        if self._spec.tap_c is None:
            return drive.draw_kg_s
        wanted_k = np.maximum(self._spec.tap_c - drive.mains_c, 1e-9)
        return np.asarray(drive.draw_kg_s * wanted_k / np.maximum(water_c[:, -1:] - drive.mains_c, wanted_k))

    def draw(self, water_c: Array, drawn_kg: Value, mains_c: Value) -> tuple[Array, Array]:
        """Returns the water and the heat drawn, above that of the mains."""
        drawn = drawn_kg * self.sections_per_kg
        cooled_c, inflow_c = self._preheat(water_c, drawn, mains_c)
        moved_c = self._advection.draw(cooled_c, drawn, inflow_c)
        return self._stir(moved_c, drawn), (water_c - moved_c).dot(self._capacities_j_k)

    def draw_and_charge(
        self, water_c: Array, drawn_kg: Value, mains_c: Value, charged_kg: Value, charge_c: Value
    ) -> tuple[Array, Array, Array]:
        """Returns the water, the heat drawn and the heat that the loop left."""
        drawn, charged = drawn_kg * self.sections_per_kg, charged_kg * self.sections_per_kg
        inlet: Value = self.sections
        if self._spec.inlet == "variable":
            inlet = np.maximum((water_c <= charge_c + 1e-9).sum(axis=1, keepdims=True), 1.0)
        cooled_c, inflow_c = self._preheat(water_c, drawn, mains_c)
        moved_c, by_draw_k = self._advection.draw_and_charge(cooled_c, drawn, inflow_c, charged, charge_c, inlet)
        drawn_j = (water_c - cooled_c).dot(self._capacities_j_k) - by_draw_k * self.section_j_k
        charged_j = (moved_c - water_c).dot(self._capacities_j_k) + drawn_j
        return self._stir(moved_c, np.abs(drawn - charged)), drawn_j, charged_j

    def _preheat(self, water_c: Array, drawn: Value, mains_c: Value) -> tuple[Array, Value]:
        """The tank's water and the mains water, after they have traded heat through the dip tube."""
        if not self._spec.dip_tube_share:
            return water_c, mains_c
        given_k = (mains_c - water_c) * np.expm1(drawn * (-self._spec.dip_tube_share / self.sections))
        return water_c - given_k, mains_c + given_k.sum(axis=1, keepdims=True) / (drawn + 1e-300)

    def _stir(self, water_c: Array, moved: Value) -> Array:
        if self.in_series:
            return np.sort(water_c, axis=1)
        return self._diffusion.spread(water_c, self._dispersion * moved) if self._dispersion else water_c

    def _conduction_matrix(self, dt_s: float) -> Array:
        return self._diffusion.spread(np.eye(self.sections), self._conduction_per_s * dt_s)

    def _cooling(self, loss_factor: Value, dt_s: float) -> tuple[Array, Array]:
        """The share of its excess that each section loses, and the seconds' worth of heating that it loses."""
        exponent = np.minimum(self.loss_w_k * (loss_factor * -dt_s / self.section_j_k), -1e-100)
        change = np.expm1(exponent)
        return -change, (1 - change / exponent) * dt_s

    def _shares(self, low_m: float, top_m: float | None) -> Array:
        """How a source between two heights divides among the sections.

        Warmth rises, so a point source heats the water from its own height up: it counts as one section tall.
        """
        section_m, height_m = self.edges_m[1], self.edges_m[-1]
        low_m = min(low_m, height_m - section_m)
        return np.diff(np.clip((self.edges_m - low_m) / max((top_m or 0) - low_m, section_m), 0, 1))
