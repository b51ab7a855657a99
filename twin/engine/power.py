"""What each heater really drew, and what that cost."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from twin.forecasts.slots import DAY_SLOTS
from twin.models.base import Array
from twin.models.metering import heater_power_w
from twin.site.site import Site
from twin.times import KWH_J, SLOT_S


def metered_power_w(site: Site, meters_w: Mapping[str, float], is_on: Callable[[str], bool]) -> dict[str, float]:
    """Each heater's part of its meter's reading. Heaters that share a meter with one that is on get no verdict."""
    sharing = defaultdict(list)
    for name, heater in site.heaters.items():
        if heater.power_sensor is not None and heater.power_sensor in meters_w:
            sharing[heater.power_sensor].append(name)
    power_w: dict[str, float] = {}
    for meter, names in sharing.items():
        suspects = {name: site.heaters[name] for name in names if is_on(name)}
        if suspects:
            rated_w = sum(heater.power_w for heater in suspects.values())
            power_w |= {name: max(meters_w[meter], 0.0) * h.power_w / rated_w for name, h in suspects.items()}
        else:
            parts_w = heater_power_w({name: site.heaters[name] for name in names}, meters_w)
            power_w |= {name: float(part_w) for name, part_w in parts_w.items()}
    return power_w


class Accounts:
    """Running totals by heater, and its power over the last day."""

    def __init__(self, site: Site) -> None:
        self.energy_kwh = dict.fromkeys(site.heaters, 0.0)
        self.cost = dict.fromkeys(site.heaters, 0.0)
        self._last_day_w = {name: np.zeros(DAY_SLOTS) for name in site.heaters}

    def add(self, start_s: float, dt_s: float, power_w: Mapping[str, float], price_per_kwh: float | None) -> None:
        slot = int(start_s // SLOT_S) % DAY_SLOTS
        weight = min(1.0, dt_s / (start_s % SLOT_S + dt_s)) if dt_s > 0 else 0.0
        for name, watts in power_w.items():
            energy_kwh = watts * dt_s / KWH_J
            self.energy_kwh[name] += energy_kwh
            self.cost[name] += energy_kwh * (price_per_kwh or 0.0)
            self._last_day_w[name][slot] += weight * (watts - self._last_day_w[name][slot])

    def as_yesterday_w(self, heater: str, start_s: float, slots: int) -> Array:
        """The best guess for a heater that something else controls."""
        return self._last_day_w[heater][(int(start_s // SLOT_S) + np.arange(slots)) % DAY_SLOTS]

    def save(self) -> dict[str, Any]:
        return {name: [self.energy_kwh[name], self.cost[name]] for name in self.cost}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name in self.cost.keys() & saved.keys():
            self.energy_kwh[name], self.cost[name] = saved[name]
