"""What a heater does while there is no plan: keep the bands, whatever the price."""

from collections.abc import Mapping

import numpy as np

from twin.control.comfort import band_c
from twin.control.reach import served_points
from twin.control.wishes import Position, Wishes
from twin.estimation.results import Estimate
from twin.models.base import Array
from twin.site.site import Site
from twin.times import HOUR_S, SLOT_S

LEAD_S = 2 * HOUR_S  # a band is aimed for this long before it begins
HYSTERESIS_K = {"pcm_tank": 4.0}
DEFAULT_HYSTERESIS_K = 0.5
LIMIT_MARGIN_K = 1.0  # stop this far below the heater's max_c, so that the guard need not


class Thermostat:
    """One heater's thermostat, with its set points laid out for the given times."""

    def __init__(self, site: Site, heater: str, times_s: Array, wishes: Wishes) -> None:
        self._name, self._heater, self._times_s, self._wishes = heater, site.heaters[heater], times_s, wishes
        self._bands: dict[str, tuple[Array, Array, Array]] = {}
        ahead_s = times_s[:, None] + np.arange(0, LEAD_S + 1, SLOT_S)
        for point in served_points(site, heater):
            low_c, high_c = band_c(site, point, ahead_s, wishes.away_until_s)
            start_c = low_c.max(axis=1)
            gap_k = HYSTERESIS_K.get(site.assets[point.partition(".")[0]].model, DEFAULT_HYSTERESIS_K)
            self._bands[point] = start_c, start_c + gap_k, high_c[:, 0]

    def wants_on(self, index: int, values: Mapping[str, float], is_on: bool) -> bool:
        time_s = float(self._times_s[index])
        hottest_c = values.get(f"{self._heater.asset}.hottest_c", -np.inf)
        if self._wishes.mode(time_s) == "off" or hottest_c >= self._heater.max_c - LIMIT_MARGIN_K:
            return False
        if self._wishes.boosts(self._name, time_s):
            return True
        cold = hot = False
        for point, (start_c, stop_c, high_c) in self._bands.items():
            cold |= bool(values[point] < (stop_c if is_on else start_c)[index])
            hot |= bool(values[point] >= high_c[index])
        return cold and not hot


def wants_on(site: Site, heater: str, estimate: Estimate, position: Position, wishes: Wishes) -> bool:
    """The wish for this moment. The guard adds the cap and the minimum times. A bypass or pump stays as it is."""
    if heater not in site.heaters:
        return position.on and wishes.mode(estimate.time_s) != "off"
    return Thermostat(site, heater, np.array([estimate.time_s]), wishes).wants_on(0, estimate.values, position.on)
