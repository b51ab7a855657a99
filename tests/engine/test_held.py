import pytest

from sensors.reading import Reading
from tests.sites import boiler
from twin.engine.held import HeldValues

WEATHER = {"weather.air_c": -4.0}


def held_values(**cellar):
    inputs = {"ambient_c": "cellar", "draw_kg_s": "flow"}
    sensors = {"cellar": {"timeout_s": 7200, **cellar}, "flow": {"timeout_s": 300}}
    held = HeldValues(boiler(assets={"tank": {"inputs": inputs}}, sensors=sensors))
    held.take(0, [Reading("cellar", 0, 15), Reading("flow", 0, 0.1), Reading("top", 0, 50), Reading("bottom", 0, 30)])
    return held


def test_an_input_is_its_mean_over_the_step_in_whatever_order_it_arrives():
    held = held_values()
    held.take(60, [Reading("flow", 45, 0.0), Reading("flow", 15, 0.2)])
    assert held.over_step({})["flow"] == pytest.approx((15 * 0.1 + 30 * 0.2) / 60)
    assert held.now({})["flow"] == 0


def test_each_sensor_goes_stale_in_its_own_time_and_is_named():
    held = held_values()
    held.take(3600, [Reading("top", 3590, 50)])
    assert {alarm.subject for alarm in held.alarms()} == {"flow", "bottom"}
    assert held.now({}) == {"cellar": 15}, "a silent flow meter must not go on draining the tank"


@pytest.mark.parametrize(("keys", "expected"), [({}, 15), ({"forecast": "weather.air_c"}, -4), ({"fallback": 9}, 9)])
def test_what_stands_in_for_a_stale_temperature(keys, expected):
    held = held_values(**keys)
    held.take(8000, [])
    assert held.now(WEATHER)["cellar"] == expected


def test_a_retained_value_does_not_revive_a_sensor():
    held = held_values()
    held.take(3600, [Reading("top", 3600, 50, fresh=False), Reading("flow", 3600, 0.3, fresh=False)])
    assert held.fresh("top") is None
    assert "flow" not in held.over_step({})


def test_a_clock_step_makes_nothing_stale():
    held = held_values()
    held.shift(86400)
    held.take(86460, [])
    assert held.fresh("top").value == 50
