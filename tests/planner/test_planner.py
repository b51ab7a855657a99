"""What the planner promises whatever the site: time, failure, storage and its place in the engine."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from tests.planner.homes import BOILER, FLAT, NO_DRAWS, Home, bands, site_of
from twin.control.plan import Plan, Situation
from twin.control.planner import planner as planner_module
from twin.control.wishes import Wishes
from twin.engine.engine import Engine
from twin.forecasts.forecaster import Forecaster
from twin.times import HOUR_S, SLOT_S, parse_time

MORNING = bands("tank", {"keep": "top", "min_c": 50, "ready_by": "06:00"})


@pytest.mark.parametrize(
    ("at", "mornings"),
    [
        ("2025-03-28T12:00", ["2025-03-29T05:00:00Z", "2025-03-30T04:00:00Z"]),
        ("2025-03-29T12:00", ["2025-03-30T04:00:00Z", "2025-03-31T04:00:00Z"]),
        ("2025-10-24T12:00", ["2025-10-25T04:00:00Z", "2025-10-26T05:00:00Z"]),
        ("2025-10-26T02:20+02:00", ["2025-10-26T05:00:00Z", "2025-10-27T05:00:00Z"]),
        ("2025-10-26T02:20+01:00", ["2025-10-26T05:00:00Z", "2025-10-27T05:00:00Z"]),
    ],
)
def test_six_o_clock_stays_six_o_clock_across_a_clock_change(at, mornings):
    home = Home(BOILER, NO_DRAWS, MORNING, at=at, tank=40)
    plan = home.plan()
    stored = json.loads(json.dumps(plan.to_json(), allow_nan=False))
    assert plan.end_s - plan.start_s == 48 * HOUR_S
    assert [block["end"] for block in stored["blocks"]][-2:] == mornings

    again = Plan.from_json(stored)
    assert again.to_json() == stored
    assert (again.start_s, again.blocks[0].end_s) == (plan.start_s, plan.blocks[0].end_s)
    assert again.on["immersion"].dtype == bool


def test_a_meter_on_winter_time_moves_the_charging_but_not_the_band():
    band = bands("tank", {"keep": "top", "min_c": 50, "ready_by": "09:00"})
    home = Home(BOILER, NO_DRAWS, band, {"tariff": {"clock": "standard"}}, at="2025-07-01T20:00", slots=56, tank=40)
    assert home.plan().blocks[-1].end_s == home.when("2025-07-02T07:00")


def test_the_same_situation_gives_the_same_plan():
    used, new = Home(FLAT, BOILER, tank=50, slots=96), Home(FLAT, BOILER, tank=50, slots=96)
    used.plan(price_per_kwh=np.linspace(2, 0, 96))
    assert used.plan().to_json() == new.plan().to_json()


def test_a_time_out_gives_a_thermostats_plan_and_in_the_end_an_alarm(capfd):
    home = Home(FLAT, {"planning": {"time_limit_s": 1e-9}}, slots=48, room=18)
    plan = home.plan()
    assert home.planner.alarms() == []
    home.plan(), home.plan()
    assert [alarm.kind for alarm in home.planner.alarms()] == ["planner_failed"]
    assert (plan.method, plan.blocks[0].reason[-10:]) == ("thermostat", "thermostat")
    assert plan.on["panel"][0] and not plan.on["panel"].all()
    assert "ran out of time" in plan.notes[0]
    assert 19.5 < home.follow(plan)["room.air_c"][16:].min() < 21
    assert capfd.readouterr().out == ""


def test_a_forecast_that_is_not_a_number_still_gives_a_plan():
    plan = Home(FLAT, slots=8, room=18).plan(signals={"room.outdoor_c": np.full(8, np.nan)})
    assert plan.method == "thermostat" and plan.on["panel"][0]
    json.dumps(plan.to_json(), allow_nan=False)


@pytest.mark.parametrize("slots", [1, 2, 5])
def test_any_horizon_and_all_zero_prices_will_do(slots):
    plan = Home(FLAT, BOILER, slots=slots, room=18, tank=30).plan(price_per_kwh=np.zeros(slots))
    assert plan.method == "optimised"
    assert plan.on["panel"].all() and plan.on["immersion"].all()


def test_one_plan_is_solved_at_a_time(monkeypatch):
    home, inside, most, solve = Home(FLAT, slots=24), [], [], planner_module.solve
    meeting = threading.Barrier(2)

    def watched(*arguments):
        inside.append(1)
        try:
            meeting.wait(0.2)
        except threading.BrokenBarrierError:
            most.append(len(inside))
        inside.pop()
        return solve(*arguments)

    monkeypatch.setattr(planner_module, "solve", watched)
    situation = Situation(home.estimate(), home.forecaster.outlook(home.time_s, 24, {}), {}, Wishes())
    threads = [threading.Thread(target=home.planner.plan, args=[situation]) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(most) == {1}


def test_a_plan_is_outdated_by_age_surprise_or_a_stepped_clock():
    home = Home(BOILER, tank=55, slots=48)
    plan = home.plan()
    home.follow(plan, 4)
    estimate = home.estimate()
    assert not home.planner.outdated(plan, estimate)
    after_bath = replace(estimate, values={**estimate.values, "tank.mean_c": estimate.values["tank.mean_c"] - 12})
    assert home.planner.outdated(plan, after_bath)
    for step_s in (-2 * HOUR_S, 3 * HOUR_S, 400 * 24 * HOUR_S):
        assert home.planner.outdated(plan, replace(estimate, time_s=estimate.time_s + step_s))


def test_a_tank_that_turns_out_cold_is_replanned_at_once_but_only_once():
    home = Home(BOILER, NO_DRAWS, tank=47, slots=24)
    plan = home.plan()
    home.time_s += 1
    home.state["tank"] = home.installation.models["tank"].uniform_state(44.5)
    assert not plan.on["immersion"][0] and home.planner.outdated(plan, home.estimate())
    plan = home.plan()
    home.time_s += 1
    assert plan.on["immersion"][0] and not home.planner.outdated(plan, home.estimate())


def test_a_boost_ends_on_time_within_a_slot():
    site = site_of(FLAT, {"assets": {"room": {"initial_c": 23.0}}})
    engine, start_s = Engine(site, Forecaster(site), score=False), parse_time("2025-01-16T17:10", site.info.zone)
    engine.wishes = Wishes(boost_until_s={"panel": start_s + 600})
    on = [engine.step(start_s + 60 * minute, []).relays["panel"].on for minute in range(15)]
    assert on == [True] * 10 + [False] * 5


def test_the_engine_carries_out_a_single_planned_slot():
    site = site_of(
        BOILER,
        NO_DRAWS,
        bands("tank", {"keep": "top", "min_c": 50, "ready_by": "06:00"}),
        {"heaters": {"immersion": {"min_on_s": 900, "min_off_s": 900}}, "assets": {"tank": {"initial_c": 49}}},
    )
    engine, start_s = Engine(site, Forecaster(site), score=False), parse_time("2025-01-16T05:20", site.info.zone)
    steps = [engine.step(start_s + 60 * minute, []) for minute in range(50)]
    (block,) = (block for block in steps[0].plan.blocks if block.start_s < start_s + HOUR_S)
    assert block.end_s - block.start_s == SLOT_S
    assert [step.time_s for step in steps if step.relays["immersion"].on] == np.arange(
        block.start_s, block.end_s, 60
    ).tolist()
