"""The paper's result: the 15th of each month of the periodic year, hour by hour."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone

import numpy as np

from twin.models.base import Array, Inputs, Setting
from twin.models.ground_duct import build
from twin.models.ground_duct.exodus import response_factors
from twin.models.ground_duct.model import DuctModel
from twin.site.ground_duct import GroundDuct
from twin.times import DAY_S, HOUR_S

YEAR = 2026  # any common year gives the same
DAYS = np.array([(date(YEAR, month, 15) - date(YEAR, 1, 1)).days for month in range(1, 13)])


@dataclass(frozen=True)
class TypicalDays:
    """Values at the full hours of standard time, with shape (12, 24)."""

    inlet_c: Array
    outlet_c: Array  # NaN while the fan stands
    flow_m3_s: float  # while it runs


def typical_days(spec: GroundDuct, speed_m_s: float, setting: Setting) -> TypicalDays:
    """Under the duct's climate and fan hours. With `scheme = "paper"`, by the Exodus method."""
    new_year = datetime(YEAR, 1, 1, tzinfo=setting.zone)
    standard = timezone((new_year.utcoffset() or timedelta()) - (new_year.dst() or timedelta()))
    model = build(spec, replace(setting, zone=standard))
    start_s, inputs = new_year.replace(tzinfo=standard).timestamp(), {"air_speed_m_s": speed_m_s}
    times_s = start_s + np.arange(365)[:, None] * DAY_S + np.arange(24) * HOUR_S
    inlet_c, sol_air_c = map(np.asarray, model.supply.temperatures_c(inputs, times_s))
    if spec.scheme == "paper":
        outlet_c = _by_exodus(model, inputs, times_s[0], inlet_c, sol_air_c)[DAYS]
    else:
        outlet_c = _by_stepping(model, inputs, times_s[0])
    running = [bool(model.supply.at(inputs, time_s + 1).flow_m3_s > 0) for time_s in times_s[0]]
    return TypicalDays(inlet_c[DAYS], np.where(running, outlet_c, np.nan), speed_m_s * spec.area_m2)


def _by_stepping(model: DuctModel, inputs: Inputs, hours_s: Array) -> Array:
    """The twelve days are the members of one run, each with its own weather."""

    def weather(time_s: float) -> Inputs:
        inlet_c, sol_air_c = model.supply.temperatures_c(inputs, time_s + DAYS * DAY_S)
        return {**inputs, "inlet_c": inlet_c, "sol_air_c": sol_air_c}

    state, outlet_c = model.periodic_states(inputs, float(hours_s[0]), DAYS), []
    for time_s in hours_s.tolist():
        outlet_c.append(model.observe(state, weather(time_s), time_s)["outlet_c"])
        for quarter_s in time_s + np.arange(4) * HOUR_S / 4:
            state = model.step(state, weather(quarter_s + HOUR_S / 8), float(quarter_s), HOUR_S / 4).state
    return np.column_stack(outlet_c)


def _by_exodus(model: DuctModel, inputs: Inputs, hours_s: Array, air_c: Array, sol_air_c: Array) -> Array:
    """One set of response factors serves every slice; each slice's air through the year drives the next."""
    hours = [model.supply.at(inputs, time_s + HOUR_S / 2) for time_s in hours_s.tolist()]
    running = [bool(air.flow_m3_s > 0) for air in hours]
    blowing = hours[int(np.argmax(running))]
    film_w_m2k = float(blowing.ducted_w_k * blowing.approach / model.supply.slice_wall_m2)
    factors = response_factors(model.shapes.soil, film_w_m2k, running)
    for _ in range(model.slices):
        wall_c = factors.wall_c(air_c, sol_air_c, model.spec.water_table.temperature_c, running)
        air_c = air_c + blowing.approach * (wall_c - air_c)
    return air_c
