"""The duct's bypass and the accumulator's pump."""

import numpy as np
import pytest

from tests.planner.homes import FLAT, Home, assert_minimum_times, energy_kwh
from twin.control.wishes import Position
from twin.times import SLOT_S

DUCT = {"assets": {"duct": {"model": "ground_duct", "inputs": {"inlet_c": "weather.air_c", "air_speed_m_s": 1.5}}}}
BYPASS = {"switches": {"damper": {"asset": "duct"}}}
SLAB = {
    "assets": {
        "slab": {"model": "accumulator", "area_m2": 10, "pipes": {}, "inputs": {"front_air_c": -2, "coolant_c": 2}}
    },
    "switches": {"pump": {"asset": "slab"}},
}
HOUR = np.arange(96) / 4


@pytest.mark.parametrize(("night_c", "day_c", "soil_c", "bypassed_by_day"), [(-2, 15, 8, True), (11, 30, 15, False)])
def test_the_duct_is_bypassed_when_outdoor_air_serves_better(night_c, day_c, soil_c, bypassed_by_day):
    home = Home(DUCT, BYPASS, at="2025-04-15T00:00", slots=96, duct=soil_c)
    by_day = (HOUR >= 8) & (HOUR < 20)
    plan = home.plan(signals={"weather.air_c": np.where(by_day, day_c, night_c).astype(float)})
    assert (plan.on["damper"] == (by_day == bypassed_by_day)).all()
    assert ("warmer" if bypassed_by_day else "cooler") in plan.blocks[0].reason
    assert plan.cost == 0


def test_the_pump_runs_while_the_slab_has_heat_to_give():
    home = Home(SLAB, at="2025-02-15T00:00", slots=96, slab=-2)
    plan = home.plan(signals={"slab.front_irradiance_w_m2": np.where((HOUR >= 9) & (HOUR < 15), 600.0, 0.0)})
    extracted_w = home.follow(plan)["slab.extracted_w"]
    assert not plan.on["pump"][HOUR < 9].any() and plan.on["pump"][(HOUR >= 12) & (HOUR < 16)].all()
    assert not plan.on["pump"][-1]
    assert extracted_w.min() > -0.1 * extracted_w.max()


def test_a_switch_keeps_its_minimum_times():
    home = Home(DUCT, BYPASS, {"switches": {"damper": {"min_on_s": 9000, "min_off_s": 5000}}}, slots=96, duct=8)
    home.positions["damper"] = Position(True, home.time_s - 100)
    plan = home.plan(signals={"weather.air_c": np.where(HOUR % 2 < 1, -5.0, 16.0)})
    assert len(plan.blocks) > 2
    assert_minimum_times(
        plan.on["damper"], plan.start_s + SLOT_S * np.arange(97), home.site.switches["damper"], home.positions["damper"]
    )


def test_the_plan_counts_on_the_ducts_preheating():
    def room(supply_c):
        return {"assets": {"room": {"inputs": {"supply_c": supply_c, "supply_m3_s": "duct.flow_m3_s"}}}}

    frost = {"weather.air_c": np.full(96, -10.0)}
    raw, ducted = (Home(FLAT, DUCT, room(source), slots=96, duct=8) for source in ("weather.air_c", "duct.outlet_c"))
    plan = ducted.plan(signals=frost)
    assert energy_kwh(plan) < energy_kwh(raw.plan(signals=frost)) - 8
    assert ducted.follow(plan)["room.air_c"].min() > 19.85
