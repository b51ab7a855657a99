"""Simulated weather and people, for the simulated plant."""

import math
from collections.abc import Callable, Mapping
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from sensors.utc_offset import utc_offset_s
from twin.models.climate import CLIMATES
from twin.models.sun import ghi_from_cloud_w_m2
from twin.site.site import Site
from twin.times import DAY_S, HOUR_S

Weather = Callable[[float], Mapping[str, float]]  # from a Unix time to the `weather.*` signals

# Local hour, its spread in hours, share of the day's water, and flow in kg/s.
HABITS = (
    (6.9, 0.5, 0.28, 0.11),
    (8.0, 0.7, 0.06, 0.06),
    (13.0, 1.5, 0.1, 0.06),
    (18.5, 1.0, 0.16, 0.07),
    (21.0, 0.7, 0.4, 0.12),
)


def climate_weather(site: Site, seed: int = 0) -> Weather:
    """The duct paper's typical year, under clouds that come and go."""
    phases = np.random.default_rng(seed).uniform(0, 2 * math.pi, 2)
    latitude, longitude = site.info.latitude, site.info.longitude

    def weather(time_s: float) -> dict[str, float]:
        waves = np.sin(2 * math.pi * time_s / (np.array([3.3, 0.61]) * DAY_S) + phases)
        cloud = float(np.clip(0.62 + waves @ [0.3, 0.15], 0, 1))
        return {
            "weather.air_c": float(CLIMATES["typical"].air_c(time_s, longitude)),
            "weather.cloud_fraction": cloud,
            "weather.ghi_w_m2": float(ghi_from_cloud_w_m2(time_s, latitude, longitude, cloud)),
        }

    return weather


class Household:
    """Showers, washing-up and body heat that follow habits loosely. The same seed gives the same days."""

    def __init__(self, zone: tzinfo, seed: int = 0) -> None:
        self._zone, self._seed = zone, seed
        self._day = lru_cache(maxsize=4)(self._draw_day)

    def draw_kg_s(self, daily_kg: float, time_s: float, dt_s: float) -> float:
        """The mean flow over a step."""
        local_s = self._local_s(time_s)
        drawn_kg = 0.0
        for day in range(int(local_s // DAY_S), int((local_s + dt_s) // DAY_S) + 1):
            for start_s, share, flow_kg_s in self._day(day):
                end_s = start_s + share * daily_kg / flow_kg_s
                drawn_kg += flow_kg_s * max(0.0, min(end_s, local_s + dt_s) - max(start_s, local_s))
        return drawn_kg / dt_s

    def gains_w(self, time_s: float) -> float:
        hour = self._local_s(time_s) % DAY_S / HOUR_S
        return 60 + 120 * math.exp(-(((hour - 7.5) / 1.2) ** 2)) + 260 * math.exp(-(((hour - 19) / 2.2) ** 2))

    def _local_s(self, time_s: float) -> float:
        return time_s + utc_offset_s(time_s, self._zone)

    def _draw_day(self, day: int) -> list[tuple[float, float, float]]:
        random = np.random.default_rng([self._seed, day])
        lie_in_h = 1.5 if (day + 3) % 7 >= 5 else 0.0  # day 0 was a Thursday
        draws = []
        for hour, spread_h, share, flow_kg_s in HABITS:
            start_h = min(random.normal(hour + lie_in_h * (hour < 12), spread_h), 23.0)
            draws.append((day * DAY_S + start_h * HOUR_S, share * random.uniform(0.5, 1.5), flow_kg_s))
        return draws
