import numpy as np
import pytest

from sensors.errors import InputError
from tests.forecasts.helpers import TANK, at, forecaster

MONDAY, DAY = at("2026-01-05"), 86400


def household(**sections):
    return forecaster(**{"timezone": "UTC", "assets": TANK, **sections})


def live(twin, start_s, kg_per_slot):
    for slot, kg in enumerate(np.ravel(kg_per_slot), 1):
        twin.learn(start_s + 900 * slot, 900, {}, {"tank": kg / 900})


def day_with(hour, kg):
    return np.eye(96)[hour * 4] * kg


def expected_kg(twin, start_s, slots=96):
    return twin.outlook(start_s, slots, {}).signals["tank.draw_kg_s"] * 900


def cautious_kg(twin, start_s, slots=96):
    return twin.outlook(start_s, slots, {}).cautious_draws_kg_s["tank.draw_kg_s"] * 900


def test_the_prior_follows_the_tanks_size_and_a_households_day():
    kg = expected_kg(household(), MONDAY)
    assert kg.sum() == pytest.approx(120)
    assert kg[6 * 4 : 9 * 4].sum() > 20 * kg[1 * 4 : 4 * 4].sum()
    assert expected_kg(household(demand={"tank": {"litres_per_day": 80}}), MONDAY).sum() == pytest.approx(80)


def test_zero_litres_is_not_the_same_as_unset():
    twin = household(demand={"tank": {"litres_per_day": 0}})
    assert not expected_kg(twin, MONDAY).any()
    assert not cautious_kg(twin, MONDAY).any()


def test_a_fixed_draw_has_no_forecast_and_a_metered_one_has():
    fixed = {"tank": TANK["tank"] | {"inputs": {"draw_kg_s": 0.0}}}
    assert "tank.draw_kg_s" not in household(assets=fixed).outlook(MONDAY, 4, {}).signals
    metered = {"tank": TANK["tank"] | {"inputs": {"draw_kg_s": "flow"}}}
    twin = household(assets=metered, sensors={"flow": {"topic": "flow"}})
    # A shower that is running now does not last for two days.
    assert twin.outlook(MONDAY, 96, {"flow": 0.15}).signals["tank.draw_kg_s"].sum() * 900 == pytest.approx(120)


def test_demand_for_no_tank_is_refused():
    with pytest.raises(InputError, match=r"demand.tnak.*did you mean 'tank'"):
        household(demand={"tnak": {}})


def test_habits_are_learned_by_time_of_day_and_day_type():
    twin = household(tariff={"prices": {"flat": 1}, "holidays": "US"})
    live(twin, MONDAY + 21 * DAY, ([day_with(5, 60)] * 5 + [day_with(11, 200)] * 2) * 3)
    holiday, tuesday, saturday = (expected_kg(twin, MONDAY + day * DAY) for day in (42, 43, 47))  # Presidents' Day
    assert (tuesday.argmax(), saturday.argmax(), holiday.argmax()) == (5 * 4, 11 * 4, 11 * 4)
    assert tuesday.sum() == pytest.approx(60, rel=0.2)
    assert saturday.sum() == pytest.approx(200, rel=0.2)


def test_habits_follow_the_wall_clock():
    twin = household(timezone="Europe/Warsaw")
    live(twin, at("2026-03-16T00:00+01:00"), [day_with(6, 80)] * 15)  # runs over the change
    assert expected_kg(twin, at("2026-04-01T00:00+02:00")).argmax() == 6 * 4


def test_the_step_length_does_not_matter():
    short, long = household(), household()
    for twin, dt_s in ((short, 100), (long, 3600)):
        for time_s in range(dt_s, 3 * DAY + 1, dt_s):
            twin.learn(MONDAY + time_s, dt_s, {}, {"tank": 0.01 * (7 * 3600 < time_s % DAY <= 8 * 3600)})
    assert expected_kg(short, MONDAY + 3 * DAY) == pytest.approx(expected_kg(long, MONDAY + 3 * DAY))


def test_a_fortnight_away_does_not_end_in_a_cold_shower():
    twin = household()
    live(twin, MONDAY, [day_with(7, 100)] * 21 + [np.zeros(96)] * 14)
    assert expected_kg(twin, MONDAY + 35 * DAY).sum() > 80


@pytest.mark.parametrize("step_days", [-20_000, -3, 100, 5000])
def test_a_stepped_clock_forgets_nothing(step_days):
    twin = household()
    live(twin, MONDAY, [day_with(3, 300)] * 21)
    twin.learn(MONDAY + (21 + step_days) * DAY, 60, {}, {"tank": 0.0})
    twin.learn(MONDAY + 21 * DAY + 60, 60, {}, {"tank": np.nan})
    assert expected_kg(twin, MONDAY + 22 * DAY).sum() == pytest.approx(300, rel=0.05)


def coverage(kg_per_slot):
    """How often real use, summed over 1, 6, 24 and 48 h, stayed under the cautious sum made before it."""
    twin, horizons, held = household(), [3, 23, 95, 191], []
    for slot in range(0, len(kg_per_slot) - 192, 29):
        if slot > 14 * 96:
            cautious = cautious_kg(twin, MONDAY + 900 * slot, 192).cumsum()
            assert (cautious >= expected_kg(twin, MONDAY + 900 * slot, 192).cumsum() - 1e-9).all()
            assert (np.diff(cautious) >= 0).all()
            held.append((kg_per_slot[slot : slot + 192].cumsum() <= cautious)[horizons])
        live(twin, MONDAY + 900 * slot, kg_per_slot[slot : slot + 29])
    return np.mean(held, axis=0)


def test_the_cautious_demand_covers_nine_days_in_ten():
    random = np.random.default_rng(1)
    draws = random.poisson(np.tile(np.repeat([0.0, 0.12, 0.03, 0.1], 24), 200))
    assert coverage(draws * random.exponential(25, draws.size)) == pytest.approx(0.94, abs=0.04)


def test_the_cautious_demand_covers_a_dhwcalc_year(shared):
    litres_per_hour = np.loadtxt(shared / "data/dhw/dhwcalc_160L_15min_SYNTHETIC.txt")
    print("covered over 1, 6, 24 and 48 h:", covered := coverage(litres_per_hour / 4))
    assert covered == pytest.approx(0.94, abs=0.04)


def test_a_regular_household_needs_little_reserve():
    twin = household()
    before = cautious_kg(twin, MONDAY).sum()
    live(twin, MONDAY, [day_with(7, 120)] * 28)
    assert 120 < cautious_kg(twin, MONDAY + 28 * DAY).sum() < 0.75 * before


def test_what_was_learned_survives_a_restart_and_a_changed_site():
    twin = household()
    live(twin, MONDAY, [day_with(4, 90)] * 8)
    again = household(assets=TANK | {"second": TANK["tank"]})
    again.restore(twin.save())
    assert expected_kg(again, MONDAY + 8 * DAY) == pytest.approx(expected_kg(twin, MONDAY + 8 * DAY))
    tankless = forecaster()
    tankless.restore(twin.save())
    assert not tankless.outlook(MONDAY, 4, {}).cautious_draws_kg_s
