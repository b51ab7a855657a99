"""A day of a one-temperature store, which is the model of EMHASS's `thermal_config`, and EMHASS's plan for it."""

from dataclasses import dataclass

import numpy as np

from twin.models.base import Array

SLOTS, SLOT_H = 96, 0.25


@dataclass(frozen=True)
class Store:
    """Arrays have one value per slot. Limits hold at the slots' ends."""

    power_w: float
    heating_k_h: float
    cooling_per_h: float
    start_c: float
    around_c: Array
    low_c: Array
    high_c: float
    price_per_kwh: Array

    def temperatures_c(self, on: Array) -> Array:
        found_c, now_c = [], self.start_c
        for running, around_c in zip(on, self.around_c, strict=True):
            now_c += SLOT_H * (self.heating_k_h * running - self.cooling_per_h * (now_c - around_c))
            found_c.append(now_c)
        return np.array(found_c)

    def breach_k(self, on: Array) -> float:
        found_c = self.temperatures_c(on)
        return float(max((self.low_c - found_c).max(), (found_c - self.high_c).max(), 0.0))

    def cost(self, on: Array) -> float:
        return float(self.price_per_kwh @ on) * self.power_w / 1000 * SLOT_H


def store(seed: int) -> Store:
    """Tanks and heated rooms in turn, on a two-rate tariff or on hourly prices with two peaks."""
    random, hour = np.random.default_rng(seed), np.arange(SLOTS) * SLOT_H
    if seed % 4 < 2:
        price = np.where((hour < 6) | (hour >= 22) | ((hour >= 13) & (hour < 15)), 0.62, 1.25)
    else:
        peaks = sum(size * np.exp(-(((hour // 1 - at) / 2.5) ** 2)) for size, at in ((0.4, 8), (0.7, 18)))
        price = 0.6 + peaks + np.repeat(random.normal(0, 0.06, 24), 4)
    awake, vary = (hour >= 6) & (hour < 22), random.uniform(0.85, 1.15, 3)
    if seed % 2:
        outdoor_c = 3 * vary[2] - 4 * np.cos((hour - 3) * np.pi / 12)
        return Store(6000.0, 1.2 * vary[0], 0.02 * vary[1], 20.5, outdoor_c, np.where(awake, 20.0, 18.0), 24.0, price)
    low_c = np.where(awake, 45.0, 35.0)
    return Store(2000.0, 8.6 * vary[0], 0.05 * vary[1], 45 * vary[2], np.full(SLOTS, 16.0), low_c, 70.0, price)


def emhass_plan(case: Store, **settings: object) -> Array:
    """EMHASS sets limits at the slots' starts, so it needs one more for the last slot's end."""
    from benchmarks.peer.optimiser import Optimiser

    load = {
        "heating_rate": case.heating_k_h,
        "cooling_constant": case.cooling_per_h,
        "start_temperature": case.start_c,
        "min_temperatures": [None, *case.low_c.tolist()],
        "max_temperatures": [case.high_c] * (SLOTS + 1),
    }
    price, around_c = (np.append(values, values[-1]) for values in (case.price_per_kwh, case.around_c))
    found = Optimiser([case.power_w], SLOTS + 1, **settings).plan([{"thermal_config": load}], price, around_c)
    assert found is not None, "EMHASS found no plan"
    return np.rint(found[0][0, :SLOTS])
