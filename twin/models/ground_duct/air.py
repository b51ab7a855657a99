"""The air: its film on the wall, when the fan runs, and the weather where no sensor gives it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from twin.models.base import Inputs, Setting, Value
from twin.models.climate import CLIMATES, YEAR_S
from twin.models.room import AIR_J_M3K
from twin.site.ground_duct import GroundDuct
from twin.site.hours import DAY_MINUTES, covers, windows
from twin.times import DAY_S, HOUR_S

VISCOSITY_M2_S = 15.1e-6  # dry air at 20 °C
CONDUCTIVITY_W_MK = 0.0257
TURBULENT_REYNOLDS = 2320


def film_w_m2k(speed_m_s: Value, diameter_m: float) -> Value:
    """Foit's equations 5 and 6, for the hydraulic diameter."""
    turbulent = speed_m_s * diameter_m / VISCOSITY_M2_S >= TURBULENT_REYNOLDS
    return np.where(turbulent, 4.4 * speed_m_s**0.75 / diameter_m**0.25, 5.97 * CONDUCTIVITY_W_MK / diameter_m)


@dataclass(frozen=True)
class Air:
    """The conditions of one moment."""

    inlet_c: Value
    sol_air_c: Value
    flow_m3_s: Value  # bypass included
    ducted: Value  # the share that goes through the duct
    approach: Value  # the share of the way to the wall's temperature that the air goes in one slice

    @property
    def ducted_w_k(self) -> Value:
        return AIR_J_M3K * self.flow_m3_s * self.ducted


class AirSupply:
    def __init__(self, spec: GroundDuct, setting: Setting, slices: int) -> None:
        self._spec, self._setting = spec, setting
        self._climate = CLIMATES[spec.climate]
        self._season_shift_s = round(YEAR_S / 2 / DAY_S) * DAY_S if setting.latitude < 0 else 0.0
        self.slice_wall_m2 = spec.perimeter_m * spec.length_m / slices
        self._switch_minutes = [edge for window in windows(spec.fan_hours) for edge in window] if spec.fan_hours else []

    def at(self, inputs: Inputs, time_s: float) -> Air:
        spec = self._spec
        running = spec.fan_hours is None or covers(spec.fan_hours, self._minute(time_s))
        speed_m_s = np.maximum(inputs.get("air_speed_m_s", 0.0), 0.0) * running
        ducted = 1 - np.minimum(np.maximum(inputs.get("bypass", 0.0), 0.0), 1.0)
        film = inputs.get("film_factor", 1.0) * film_w_m2k(speed_m_s * ducted, 4 * spec.area_m2 / spec.perimeter_m)
        stream_w_k = np.maximum(AIR_J_M3K * spec.area_m2 * speed_m_s * ducted, 1e-12)
        approach = -np.expm1(-film * self.slice_wall_m2 / stream_w_k)
        return Air(*self.temperatures_c(inputs, time_s), spec.area_m2 * speed_m_s, ducted, approach)

    def temperatures_c(self, inputs: Inputs, time_s: Value) -> tuple[Value, Value]:
        """Inlet and sol-air."""
        surface, season_s = self._spec.surface, time_s + self._season_shift_s
        inlet_c = inputs.get("inlet_c", inputs.get("outdoor_c"))
        if inlet_c is None:
            inlet_c = self._climate.air_c(season_s, self._setting.longitude)
        if "sol_air_c" in inputs:
            return inlet_c, inputs["sol_air_c"]
        if "outdoor_c" in inputs or "irradiance_w_m2" in inputs:
            sun_k = surface.sun_share * inputs.get("irradiance_w_m2", 0.0) / surface.film_w_m2k
            return inlet_c, inputs.get("outdoor_c", inlet_c) + sun_k + surface.offset_k
        return inlet_c, self._climate.sol_air_c(season_s)

    def spans(self, inputs: Inputs, time_s: float, dt_s: float) -> Iterator[tuple[float, float]]:
        """The middle and the length of each part of a step in which the conditions can be held."""
        longest_s = DAY_S if "inlet_c" in inputs or "outdoor_c" in inputs else HOUR_S
        if self._switch_minutes:
            longest_s = HOUR_S  # a change of the clock moves the next switching
        left_s = dt_s
        while left_s > 0:
            start_s = time_s + dt_s - left_s
            span_s = min(left_s / math.ceil(left_s / longest_s), self._until_switch_s(start_s))
            yield start_s + span_s / 2, span_s
            left_s -= span_s

    def _until_switch_s(self, time_s: float) -> float:
        if not self._switch_minutes:
            return math.inf
        minute = self._minute(time_s)
        waits_s = [(edge - minute) % DAY_MINUTES * 60 for edge in self._switch_minutes]
        return min((wait_s for wait_s in waits_s if wait_s > 1e-3), default=math.inf)

    def _minute(self, time_s: float) -> float:
        clock = datetime.fromtimestamp(time_s, self._setting.zone)
        return clock.hour * 60 + clock.minute + (clock.second + clock.microsecond / 1e6) / 60
