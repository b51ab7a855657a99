"""How good the stand-ins are on real data, each made from the past alone. `pytest -s` prints the figures."""

import numpy as np
import pytest

from tests.forecasts.helpers import at, forecaster

DAY = 86400


@pytest.mark.parametrize(
    ("name", "start", "days"),
    [("PL_day_ahead_2024_2025.csv", "2024-01-02", 640), ("AT_day_ahead_15min_2025-10_2026-05.csv", "2025-10-01", 210)],
)
def test_tomorrows_estimate_beats_repeating_today(shared, name, start, days):
    whole = forecaster(tariff={"spot": {"file": shared / "data/prices" / name, "timezone": "UTC"}})
    real = whole.prices(at(start), 96 * days)[0].reshape(days, 96)
    twin, estimates = forecaster(tariff={"spot": {"topic": "prices"}}), []
    for day, prices in enumerate(real[:-1]):
        starts_s = at(start) + day * DAY + 900 * np.arange(96)
        twin.add_prices(starts_s, starts_s + 900, prices)
        estimates.append(twin.prices(at(start) + (day + 1) * DAY, 96)[0])
    ours, repeated = (1000 * np.abs(guess - real[1:]).mean() for guess in (np.array(estimates), real[:-1]))
    print(f"{name}: mean absolute error {ours:.1f}, repeating the day before {repeated:.1f} EUR/MWh")
    assert ours < repeated


def test_the_air_without_a_forecast_beats_holding_the_reading(shared):
    whole = forecaster(weather={"file": shared / "data/weather/PL_open_meteo_2024_2025.csv"})
    times_s = at("2024-01-01") + 3600 * np.arange(366 * 24)
    real_c = np.array([whole.weather_at(time_s)["weather.air_c"] for time_s in times_s])
    twin = forecaster(sensors={"outdoor": {"topic": "a", "forecast": "weather.air_c"}})
    leads_h, errors_k = np.array([1, 6, 12, 24, 48]), []
    for hour, time_s in enumerate(times_s[:-48]):
        twin.learn(time_s, 3600, {"outdoor": real_c[hour]}, {})
        if hour % 13 == 0:
            ours_c = [twin.weather_at(time_s + 3600 * lead_h)["weather.air_c"] for lead_h in leads_h]
            errors_k.append([ours_c - real_c[hour + leads_h], real_c[hour] - real_c[hour + leads_h]])
    ours_k, held_k = np.sqrt(np.mean(np.square(errors_k), axis=0))
    print(f"RMS at {leads_h} h: {ours_k.round(1)} K, holding the reading {held_k.round(1)} K")
    assert ours_k.mean() < 0.8 * held_k.mean()
