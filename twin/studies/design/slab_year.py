"""An accumulator's year as twelve average days, each repeated until it settles."""

from dataclasses import dataclass

import numpy as np

from twin.models import accumulator
from twin.models.base import Array, Inputs, Model, Setting
from twin.models.periodic import settled_state
from twin.site.accumulator import Accumulator
from twin.studies.design.months import MONTH_DAYS
from twin.studies.design.slab_weather import average_hours_s
from twin.times import HOUR_S

FLOWS = ("absorbed_w", "extracted_w", "heat_pump_heat_w", "heat_pump_electric_w")


@dataclass(frozen=True)
class SlabYear:
    """Each array has a row per month and a column per hour of local solar time."""

    hourly: dict[str, Array]  # each of `FLOWS`, `from_behind_w`, `pump`, `front_air_c` and `mean_c`

    def monthly_kwh(self, flow: str) -> Array:
        return np.asarray(self.hourly[flow].sum(axis=1) * MONTH_DAYS / 1000)

    def yearly_kwh(self, flow: str) -> float:
        return float(self.monthly_kwh(flow).sum())


def typical_year(spec: Accumulator, setting: Setting, air_c: Array, held: Inputs) -> SlabYear:
    """The pump runs in the hours in which it gains heat. `held` are the inputs that never change."""
    slab = accumulator.build(spec, setting)
    months = zip(average_hours_s(setting.longitude), air_c, strict=True)
    days = [_settled_day(slab, times_s, day_c, held) for times_s, day_c in months]
    return SlabYear({key: np.array([[hour[key] for hour in day] for day in days]) for key in days[0][0]})


def _settled_day(slab: Model, times_s: Array, air_c: Array, held: Inputs) -> list[dict[str, float]]:
    hours: list[dict[str, float]] = []
    capacity_j_k = slab.energy_j(slab.uniform_state(1.0))

    def day(state: Array) -> Array:
        hours.clear()
        for time_s, outdoor_c in zip(times_s.tolist(), air_c.tolist(), strict=True):
            inputs = {**held, "front_air_c": outdoor_c, "pump": 1.0}
            step = slab.step(state, inputs, time_s, HOUR_S)
            running = step.means["extracted_w"][0] > 0
            if not running:
                step = slab.step(state, {**inputs, "pump": 0.0}, time_s, HOUR_S)
            state = step.state
            seen = {key: step.means[key] for key in FLOWS} | {"mean_c": slab.energy_j(state) / capacity_j_k}
            seen["from_behind_w"] = 0.0 - step.released_j["back_air_c"] / HOUR_S
            hours.append({"pump": float(running), "front_air_c": outdoor_c, **{k: v.item() for k, v in seen.items()}})
        return state

    settled_state(day, slab.uniform_state(float(air_c.mean())), tolerance_k=0.02)
    return hours
