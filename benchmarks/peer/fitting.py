"""Fits EMHASS's `thermal_battery` to the plant, with the hindsight of the whole season, as the rules are tuned."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from twin.control.comfort import local_clock_s
from twin.forecasts.slots import DAY_SLOTS
from twin.forecasts.weather import AIR, GHI
from twin.models.base import Array
from twin.studies.backtest.season import Season
from twin.times import DAY_S, KWH_J, SLOT_S

SLOT_H = 0.25
WATER_J_KGK = 4186.0
AHEAD_SLOTS = DAY_SLOTS  # the fit minimises the error of forecasts up to this far
TANK_PROBES = ("tank_top", "tank_middle", "tank_bottom")


@dataclass(frozen=True)
class RoomFit:
    """One temperature, which the heater's heat reaches through a first-order lag."""

    capacity_kwh_k: float
    lag_h: float
    loss_kw_k: float
    aperture_m2: float
    gains_kw: float

    def demand_kw(self, room_c: float | Array, outdoor_c: Array, ghi_w_m2: Array) -> Array:
        return self.loss_kw_k * (room_c - outdoor_c) - self.aperture_m2 * ghi_w_m2 / 1000 - self.gains_kw


@dataclass(frozen=True)
class Fit:
    room: RoomFit
    room_rms_k: float
    tank_kwh_k: float
    tank_loss_kw: float
    draws_kwh: Array  # the household's true mean for each of `habit_slots`


def lagged(values: Array, lag_h: float, start: float) -> Array:
    """EMHASS's filter. Each result is the one at its slot's start."""
    share = SLOT_H / lag_h
    return lfilter([0, share], [1, share - 1], values, zi=[start])[0]


def habit_slots(season: Season, times_s: Array) -> Array:
    """The quarter-hour of the local day, counted apart for working days and weekends."""
    day, since_s = np.divmod(local_clock_s(times_s, season.site.info.zone), DAY_S)
    return (since_s // SLOT_S + DAY_SLOTS * ((day + 3) % 7 >= 5)).astype(int)


def fit(season: Season) -> Fit:
    log, tank = _logged(season), season.site.assets["tank"]
    room, rms_k = _fit_room(season, log["room_air"], log["strip_kw"])
    draws_kwh = log["draw_kg_s"] * SLOT_S * WATER_J_KGK * (tank.tap_c - tank.inputs.mains_c) / KWH_J
    habit = habit_slots(season, season.times_s)
    mean_kwh = np.bincount(habit, draws_kwh, 2 * DAY_SLOTS) / np.bincount(habit, minlength=2 * DAY_SLOTS).clip(1)
    loss_kw = max(float(log["immersion_kw"].mean() - draws_kwh.mean() / SLOT_H), 0.0)
    return Fit(room, rms_k, tank.volume_l * WATER_J_KGK / KWH_J, loss_kw, mean_kwh)


def _logged(season: Season) -> dict[str, Array]:
    """The season under thermostats that run in each day's cheaper hours: much as a planner would drive it."""
    plant, heaters, rows = season.plant(), season.site.heaters, []
    for slot in range(season.slots):
        read = {reading.sensor: reading.value for reading in plant.readings()}
        cheap = season.price_per_kwh[slot] <= np.quantile(season.price_per_kwh[slot : slot + DAY_SLOTS], 0.3)
        immersion = read["tank_middle"] < 45 or (cheap and read["tank_bottom"] < 52)
        warmth_c = read["room_air"] + 0.15 * (read["node_core"] - read["room_air"])
        on = {"immersion": immersion, "strip": not immersion and warmth_c < (22.5 if cheap else 20.3)}
        plant.step(SLOT_S, on)
        powers = {f"{name}_kw": heater.power_w / 1000 * on[name] for name, heater in heaters.items()}
        rows.append({**read, **powers, "draw_kg_s": plant.signals["tank.draw_kg_s"]})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _fit_room(season: Season, room_c: Array, power_kw: Array) -> tuple[RoomFit, float]:
    outdoor_c, ghi_w_m2 = (season.weather[signal][: season.slots] for signal in (AIR, GHI))
    windows = np.arange(0, season.slots - AHEAD_SLOTS - 1, 12)[:, None] + np.arange(AHEAD_SLOTS)

    def errors_k(values: Array) -> Array:
        room = RoomFit(*values)
        start_c = room_c[windows[:, :1]]
        heat_kw = lagged(power_kw, room.lag_h, power_kw[:DAY_SLOTS].mean())
        net_kw = heat_kw[windows] - room.demand_kw(start_c, outdoor_c[windows], ghi_w_m2[windows])
        return (start_c + net_kw.cumsum(axis=1) * SLOT_H / room.capacity_kwh_k - room_c[windows + 1]).ravel()

    least, most = [1, SLOT_H, 0.01, 0, -1], [200, 72, 1, 30, 2]
    best = least_squares(errors_k, [15, 8, 0.09, 2, 0.2], bounds=(least, most), x_scale="jac")
    return RoomFit(*best.x.tolist()), float(np.sqrt(np.mean(best.fun**2)))
