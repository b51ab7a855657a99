"""EMHASS in charge of the house of examples/backtest, with the automations that a careful user would put around it.

It gets the twin's prices and weather forecasts, its 48 h horizon, its weight on comfort and its occasions to replan.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.peer.fitting import SLOT_H, TANK_PROBES, Fit, habit_slots, lagged
from benchmarks.peer.optimiser import Optimiser
from sensors.reading import Reading
from twin.control.comfort import band_c
from twin.control.plan import HORIZON_SLOTS
from twin.control.planner.freshness import OLDEST_S, SURPRISE_K
from twin.forecasts.outlook import Outlook
from twin.forecasts.slots import DAY_SLOTS
from twin.forecasts.weather import AIR, GHI
from twin.models.base import Array
from twin.studies.backtest.news import News
from twin.studies.backtest.season import Season
from twin.studies.plant import Plant
from twin.times import DAY_S, SLOT_S

HEATERS = ("strip", "immersion")
NO_LIMIT_C = 90.0
TANK_HIGHEST_C = 72.0
CYCLE_SLOTS = 12  # about how long the heating for a legionella cycle takes
MARGIN_RAMP_SLOTS = 24


@dataclass(frozen=True)
class Settings:
    room_margin_k: float  # above the band
    tank_floor_c: float  # for the mean of the probes, in the hours of the band
    whole_slots: bool = False  # EMHASS plans on and off itself; otherwise it plans a duty, which is then dealt out


class Emhass:
    """`statuses` counts the plans found and not found."""

    def __init__(self, fit: Fit, settings: Settings, statuses: Counter[str], season: Season, _plant: Plant) -> None:
        self._fit, self._settings, self._statuses, self._season = fit, settings, statuses, season
        self._news, self._site = News(season), season.site
        self._optimiser = Optimiser(
            [self._site.heaters[name].power_w for name in HEATERS],
            HORIZON_SLOTS,
            treat_deferrable_load_as_semi_cont=[settings.whole_slots] * 2,
            deferrable_load_groups=[{"names": ["deferrable0", "deferrable1"], "mutual_exclusion": True}],
        )
        self._per_kh = self._site.planning.comfort_weight * np.quantile(season.price_per_kwh, 0.95)
        self._duty, self._expected_c = np.zeros((2, 2, HORIZON_SLOTS))
        self._planned_slot, self._version = 0, -1
        self._owed = np.zeros(2)
        self._heat_kw = 1.0
        self._disinfected_s, self._cycle_s, self._hot_s = season.start_s, None, 0.0

    def decide(self, time_s: float, readings: Sequence[Reading]) -> Mapping[str, bool]:
        read, forecaster = {reading.sensor: reading.value for reading in readings}, self._news.forecaster
        self._news.publish(time_s)
        forecaster.learn(time_s, SLOT_S, {"outdoor": read["outdoor"]}, {})
        self._watch_cycle(time_s, read["tank_bottom"])
        slot, now_c = self._season.slot(time_s), np.array([read["room_air"], np.mean([read[p] for p in TANK_PROBES])])
        age = slot - self._planned_slot
        if forecaster.version != self._version or age * SLOT_S >= OLDEST_S or self._surprised(age, now_c):
            self._version = forecaster.version
            self._replan(slot, forecaster.outlook(time_s, HORIZON_SLOTS, {"outdoor": read["outdoor"]}), now_c)

        self._owed += self._duty[:, min(slot - self._planned_slot, HORIZON_SLOTS - 1)]
        low_c, _ = band_c(self._site, "tank.top", [time_s + 2 * SLOT_S])
        immersion = self._owed[1] >= 0.5 or read["tank_top"] < low_c[0]  # a thermostat behind the plan
        strip = self._owed[0] >= 0.5 and not immersion
        self._owed = np.clip(self._owed - [strip, immersion], -0.5, 1.5)
        room = self._fit.room
        self._heat_kw += SLOT_H / room.lag_h * (strip * self._site.heaters["strip"].power_w / 1000 - self._heat_kw)
        return {"strip": bool(strip), "immersion": bool(immersion)}

    def _surprised(self, age: int, now_c: Array) -> bool:
        return bool((np.abs(now_c - self._expected_c[:, age]) > [SURPRISE_K["room"], SURPRISE_K["pcm_tank"]]).any())

    def _replan(self, slot: int, outlook: Outlook, now_c: Array) -> None:
        times_s = outlook.start_s + SLOT_S * np.arange(HORIZON_SLOTS)
        loads = [self._room(times_s, outlook, now_c[0]), self._tank(times_s, outlook, now_c[1])]
        found = self._optimiser.plan(loads, outlook.price_per_kwh, outlook.signals[AIR])
        self._statuses["found" if found else "not found"] += 1
        if found:
            (self._duty, self._expected_c), self._planned_slot = found, slot

    def _room(self, times_s: Array, outlook: Outlook, room_c: float) -> dict[str, Any]:
        room = self._fit.room
        demand_kw = room.demand_kw(room_c, outlook.signals[AIR], outlook.signals[GHI])
        low_c, high_c = band_c(self._site, "room.air_c", times_s)
        margin_k = self._settings.room_margin_k * np.minimum(np.arange(HORIZON_SLOTS) / MARGIN_RAMP_SLOTS, 1)
        battery = self._battery("strip", room.capacity_kwh_k, room_c, demand_kw, low_c + margin_k)
        # A limit that the sun and the heat already stored will pass anyway would leave EMHASS without a plan.
        coming_kw = lagged(np.zeros(HORIZON_SLOTS), room.lag_h, self._heat_kw) - demand_kw
        unheated_c = room_c + (coming_kw.cumsum() - coming_kw) * SLOT_H / room.capacity_kwh_k
        battery |= {
            "max_temperatures": np.maximum(high_c - margin_k, unheated_c + 0.01).tolist(),
            "thermal_inertia_time_constant": room.lag_h,
            "q_input_initial": self._heat_kw * SLOT_H,
        }
        return {"thermal_battery": battery}

    def _tank(self, times_s: Array, outlook: Outlook, mean_c: float) -> dict[str, Any]:
        fit = self._fit
        demand_kw = fit.draws_kwh[habit_slots(self._season, times_s)] / SLOT_H + fit.tank_loss_kw
        wanted_c = np.where(np.isfinite(band_c(self._site, "tank.top", times_s)[0]), self._settings.tank_floor_c, 0.0)
        rule = self._site.planning.legionella
        if self._cycle_s is None and times_s[0] - self._disinfected_s > (rule.every_days - 1.25) * DAY_S:
            costs = np.convolve(outlook.price_per_kwh[: DAY_SLOTS + CYCLE_SLOTS], np.ones(CYCLE_SLOTS), "valid")
            self._cycle_s = times_s[len(costs) - 1 - costs[::-1].argmin() + CYCLE_SLOTS]
        if self._cycle_s is not None:
            wanted_c[np.abs(times_s - self._cycle_s) <= rule.hold_s / 2] = rule.temperature_c + 3
        battery = self._battery("immersion", fit.tank_kwh_k, mean_c, demand_kw, wanted_c)
        return {"thermal_battery": battery | {"max_temperatures": [max(TANK_HIGHEST_C, mean_c)] * HORIZON_SLOTS}}

    def _battery(self, heater: str, kwh_k: float, start_c: float, demand_kw: Array, wanted_c: Array) -> dict[str, Any]:
        """The band's floor is a wish with a penalty, so that a cold start still has a plan."""
        return {
            "volume": kwh_k,
            "density": 3600.0,
            "heat_capacity": 1.0,
            "efficiency": 1.0,
            "thermal_loss": 0.0,
            "start_temperature": start_c,
            "draw_off_demand": (demand_kw * SLOT_H).tolist(),
            "min_temperatures": [0.0] * HORIZON_SLOTS,
            "desired_temperatures": wanted_c.tolist(),
            "overshoot_temperature": NO_LIMIT_C,
            "penalty_factor": self._per_kh * self._site.heaters[heater].power_w / 1000 * SLOT_H,
        }

    def _watch_cycle(self, time_s: float, bottom_c: float) -> None:
        """A cycle that was planned counts as done, even if the water fell a little short."""
        rule = self._site.planning.legionella
        self._hot_s = (self._hot_s + SLOT_S) * (bottom_c >= rule.temperature_c)
        if self._hot_s > rule.hold_s or (self._cycle_s is not None and time_s > self._cycle_s + rule.hold_s):
            self._disinfected_s, self._cycle_s = time_s, None
