"""That the backtest is fair: who knows what, and how the score is kept."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.planner.homes import BOILER, STORAGE, site_of
from twin.forecasts.slots import Slots, slot_of
from twin.site.loader import changed, load_site
from twin.studies.backtest import report
from twin.studies.backtest.contest import backtest
from twin.studies.backtest.loop import run_policy
from twin.studies.backtest.news import News
from twin.studies.backtest.rules import CHEAPEST, TIMER, Controls
from twin.studies.backtest.season import load_season
from twin.times import HOUR_S, SLOT_S, parse_time

START_S = parse_time("2025-01-12T23:00Z")  # midnight in Warsaw
HOME = (
    STORAGE,
    BOILER,
    {
        "assets": {"room": {"inputs": {"outdoor_c": "weather.air_c"}, "initial_c": 20.6}, "node": {"initial_c": 22.5}},
        "sensors": {
            name: {"measures": point}
            for name, point in {"air": "room.air_c", "top": "tank.top", "low": "tank.bottom"}.items()
        },
        "planning": {"power_cap_w": 5000},
    },
)


def season_of(days):
    return load_season(site_of(*HOME), START_S, days)


def fixed(**on):
    return lambda _season, _plant: SimpleNamespace(decide=lambda _time_s, _readings: on)


def test_tomorrows_prices_are_unknown_until_the_afternoon():
    season = season_of(2)
    site = changed(season.site, {"tariff": {"spot": {"feed": "pse"}}})
    spot = Slots(slot_of(START_S) - 96, np.random.default_rng(0).uniform(0.1, 1, 96 * 9))
    news, known_h = News(replace(season, site=site, spot=spot)), []
    for hour in (0, 13.75, 14, 37.75):
        news.publish(START_S + hour * HOUR_S)
        known_h.append((~news.forecaster.prices(START_S, 96 * 4)[1]).sum() / 4)
    assert known_h == [24, 24, 48, 48]


def test_weather_forecasts_are_wrong_and_more_so_further_ahead():
    season = season_of(30)
    news, errors_k = News(season), []
    for slot in range(8, season.slots, 24):
        news.publish(time_s := START_S + slot * SLOT_S)
        forecast_c = news.forecaster.outlook(time_s, 192, {}).signals["weather.air_c"]
        errors_k.append(forecast_c - season.weather["weather.air_c"][slot : slot + 192])
    rms_k = np.sqrt(np.mean(np.square(errors_k), axis=0))
    assert rms_k[0] == pytest.approx(0.8, abs=0.2) and rms_k[-1] == pytest.approx(2.0, abs=0.4)


def test_the_score_of_doing_nothing_and_of_never_stopping():
    season = season_of(2)
    idle, busy = (run_policy(season, "", fixed(strip=on, immersion=on)) for on in (False, True))
    assert (idle.bill, idle.energy_kwh, idle.peak_w, idle.switchings) == (0, 0, 0, 0)
    assert idle.cost > 10  # the heat that it used up
    assert idle.too_cold_kh == idle.discomfort_kh > 10 and 0 < idle.unmet_hot_water_l < idle.hot_water_l
    assert busy.cost < busy.bill == pytest.approx(sum(busy.daily_bill)) and busy.peak_w == 6500
    assert busy.energy_kwh < 6.5 * 48 - 50  # the cut-outs acted
    assert busy.too_cold_kh == busy.unmet_hot_water_l == 0 < busy.discomfort_kh


@pytest.mark.parametrize(("rule", "hours"), [(TIMER, [2, 3, 4, 5, 14, 26]), (CHEAPEST, [4, 5, 13, 14, 22, 23])])
def test_a_rule_at_half_duty_charges_late_in_the_cheap_hours(rule, hours):
    season = load_season(site_of(STORAGE), START_S + 24 * HOUR_S, 3)
    values = {"window_h": 8, "duty": 0.5, "duty_per_10_k_colder": 0, "duty_per_k_short": 0, "backup_k": 0}
    controls = Controls(season, [rule], {"strip": {key: np.array([value]) for key, value in values.items()}})
    on = [controls.decide(slot, {"room.air_c": 21.0, "node.hottest_c": 30.0})["strip"][0] for slot in range(96 * 3)]
    assert (np.flatnonzero(on[96:])[:24:4] / 4).tolist() == hours


def test_planning_beats_a_thermostat_and_foresight_beats_planning():
    season, shares = season_of(2), []
    outcomes = {outcome.policy: outcome for outcome in backtest(season, shares.append)}
    twin, bound = outcomes["twin"], outcomes["perfect foresight"]
    assert bound.cost < twin.cost < outcomes["thermostat"].cost
    assert outcomes["timer"].cost < outcomes["thermostat"].cost
    assert twin.discomfort_kh < 1.5 and twin.unmet_hot_water_l == 0
    assert all(outcome.peak_w <= 5000 for outcome in outcomes.values())
    assert (np.diff(shares) > -1e-9).all() and shares[-1] == pytest.approx(1)
    assert "simulated" in report.title(season)
    dearer = [
        replace(twin, cost=110.0, discomfort_kh=5.0),
        replace(outcomes["timer"], cost=100.0, discomfort_kh=1.0, tank_kh=99.0),
    ]
    assert list(report.findings(dearer)) == ["Against timer, the twin costs 10.0% more, with more discomfort."]


def test_the_polish_season_is_the_default(shared):
    site = load_site(Path(__file__).parents[2] / "examples" / "backtest" / "dynamic.toml")
    files = shared / "data/prices/PL_day_ahead_2024_2025.csv", shared / "data/weather/PL_open_meteo_2024_2025.csv"
    season = load_season(site, None, None, *files)
    assert (season.start_s, season.days) == (parse_time("2024-09-30T22:00Z"), 182)
    row = next(line for line in files[0].read_text().splitlines() if line.startswith("2025-01-15T17:00"))
    all_in = (float(row.split(",")[1]) * 4.3 / 1000 + 0.30 + 0.12) * 1.23
    assert season.price_per_kwh[season.slot(parse_time("2025-01-15T17:20Z"))] == pytest.approx(all_in)
