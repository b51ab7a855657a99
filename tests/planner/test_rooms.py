"""Plans for rooms and heated concrete, each lived through on the whole installation."""

import numpy as np
import pytest

from tests.planner.homes import BOILER, FLAT, STORAGE, Home, assert_minimum_times, bands, bill, energy_kwh, hours_of
from twin.control.wishes import Position, Wishes
from twin.times import HOUR_S, SLOT_S

FLAT_PRICE = np.ones(192)


def test_concrete_is_charged_off_peak_hours_before_the_heat_is_needed():
    home = Home(STORAGE, at="2025-01-15T22:00", room=20.5, node=23)
    plan = home.plan()
    real = home.follow(plan)
    assert plan.method == "optimised"
    assert (plan.price_per_kwh[plan.on["strip"]] < 1).all()
    assert 19.95 < real["room.air_c"].min() < 20.4
    assert np.abs(plan.expected["room.air_c"] - real["room.air_c"]).max() < 0.15
    assert plan.cost == pytest.approx(bill(home.site, plan))
    assert plan.blocks[0].reason.startswith("cheap power: keeps room.air_c at 20 °C from Thu")


def test_a_cold_house_gets_full_effort_and_a_stated_shortfall():
    home = Home(STORAGE, room=8, node=8)
    plan = home.plan()
    missing_kh = np.maximum(20 - home.follow(plan)["room.air_c"], 0).sum() / 4
    assert plan.method == "optimised"
    assert plan.on["strip"][:16].all()
    assert plan.shortfall_kh["room.air_c"] == pytest.approx(missing_kh, rel=0.1)
    assert any("fall short" in note for note in plan.notes)


@pytest.mark.parametrize("price", [-0.5, 1.0])
def test_the_guard_never_has_to_cut_even_when_power_pays(price):
    home = Home(STORAGE, {"heaters": {"strip": {"max_c": 40}}}, room=15, node=15)
    real = home.follow(home.plan(price_per_kwh=price * FLAT_PRICE), 72)
    assert 37 < real["node.hottest_c"].max() < 40


def test_a_surface_limit_holds():
    on_wall = {"assets": {"node": {"strip": {"on": "wall", "width_m": 0.6}}}, "heaters": {"strip": {"power_w": 3000}}}
    hottest_c = []
    for limit in ([], [{"keep": "surface_c", "max_c": 33}]):
        home = Home(STORAGE, on_wall, bands("node", *limit), at="2025-01-15T22:00", room=20.5, node=22)
        hottest_c.append(home.follow(home.plan(), 72)["node.surface_c"].max())
    assert hottest_c[0] > 35
    assert hottest_c[1] < 33.6


def test_a_negative_price_fills_the_store_but_does_not_bake_a_room_without_a_maximum():
    home = Home(FLAT, bands("room", {"keep": "air_c", "min_c": 20}))
    price = np.where(hours_of(home.plan()) < 12, -0.2, 1.0)
    plan = home.plan(price_per_kwh=price)
    assert 23.5 < home.follow(plan)["room.air_c"].max() < 24.3
    assert plan.blocks[0].reason.startswith("power is free or better")


def test_the_currency_changes_nothing():
    home = Home(STORAGE, BOILER, node=23, tank=50, slots=96)
    plan = home.plan()
    for factor in (1 / 1024, 4096):
        scaled = home.plan(price_per_kwh=plan.price_per_kwh * factor)
        assert scaled.cost == pytest.approx(plan.cost * factor)
        assert all((scaled.on[name] == on).all() for name, on in plan.on.items())


def test_a_ready_by_time_is_met_and_nothing_is_kept_after_it():
    home = Home(FLAT, bands("room", {"keep": "air_c", "min_c": 21, "ready_by": "07:00", "days": ["thu"]}), room=17)
    plan = home.plan(price_per_kwh=FLAT_PRICE)
    air_c = home.follow(plan)["room.air_c"]
    assert 21 <= air_c[14 * 4 - 1] < 21.6
    assert plan.on["panel"][13 * 4 + 2] and not plan.on["panel"][14 * 4 :].any()


def test_doubt_about_the_temperature_raises_the_aim():
    home = Home(FLAT, room=21)
    sure, unsure = (home.plan(sigmas={"room.air_c": sigma}, price_per_kwh=FLAT_PRICE) for sigma in (0.0, 0.8))
    assert unsure.expected["room.air_c"][8:24].mean() - sure.expected["room.air_c"][8:24].mean() > 0.3


def test_away_saves_heat_and_the_house_is_warm_on_return():
    home = Home(FLAT)
    usual, away = home.plan(), home.plan(Wishes(away_until_s=home.time_s + 36 * HOUR_S))
    air_c = home.follow(away)["room.air_c"]
    assert energy_kwh(away) < energy_kwh(usual)
    assert 12 <= air_c.min() < 17
    assert air_c[36 * 4 - 1 :].min() > 19.9
    assert away.notes[0].startswith("Away")


def test_off_overrides_a_minimum_run_and_says_so():
    home = Home(FLAT, {"heaters": {"panel": {"min_on_s": 7200}}}, room=15)
    home.positions["panel"] = Position(True, home.time_s - 60)
    plan = home.plan(Wishes(off_until_s=home.time_s + 5 * HOUR_S))
    assert plan.on["panel"].argmax() == 20
    assert plan.notes[0] == "Heating is switched off until Wed 22:00."


def test_a_boost_runs_at_peak_price_in_a_warm_room():
    home = Home(FLAT, room=23)
    plan = home.plan(Wishes(boost_until_s={"panel": home.time_s + HOUR_S}))
    assert plan.on["panel"][:5].tolist() == [True] * 4 + [False]
    assert plan.blocks[0].reason == "boost"


def test_own_solar_power_is_used_at_peak_price():
    home = Home(STORAGE, at="2025-01-15T08:00", room=22, node=24)
    sunny = (hours_of(home.plan()) >= 1) & (hours_of(home.plan()) < 4)
    plan = home.plan(surplus_w=5000.0 * sunny, surplus_price_per_kwh=0.1)
    assert not home.plan().on["strip"][sunny].any()
    assert plan.on["strip"][sunny].all()
    assert plan.blocks[0].cost == pytest.approx(3 * 4.5 * 0.1)
    assert plan.blocks[0].reason.startswith("own solar power")


def test_heat_left_at_the_end_is_worth_buying_cheaply_but_not_in_summer():
    bargain = np.where((np.arange(192) >= 180) & (np.arange(192) < 188), 0.2, 1.0)

    def bought(outdoor_c, value):
        changes = {"planning": {"leftover_value": value}, "assets": {"room": {"inputs": {"outdoor_c": outdoor_c}}}}
        return Home(STORAGE, changes, room=21, node=21).plan(price_per_kwh=bargain).on["strip"][180:188].sum()

    assert bought(10, 0.9) == 8
    assert bought(10, 0.0) < 4
    assert bought(21, 0.9) == 0


def test_sun_on_a_heated_slab_replaces_electricity():
    slab = {"model": "accumulator", "area_m2": 20, "inputs": {"front_air_c": "room.air_c", "back_air_c": 18}}
    parts = {
        "assets": {"room": FLAT["assets"]["room"], "slab": slab},
        "heaters": {"mat": {"asset": "slab", "power_w": 6000}},
    }
    home = Home(parts, slots=96, at="2025-01-15T00:00", slab=24, room=21)
    sun_w_m2 = np.where((np.arange(96) >= 36) & (np.arange(96) < 60), 300.0, 0.0)
    dull, sunny = home.plan(), home.plan(signals={"slab.front_irradiance_w_m2": sun_w_m2})
    assert energy_kwh(dull) - energy_kwh(sunny) > 10
    assert home.follow(sunny)["room.air_c"].min() > 19.8


def test_both_heaters_keep_their_bands_under_a_cap_that_admits_one():
    home = Home(STORAGE, BOILER, {"planning": {"power_cap_w": 5000}}, at="2025-01-15T22:00", node=24, tank=50)
    plan = home.plan()
    real = home.follow(plan)
    assert not (plan.on["strip"] & plan.on["immersion"]).any()
    assert real["room.air_c"].min() > 19.9 and real["tank.top"].min() > 44.8


@pytest.mark.parametrize("time_limit_s", [10, 1e-9])
@pytest.mark.parametrize("seed", range(6))
def test_replanning_keeps_the_cap_and_the_minimum_times(seed, time_limit_s):
    random = np.random.default_rng(seed)
    times = {
        name: dict(zip(("min_on_s", "min_off_s"), random.choice([0, 600, 1800, 4000], 2).tolist(), strict=True))
        for name in ("panel", "immersion")
    }
    planning = {"power_cap_w": float(random.choice([3000, 4500, 5000])), "time_limit_s": time_limit_s}
    home = Home(
        FLAT,
        BOILER,
        {"heaters": times, "planning": planning},
        slots=32,
        room=random.uniform(16, 22),
        tank=random.uniform(30, 60),
    )
    for _ in range(5):
        home.time_s += random.uniform(0, SLOT_S - 1)
        plan = home.plan(price_per_kwh=random.uniform(-0.1, 1, 32))
        edges_s = np.maximum(plan.start_s + SLOT_S * np.arange(33), home.time_s)
        assert plan.method == ("optimised" if time_limit_s == 10 else "thermostat")
        assert (3000 * plan.on["panel"] + 2000 * plan.on["immersion"]).max() <= planning["power_cap_w"]
        for name, heater in home.site.heaters.items():
            assert_minimum_times(plan.on[name], edges_s, heater, home.positions[name])
        home.follow(plan, int(random.integers(1, 4)))


def test_a_minimum_pause_is_part_of_the_optimisation():
    """A long pause would swallow the second cheap spell, so it pays to run through the dear slot between them."""
    price = np.ones(48)
    price[[4, 5, 7, 8]] = 0.1
    plans = [
        Home(FLAT, {"heaters": {"panel": {"min_off_s": s}}}, slots=48, room=21.5).plan(price_per_kwh=price)
        for s in (0, 1800)
    ]
    assert plans[0].on["panel"][4:9].tolist() == [True, True, False, True, True]
    assert plans[1].on["panel"][4:9].all()
