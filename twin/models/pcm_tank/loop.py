"""The loops that take water from the bottom of the tank and bring it back warmer."""

import math

import numpy as np

from twin.models import sun
from twin.models.base import Array, Inputs, Setting, Value
from twin.models.pcm_tank.drive import given, given_flow, largest
from twin.models.pcm_tank.water import WATER_J_KGK
from twin.site.pcm_tank import Collector

GROUND_ALBEDO = 0.2


class Loops:
    """The charging loop and the solar collector during one step. They share a pipe into the tank."""

    def __init__(self, collector: Collector | None, setting: Setting, inputs: Inputs) -> None:
        self._setting, self._inputs = setting, inputs
        self._charge_kg_s = given_flow(inputs, "charge_kg_s")
        self.most_kg_s = largest(self._charge_kg_s)
        self.sunlit = collector if collector and largest(given(inputs, "horizontal_irradiance_w_m2")) > 0 else None
        if self.sunlit:
            self.most_kg_s += self.sunlit.area_m2 * self.sunlit.flow_kg_s_m2

    def inflow(self, water_c: Array, time_s: float) -> tuple[Value, Value]:
        """The flow into the tank, and its temperature."""
        charge_c = given(self._inputs, "charge_c")
        if self.sunlit is None:
            return self._charge_kg_s, charge_c
        solar_kg_s, solar_c = self._solar_inflow(self.sunlit, water_c, time_s)
        total_kg_s = solar_kg_s + self._charge_kg_s
        return total_kg_s, solar_c + (charge_c - solar_c) * (self._charge_kg_s / (total_kg_s + 1e-300))

    def _solar_inflow(self, collector: Collector, water_c: Array, time_s: float) -> tuple[Array, Array]:
        """Hottel and Whillier: along the absorber, water nears the temperature at which loss equals gain."""
        where = sun.position(time_s, self._setting.latitude, self._setting.longitude)
        ghi_w_m2 = given_flow(self._inputs, "horizontal_irradiance_w_m2")
        plane_w_m2 = sun.plane_w_m2(
            where, ghi_w_m2, sun.diffuse_w_m2(where, ghi_w_m2), collector.tilt_deg, collector.azimuth_deg, GROUND_ALBEDO
        )
        stagnation_c = (
            given(self._inputs, "outdoor_c") + collector.optical_efficiency * plane_w_m2 / collector.loss_w_m2k
        )
        effectiveness = -math.expm1(-collector.loss_w_m2k / (collector.flow_kg_s_m2 * WATER_J_KGK))
        rise_k = (stagnation_c - water_c[:, :1]) * effectiveness
        pumping = (rise_k > collector.least_rise_k) & (water_c[:, -1:] < collector.max_c) & (ghi_w_m2 > 0)
        return np.where(pumping, collector.area_m2 * collector.flow_kg_s_m2, 0.0), water_c[:, :1] + rise_k
