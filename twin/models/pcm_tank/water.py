"""The water column: its heaters, losses and flows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.models.base import Array, Inputs, Setting, Value, heater_signal
from twin.models.pcm_tank.transport import Advection, Buoyancy, Diffusion
from twin.site.pcm_tank import PcmTank

WATER_J_KGK = 4186.0  # a litre is taken as a kilogram


@dataclass(slots=True)
class Drive:
    """A step's inputs. Each is a number, or a column with a row for each member."""

    ambient_c: Value
    mains_c: Value
    draw_kg_s: Value
    charge_kg_s: Value
    charge_c: Value
    loss_factor: Value
    heating_k_s: Array | None  # of each section; None while no heater is on


def column(value: Value) -> Value:
    if isinstance(value, np.ndarray):
        return value.item() if value.size == 1 else value[:, None]
    return value


def largest(value: Value) -> float:
    return float(value.max()) if isinstance(value, np.ndarray) else value


def _flow(value: Value) -> Value:
    """A meter's noise around zero is no backflow."""
    value = column(value)
    return np.maximum(value, 0.0) if isinstance(value, np.ndarray) else max(value, 0.0)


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
        self.sections_per_kg = WATER_J_KGK / self.section_j_k

        bottom = spec.bottom_loss_share
        self.loss_w_k = spec.loss_w_k * ((1 - bottom) / count + bottom * self._shares(0, spec.height_m / 20))
        link_w_k = spec.vertical_conductivity_w_mk * (1 - spec.capsule_share) * section_m3 / section_m**2
        self._conduction_per_s = link_w_k / self.section_j_k
        self._dispersion = spec.dispersion_m / section_m
        spans_m = {"heater_w": (spec.heater_height_m, None)} | {
            heater_signal(name): (spec.heater_height_m if heater.height_m is None else heater.height_m, heater.top_m)
            for name, heater in setting.heaters.items()
        }
        self._heating_k_j = {key: self._shares(*span_m) / self.section_j_k for key, span_m in spans_m.items()}

        self.settle = Buoyancy(count).settle
        self._diffusion = Diffusion(count)
        self._advection = Advection(count, spec.inlet_mixing_share * count)
        self._conduction = lru_cache(maxsize=16)(self._conduction_matrix)
        self._shared_cooling = lru_cache(maxsize=64)(self._cooling)

    def drive(self, inputs: Inputs) -> Drive:
        heating_k_s = None
        for key, k_j in self._heating_k_j.items():
            power_w = column(inputs.get(key, 0.0))
            if power_w.any() if isinstance(power_w, np.ndarray) else power_w:
                own_k_s = k_j * (power_w * column(inputs.get("heater_factor", 1.0)))
                heating_k_s = own_k_s if heating_k_s is None else heating_k_s + own_k_s
        return Drive(
            column(inputs.get("ambient_c", 20.0)),
            column(inputs.get("mains_c", 10.0)),
            _flow(inputs.get("draw_kg_s", 0.0)),
            _flow(inputs.get("charge_kg_s", 0.0)),
            column(inputs.get("charge_c", 60.0)),
            column(inputs.get("loss_factor", 1.0)),
            heating_k_s,
        )

    def stand(self, water_c: Array, drive: Drive, dt_s: float) -> Array:
        """Conduction, losses and heaters, and then buoyancy."""
        cooling = self._cooling if isinstance(drive.loss_factor, np.ndarray) else self._shared_cooling
        lost, heated_s = cooling(drive.loss_factor, dt_s)
        water_c = water_c.dot(self._conduction(dt_s))
        water_c += (drive.ambient_c - water_c) * lost
        if drive.heating_k_s is not None:
            water_c += drive.heating_k_s * heated_s
        return self.settle(water_c)

    def tank_draw_kg_s(self, water_c: Array, drive: Drive) -> Value:
        """The part of the tap's flow that comes from the tank."""
        if self._spec.tap_c is None:
            return drive.draw_kg_s
        wanted_k = np.maximum(self._spec.tap_c - drive.mains_c, 1e-9)
        return np.asarray(drive.draw_kg_s * wanted_k / np.maximum(water_c[:, -1:] - drive.mains_c, wanted_k))

    def draw(self, water_c: Array, drawn_kg: Value, mains_c: Value) -> Array:
        drawn = drawn_kg * self.sections_per_kg
        return self._disperse(self._advection.draw(water_c, drawn, mains_c), drawn)

    def draw_and_charge(
        self, water_c: Array, drawn_kg: Value, mains_c: Value, charged_kg: Value, charge_c: Value
    ) -> tuple[Array, Array]:
        """The water afterwards, and the sum of the changes that the draw made."""
        drawn, charged = drawn_kg * self.sections_per_kg, charged_kg * self.sections_per_kg
        inlet: Value = self.sections
        if self._spec.inlet == "variable":
            inlet = np.maximum((water_c <= charge_c + 1e-9).sum(axis=1, keepdims=True), 1.0)
        water_c, by_draw_k = self._advection.draw_and_charge(water_c, drawn, mains_c, charged, charge_c, inlet)
        return self._disperse(water_c, abs(drawn - charged)), by_draw_k

    def _disperse(self, water_c: Array, moved: Value) -> Array:
        return self._diffusion.spread(water_c, self._dispersion * moved) if self._dispersion else water_c

    def _conduction_matrix(self, dt_s: float) -> Array:
        return self._diffusion.spread(np.eye(self.sections), self._conduction_per_s * dt_s)

    def _cooling(self, loss_factor: Value, dt_s: float) -> tuple[Array, Array]:
        """The share of its excess that each section loses, and the seconds' worth of heating that it keeps."""
        exponent = np.minimum(self.loss_w_k * (loss_factor * -dt_s / self.section_j_k), -1e-100)
        change = np.expm1(exponent)
        return -change, change / exponent * dt_s

    def _shares(self, low_m: float, top_m: float | None) -> Array:
        """How a source between two heights divides among the sections.

        Warmth rises, so a point source heats the water from its own height up: it counts as one section tall.
        """
        section_m, height_m = self.edges_m[1], self.edges_m[-1]
        low_m = min(low_m, height_m - section_m)
        return np.diff(np.clip((self.edges_m - low_m) / max((top_m or 0) - low_m, section_m), 0, 1))
