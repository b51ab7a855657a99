"""The controls that houses have today, for many settings at once.

All three are one mechanism. Each slot has a rank from 0 to 1, and a heater charges while the rank is under its duty.
The rules differ in the ranks: a thermostat's are all 0, a timer's fall towards the end of each off-peak window, and
those of cheapest-N-hours follow each day's published prices. A room's duty follows the weather and its temperature;
a tank charges to a set point. Whatever the rank, a thermostat steps in when a band is about to be missed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.control.comfort import band_c, local_clock_s
from twin.control.planner.reasons import runs
from twin.control.reach import served_points
from twin.control.thermostat import LEAD_S
from twin.forecasts.slots import DAY_SLOTS
from twin.forecasts.weather import AIR
from twin.models.base import Array, Value
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.studies.backtest.season import Season
from twin.studies.plant import PROBE_NOISE_K
from twin.times import DAY_S, SLOT_S

THERMOSTAT, TIMER, CHEAPEST = RULES = ("thermostat", "timer", "cheapest hours")
WINDOW_HOURS = np.arange(4, 15)  # the lengths that a timer on dynamic prices may choose from
ROOM_HYSTERESIS_K, TANK_HYSTERESIS_K = 0.2, 3.0
Settings = Mapping[str, Mapping[str, Array]]  # by circuit and name, one value for each member
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Circuit:
    """Heaters that serve the same bands and so share a control."""

    heaters: tuple[str, ...]
    points: tuple[str, ...]
    tank_probe: str | None  # what a tank's own thermostat reads

    def ranges(self, site: Site) -> dict[str, tuple[float, float]]:
        """The settings, and where to look for their best values."""
        window = {"window_h": (WINDOW_HOURS[0] - 0.49, WINDOW_HOURS[-1] + 0.49)}
        if self.tank_probe is None:
            return window | {
                "duty": (-0.2, 1),
                "duty_per_10_k_colder": (0, 0.8),
                "duty_per_k_short": (0, 1),
                "backup_k": (-1, 1.2),
            }
        max_c = max(site.heaters[name].max_c for name in self.heaters)
        return window | {"duty": (0.1, 1), "set_c": (min(40, max_c - 10), max_c - 1), "backup_k": (-3, 5)}


def circuits(site: Site) -> dict[str, Circuit]:
    """By the name of their first heater, tanks first."""
    sharing: dict[tuple[str, ...], list[str]] = {}
    for name in site.heaters:
        if points := tuple(served_points(site, name)):
            sharing.setdefault(points, []).append(name)
    found = {names[0]: Circuit(tuple(names), points, _tank_probe(site, names)) for points, names in sharing.items()}
    return dict(sorted(found.items(), key=lambda item: item[1].tank_probe is None))


def _tank_probe(site: Site, heaters: Sequence[str]) -> str | None:
    """The lowest probe in the lower half that the heaters reach, or else the tank's mean."""
    asset = site.heaters[heaters[0]].asset
    if not isinstance(tank := site.assets[asset], PcmTank):
        return None
    heater_m = min(site.heaters[name].height_m or tank.heater_height_m for name in heaters)
    above = {p.height_m: n for n, p in tank.probes.items() if heater_m <= p.height_m <= (heater_m + tank.height_m) / 2}
    return f"{asset}.{above[min(above)] if above else 'mean_c'}"


class Controls:
    """One rule for each member, with that member's settings."""

    def __init__(self, season: Season, rules: Sequence[str], settings: Settings) -> None:
        site, members = season.site, len(rules)
        self._season, self._settings, self._circuits = season, settings, circuits(site)
        self._is_thermostat = np.array(rules) == THERMOSTAT
        self._ranks = np.column_stack([np.zeros(season.slots), _price_ranks(season), *_timer_ranks(season)])
        fixed = np.array([{THERMOSTAT: 0, CHEAPEST: 1, TIMER: -1}[rule] for rule in rules])
        self._columns = {
            name: np.where(fixed < 0, 2 + np.rint(values["window_h"]).astype(int) - WINDOW_HOURS[0], fixed)
            for name, values in settings.items()
        }
        # An outdoor sensor's running mean over the last day, against the season's.
        outdoor_c = season.weather[AIR][: season.slots]
        padded_c = np.append(np.full(DAY_SLOTS, outdoor_c[0]), outdoor_c[:-1])
        self._colder_10_k = (outdoor_c.mean() - np.convolve(padded_c, np.ones(DAY_SLOTS) / DAY_SLOTS, "valid")) / 10
        self._bands = {}
        for point in (point for circuit in self._circuits.values() for point in circuit.points):
            low_c, high_c = band_c(site, point, season.times_s[:, None] + np.arange(0, LEAD_S + 1, SLOT_S))
            self._bands[point] = low_c.max(axis=1), high_c[:, 0], float(low_c.max())
        self._random = np.random.default_rng([season.seed, 2])
        self._on = {name: np.zeros(members, dtype=bool) for name in site.heaters}
        self._held_s = {name: np.full(members, np.inf) for name in site.heaters}
        self._disinfected_s = {name: np.full(members, season.start_s) for name in self._circuits}
        self._hot_s = {name: np.zeros(members) for name in self._circuits}

    def decide(self, slot: int, truth: Mapping[str, Value]) -> dict[str, Flags]:
        """Tanks have first call on the power cap."""
        site = self._season.site
        free_w: Value = site.planning.power_cap_w or np.inf
        wanted: dict[str, Flags] = {}
        for name, circuit in self._circuits.items():
            read = {
                p: truth[p] + self._random.normal(0, PROBE_NOISE_K) for p in (*circuit.points, circuit.tank_probe) if p
            }
            wanted |= dict.fromkeys(circuit.heaters, self._wants(name, slot, read))
        for name, wants in wanted.items():
            heater, was_on = site.heaters[name], self._on[name]
            held = self._held_s[name] < np.where(was_on, heater.min_on_s, heater.min_off_s)
            on = np.where(held, was_on, wants) & (heater.power_w <= free_w)
            on &= truth[f"{heater.asset}.hottest_c"] < heater.max_c
            self._on[name], self._held_s[name] = on, self._held_s[name] + SLOT_S
            self._held_s[name][on != was_on] = SLOT_S
            free_w = free_w - heater.power_w * on
        return dict(self._on)

    def _wants(self, name: str, slot: int, read: Mapping[str, Value]) -> Flags:
        circuit, settings, was_on = self._circuits[name], self._settings[name], self._on[name]
        rank = self._ranks[slot, self._columns[name]]
        hysteresis_k = was_on * (TANK_HYSTERESIS_K if circuit.tank_probe else ROOM_HYSTERESIS_K)
        backup, too_warm = np.zeros((2, len(rank)), dtype=bool)
        short_k: Value = -np.inf
        for point in circuit.points:
            low_c, high_c, highest_low_c = self._bands[point]
            backup |= read[point] < low_c[slot] + settings["backup_k"] + hysteresis_k
            too_warm |= read[point] > high_c[slot] - 1
            short_k = np.maximum(short_k, highest_low_c + 1 - read[point])
        if circuit.tank_probe:
            set_c = np.maximum(settings["set_c"], self._disinfection_c(name, slot, read[circuit.tank_probe]))
            charging = (rank < settings["duty"]) & (read[circuit.tank_probe] < set_c - TANK_HYSTERESIS_K + hysteresis_k)
        else:
            duty = settings["duty"] + settings["duty_per_10_k_colder"] * self._colder_10_k[slot]
            charging = (rank < duty + settings["duty_per_k_short"] * np.maximum(short_k, -10)) & ~self._is_thermostat
        return np.asarray(backup | (charging & ~too_warm))

    def _disinfection_c(self, name: str, slot: int, probe_c: Value) -> Value:
        """The set point is raised from a day before each cycle is due, until the tank has been hot for long enough."""
        if (rule := self._season.site.planning.legionella) is None:
            return -np.inf
        time_s = self._season.start_s + slot * SLOT_S
        self._hot_s[name] = (self._hot_s[name] + SLOT_S) * (probe_c >= rule.temperature_c)
        self._disinfected_s[name][self._hot_s[name] > rule.hold_s] = time_s
        due = time_s - self._disinfected_s[name] > (rule.every_days - 1) * DAY_S
        return np.where(due, rule.temperature_c + 1 + TANK_HYSTERESIS_K * ~self._on[name], -np.inf)


def used_settings(season: Season, rule: str, settings: Settings, member: int) -> dict[str, dict[str, float]]:
    """Those of one member's settings that make a difference to its rule."""

    def is_used(key: str) -> bool:
        if key == "window_h":
            return rule == TIMER and bool(season.spot)
        return rule != THERMOSTAT or not key.startswith("duty")

    return {
        name: {
            key: round(float(value[member]), 0 if key == "window_h" else 2)
            for key, value in own.items()
            if is_used(key)
        }
        for name, own in settings.items()
    }


def idle_switches(site: Site) -> dict[str, bool]:
    """Without the twin, a pump always runs and a duct is never bypassed."""
    return {name: site.assets[switch.asset].SWITCHED_INPUT == "pump" for name, switch in site.switches.items()}


def _price_ranks(season: Season) -> Array:
    """By price within each calendar day, the later of equals first. A duty of 1 is the cheaper half of the day."""
    count = season.slots + DAY_SLOTS
    day = local_clock_s(season.start_s + SLOT_S * np.arange(count), season.site.info.zone) // DAY_S
    order = np.lexsort((-np.arange(count), season.price_per_kwh[:count], day))
    ranks = np.empty(count)
    ranks[order] = (np.arange(count) - np.searchsorted(day, day[order]) + 0.5) / (DAY_SLOTS / 2)
    return ranks[: season.slots]


def _timer_ranks(season: Season) -> list[Array]:
    """For each of `WINDOW_HOURS`. The windows are the tariff's cheapest zone or, on dynamic prices, the hours of the
    day that were cheapest over the whole season."""
    price = season.price_per_kwh[: season.slots]
    hour = (local_clock_s(season.times_s, season.site.info.zone) % DAY_S // 3600).astype(int)
    order = np.argsort(np.bincount(hour, price, 24) / np.maximum(np.bincount(hour, minlength=24), 1), kind="stable")
    columns = []
    for hours in WINDOW_HOURS:
        within = np.isin(hour, order[:hours]) if season.spot else price <= price.min() + 1e-9
        ranks = np.full(season.slots, np.inf)
        for first, end in runs(within.astype(float)):
            for part in range(first, end, DAY_SLOTS):  # a weekend's window is worked a day at a time
                length = min(DAY_SLOTS, end - part)
                ranks[part : part + length] = (np.arange(length, 0, -1) - 0.5) / length
        columns.append(ranks)
    return columns
