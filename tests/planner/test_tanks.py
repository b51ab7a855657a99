"""Plans for hot water, each lived through on the full tank."""

from itertools import pairwise

import numpy as np
import pytest

from tests.planner.homes import BOILER, NO_DRAWS, Home, bands, energy_kwh
from twin.control.planner import Planner
from twin.control.wishes import Wishes
from twin.times import DAY_S, HOUR_S

MORNING = bands("tank", {"keep": "top", "min_c": 50, "ready_by": "06:00"})
LEGIONELLA = {"planning": {"legionella": {}}}


def tank(**keys):
    return {"assets": {"tank": keys}}


@pytest.mark.parametrize("at", ["2025-01-15T17:00", "2025-01-15T17:07:13", "2025-01-15T21:59:58"])
@pytest.mark.parametrize("tank_c", [15, 44.5])
def test_a_cold_tank_is_heated_at_once_at_peak_price(at, tank_c):
    home = Home(BOILER, at=at, tank=tank_c, slots=48)
    plan = home.plan()
    assert plan.price_per_kwh[0] == 1.25
    assert plan.wants_on("immersion", home.time_s)
    assert plan.blocks[0].start_s == home.time_s
    assert plan.blocks[0].reason.endswith("tank.top is below its band now")


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"sections": 1},
        {"sections": 30, "tap_c": 42},
        {"capsules": {"volume_share": 0.3}, "pcm": {"melt_start_c": 48, "melt_end_c": 54}},
        {"capsules": {"volume_share": 0.2}},
        {"volume_l": 400, "loss_w_k": 3},
    ],
    ids=str,
)
def test_the_expected_draws_are_served_on_cheap_power(kind):
    home = Home(BOILER, tank(**kind), at="2025-01-15T22:00", tank=52)
    plan = home.plan()
    real = home.follow(plan)
    assert real["tank.top"].min() > 44.7
    assert real["tank.hottest_c"].max() < 75
    assert (plan.price_per_kwh[plan.on["immersion"]] < 1).mean() > 0.9
    assert np.abs(plan.expected["tank.top"] - real["tank.top"]).max() < 2.5


def test_a_hot_top_over_a_cold_bottom_waits_for_the_night():
    """A mixed tank with the same heat would be far below the band."""
    home = Home(BOILER, NO_DRAWS)
    home.state["tank"] = home.installation.models["tank"].state_from_profile(np.repeat([[12.0, 58.0]], 6, axis=1))
    plan = home.plan()
    assert home.estimate().values["tank.mean_c"] < 40
    assert not plan.on["immersion"][:20].any()
    assert home.follow(plan)["tank.top"].min() > 44.8


def test_latent_heat_is_counted():
    pcm = tank(capsules={"volume_share": 0.4, "diameter_m": 0.02}, pcm={"melt_start_c": 40, "melt_end_c": 46})
    plain, latent = (Home(BOILER, NO_DRAWS, MORNING, extra, slots=56, tank=30) for extra in ({}, pcm))
    plan = latent.plan()
    assert energy_kwh(plan) > energy_kwh(plain.plan()) + 1
    assert latent.follow(plan)["tank.top"][13 * 4 - 1] > 49.8


def test_a_reserve_survives_a_shower_that_nobody_foresaw():
    tops_c = []
    for share in (0.0, 0.4):
        home = Home(BOILER, {"planning": {"reserve_share": share}}, at="2025-01-15T02:00", tank=46, slots=96)
        plan = home.plan(cautious_draws_kg_s={})
        home.outlook.signals["tank.draw_kg_s"][4 * 8] += 90 / 900
        tops_c.append(home.follow(plan, 4 * 11)["tank.top"].min())
    assert tops_c[0] < 44.5 < tops_c[1]


def test_on_equal_prices_the_tank_heats_late():
    home = Home(BOILER, NO_DRAWS, MORNING, slots=56, tank=35)
    (block,) = home.plan().blocks
    assert block.end_s == home.when("2025-01-16T06:00")


def test_cheaper_prices_for_tomorrow_never_postpone_this_morning():
    home = Home(BOILER, NO_DRAWS, MORNING, at="2025-01-16T00:00", slots=96, tank=30)
    for _ in range(12):
        real = home.follow(home.plan(price_per_kwh=np.linspace(1, 0.1, 96)), 2)
    assert home.time_s == home.when("2025-01-16T06:00")
    assert real["tank.top"][-1] >= 49.9


def test_a_draw_larger_than_the_tank_is_planned_through():
    home = Home(BOILER, tank=60, slots=64)
    flood_kg_s = np.where(np.arange(64) == 20, 500 / 900, 0.0)
    plan = home.plan(signals={"tank.draw_kg_s": flood_kg_s}, cautious_draws_kg_s={})
    real = home.follow(plan)
    assert plan.method == "optimised" and plan.shortfall_kh["tank.top"] > 10
    assert plan.expected["tank.outlet_c"].min() >= 10
    assert plan.on["immersion"][21:28].all() and real["tank.top"][-16:].min() > 44.8


@pytest.mark.parametrize("capsules", [None, {"volume_share": 0.4, "diameter_m": 0.07}], ids=["water", "capsules"])
def test_free_power_and_a_boost_stop_short_of_max_c(capsules):
    home = Home(BOILER, tank(capsules=capsules), {"heaters": {"immersion": {"max_c": 60}}}, tank=30, slots=48)
    plan = home.plan(Wishes(boost_until_s={"immersion": home.time_s + 6 * HOUR_S}), price_per_kwh=np.full(48, -1.0))
    assert 56 < home.follow(plan)["tank.hottest_c"].max() < 60


def test_an_upper_element_only_bridges_a_cold_start():
    home = Home(
        BOILER,
        {"heaters": {"upper": {"asset": "tank", "height_m": 0.9, "power_w": 2000, "max_c": 75}}},
        tank=20,
        slots=96,
    )
    plan = home.plan()
    real = home.follow(plan)
    assert plan.on["upper"][0] and not plan.on["upper"][8:].any()
    assert real["tank.top"][4:].min() > 44.5 and real["tank.hottest_c"].max() < 75


def test_a_heat_pump_does_the_work_and_the_element_finishes_the_legionella_cycle():
    pump = {"asset": "tank", "height_m": 0.2, "power_w": 500, "efficiency": 3, "max_c": 55}
    home = Home(BOILER, {"heaters": {"pump": pump}, "planning": {"legionella": {"every_days": 1}}}, tank=50, slots=100)
    plan = home.plan()
    real = home.follow(plan)
    assert 3 * energy_kwh(plan, "pump") > 2 * energy_kwh(plan, "immersion") > 0
    assert real["tank.bottom"].max() > 60 and real["tank.hottest_c"][plan.on["pump"]].max() < 55


def test_a_heater_that_stays_off_says_why():
    assert (
        "immersion stays off: tank.top will be warm enough without it." in Home(BOILER, NO_DRAWS, tank=72).plan().notes
    )
    assert "immersion stays off: nothing that it warms has a comfort band." in Home(BOILER, bands("tank")).plan().notes


def test_legionella_cycles_come_weekly_off_peak_and_survive_restarts():
    home = Home(BOILER, LEGIONELLA, NO_DRAWS, tank=50, slots=96)
    start_s, hot_days = home.time_s, []
    for _ in range(28):
        saved, home.planner = home.planner.save(), Planner(home.installation)
        home.planner.restore(saved)
        plan = home.plan()
        assert (plan.price_per_kwh[:48][plan.on["immersion"][:48]] == 0.62).all()
        if (home.follow(plan, 48)["tank.top"] >= 60).sum() > 2:
            hot_days.append((home.time_s - start_s) / DAY_S)
    first, second = (day for before, day in pairwise([-9, *hot_days]) if day - before > 1)
    assert 5 <= first <= 7 and 5 <= second - first <= 7.5
    assert home.planner.alarms() == []


def test_a_legionella_deadline_holds_although_tomorrow_is_always_cheaper():
    home = Home(BOILER, NO_DRAWS, {"planning": {"legionella": {"every_days": 2}}}, tank=50, slots=96)
    hottest_c = max(
        home.follow(home.plan(price_per_kwh=np.linspace(1, 0.1, 96)), 12)["tank.bottom"].max() for _ in range(16)
    )
    assert hottest_c >= 60


def test_a_cycle_that_cannot_or_does_not_happen_raises_an_alarm():
    limited = Home(BOILER, LEGIONELLA, {"heaters": {"immersion": {"max_c": 60}}}, tank=50, slots=8)
    limited.plan()
    assert [alarm.kind for alarm in limited.planner.alarms()] == ["legionella_impossible"]
    neglected = Home(BOILER, LEGIONELLA, tank=50, slots=48)
    neglected.plan()
    neglected.time_s += 10 * DAY_S
    plan = neglected.plan()
    assert [alarm.kind for alarm in neglected.planner.alarms()] == ["legionella_overdue"]
    assert plan.blocks[0].reason.endswith("legionella cycle of tank")
    neglected.follow(plan)
    assert neglected.planner.alarms() == []
