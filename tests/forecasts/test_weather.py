import json

import numpy as np
import pytest

from tests.forecasts.helpers import MIDNIGHT, NOON, Reply, at, forecaster
from twin.models.climate import CLIMATES
from twin.times import iso

AIR, GHI, CLOUD = "weather.air_c", "weather.ghi_w_m2", "weather.cloud_fraction"
HOUR, DAY = 3600, 86400
SENSORS = {"outdoor": {"topic": "a", "forecast": AIR}, "sun": {"topic": "b", "forecast": GHI}}


def ahead(twin, signal, start_s, slots, held=None):
    return twin.outlook(start_s, slots, held or {}).signals[signal]


def open_meteo(start_s, hours, **series):
    return {"hourly": {"time": [start_s + HOUR * hour for hour in range(hours)], **series}}


def from_file(tmp_path, text, **weather):
    (tmp_path / "weather.csv").write_text(text)
    return forecaster(folder=tmp_path, weather={"file": "weather.csv", **weather})


def test_with_nothing_else_it_is_the_climate():
    twin = forecaster(weather={"climate": "cold"})
    assert twin.weather_at(NOON)[AIR] == pytest.approx(CLIMATES["cold"].air_c(NOON, 19.0), abs=0.01)
    assert 1000 < ahead(twin, GHI, MIDNIGHT, 365 * 96).sum() / 4000 < 1200  # kWh/m² in Poland
    assert forecaster(info={"latitude": -40.0}).weather_at(NOON)[AIR] > 15


def test_open_meteo_temperature_is_interpolated_and_radiation_belongs_to_the_hour_before(service):
    reply = open_meteo(NOON, 3, temperature_2m=[0, None, 8], shortwave_radiation=[100, 200, 300], cloud_cover=[50] * 3)
    service.replies = [reply]
    twin = forecaster(info={"latitude": 50.06143}, weather={"feed": "open-meteo", "url": service.url})
    twin.refresh_weather(NOON)
    assert ahead(twin, AIR, NOON, 8) == pytest.approx(np.arange(8) + 0.5)
    assert list(ahead(twin, GHI, NOON - HOUR, 12)[::4]) == [100, 200, 300]
    assert twin.weather_at(NOON + 1800) == pytest.approx({AIR: 2, GHI: 200, CLOUD: 0.5})
    [(path, query)] = service.requests
    assert (path, query["timeformat"], query["timezone"], query["latitude"]) == (
        "/v1/forecast",
        "unixtime",
        "GMT",
        "50.06",
    )


def test_open_meteos_local_labels_keep_one_offset_over_a_clock_change():
    hourly = {"time": [f"2026-03-29T0{hour}:00" for hour in (1, 2, 3)], "temperature_2m": [32, 41, 50]}
    reply = {"utc_offset_seconds": 3600, "hourly_units": {"temperature_2m": "°F"}, "hourly": hourly}
    twin = forecaster(weather={"topic": "w"})
    twin.receive("w", json.dumps(reply).encode(), 0)
    assert twin.weather_at(at("2026-03-29T01:00Z"))[AIR] == pytest.approx(5)


def test_a_failed_poll_leaves_the_cache_then_its_last_day_then_the_climate(service, tmp_path):
    service.replies = [open_meteo(MIDNIGHT, 49, temperature_2m=[12] * 49), Reply(status=503)]
    weather = {"feed": "open-meteo", "url": service.url}
    forecaster(tmp_path, weather=weather).refresh_weather(MIDNIGHT)
    twin = forecaster(tmp_path, weather=weather)
    twin.refresh_weather(NOON)
    assert len(service.requests) == 2
    daily_c = ahead(twin, AIR, MIDNIGHT, 40 * 96).reshape(40, 96).mean(axis=1)
    assert daily_c[1] == 12
    assert 10 < daily_c[2] < 12
    assert daily_c[39] == pytest.approx(ahead(forecaster(), AIR, MIDNIGHT + 39 * DAY, 96).mean(), abs=0.05)


def test_the_sensor_corrects_the_forecast_by_a_fading_bias():
    twin = forecaster(sensors=SENSORS)
    twin.add_weather(MIDNIGHT + HOUR * np.arange(73), {AIR: np.full(73, 5.0)})
    air_c = ahead(twin, "outdoor", NOON, 192, {"outdoor": 1.0})
    assert (air_c[0], air_c[-1]) == pytest.approx((1, 5), abs=0.1)
    assert (np.diff(air_c) > 0).all()
    assert ahead(twin, AIR, NOON, 1, {"outdoor": 185.0}) == [5]


def test_a_sunny_moment_does_not_light_the_night():
    twin = forecaster(sensors=SENSORS)
    usual, sunny = ahead(twin, GHI, NOON - HOUR, 48), ahead(twin, GHI, NOON - HOUR, 48, {"sun": 330.0})
    assert sunny[0] == pytest.approx(330, rel=0.1)
    assert sunny[0] > usual[0]
    assert not sunny[24:].any()


def test_without_a_forecast_the_sensors_last_day_persists_also_over_a_restart():
    twin, again = forecaster(sensors=SENSORS), forecaster(sensors=SENSORS)
    for time_s in MIDNIGHT + 600 * np.arange(144):
        twin.learn(time_s, 600, {"outdoor": -20.0}, {})
    again.restore(twin.save())
    for each in (twin, again):
        assert -20 < ahead(each, AIR, MIDNIGHT + DAY, 96).mean() < -17


def test_standing_in_for_a_dead_sensor_does_not_keep_its_bias_alive():
    twin = forecaster(sensors=SENSORS)
    twin.add_weather(MIDNIGHT + HOUR * np.arange(73), {AIR: np.full(73, 5.0)})
    twin.learn(MIDNIGHT, 60, {"outdoor": 0.0}, {})
    assert twin.weather_at(MIDNIGHT + 60)[AIR] == pytest.approx(0, abs=0.1)
    for time_s in MIDNIGHT + HOUR * np.arange(1, 48):
        twin.learn(time_s, HOUR, {"outdoor": twin.weather_at(time_s - 1800)[AIR]}, {})
    assert twin.weather_at(MIDNIGHT + 2 * DAY)[AIR] == pytest.approx(5, abs=0.1)


def test_other_inputs_persist():
    tank = {"model": "pcm_tank", "volume_l": 100, "height_m": 1, "inputs": {"ambient_c": "cellar", "mains_c": "mains"}}
    twin = forecaster(assets={"tank": tank}, sensors={name: {"topic": name} for name in ("cellar", "mains")})
    signals = twin.outlook(NOON, 3, {"cellar": 14.0}).signals
    assert (list(signals["cellar"]), "mains" in signals) == ([14, 14, 14], False)


def test_a_home_assistant_forecast_and_the_sunshine_that_its_clouds_allow():
    def told(cover):
        rows = [{"datetime": iso(NOON + HOUR * n), "temperature": 50, "cloud_coverage": cover} for n in (-1, 0, 1)]
        twin = forecaster(weather={"topic": "w", "air_unit": "F"})
        twin.receive("w", json.dumps({"weather.home": {"forecast": rows}}).encode(), NOON)
        return twin.weather_at(NOON)

    clear, overcast = told(0), told(100)
    assert (overcast[AIR], overcast[CLOUD]) == pytest.approx((10, 1))
    assert clear[GHI] > 2 * overcast[GHI] > 0


def test_a_summer_forecast_in_fahrenheit_is_refused(tmp_path):
    text = f"time,temperature\n{iso(NOON)},68\n{iso(NOON + HOUR)},77\n"
    twin = from_file(tmp_path, text)
    assert 'air_unit = "F"' in twin.alarms(NOON)[0].message
    assert twin.weather_at(NOON) == forecaster().weather_at(NOON)
    assert from_file(tmp_path, text, air_unit="F").weather_at(NOON + 1800)[AIR] == pytest.approx(22.5)


@pytest.mark.parametrize(("forecast", "alarms"), [(35.6, ["weather_disagrees"]), (4.0, [])])
def test_a_winter_forecast_in_fahrenheit_is_noticed(forecast, alarms):
    twin = forecaster(sensors=SENSORS)
    twin.add_weather(MIDNIGHT + HOUR * np.arange(25), {AIR: np.full(25, forecast)})
    for slot in range(48):
        twin.learn(MIDNIGHT + 900 * slot, 900, {"outdoor": 2.0}, {})
    assert [alarm.kind for alarm in twin.alarms(NOON)] == alarms


def test_a_plain_file_with_columns_of_its_own(tmp_path):
    text = "czas;Na dworze;Słońce\n14.01.2026 13:00;-2,0;100\n14.01.2026 14:00;-4,0;200\n"
    twin = from_file(tmp_path, text, air_column="Na dworze", ghi_column="Słońce")
    assert twin.weather_at(NOON + 1800) == pytest.approx({AIR: -3, GHI: 150, CLOUD: 0.8})
    assert "set weather.air_column" in from_file(tmp_path, text).check(NOON)[0][2]


def test_an_open_meteo_file_with_radiation(tmp_path):
    head = "latitude,longitude,utc_offset_seconds\n52,19,0\n\ntime,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    twin = from_file(tmp_path, head + "2026-01-14T12:00,1,100\n2026-01-14T13:00,2,200\n")
    assert list(ahead(twin, GHI, NOON - HOUR, 8)) == [100] * 4 + [200] * 4


def test_a_typical_year_is_moved_to_the_present(tmp_path):
    rows = [(1999, 1, 14, 13, 3.0), (1999, 1, 14, 14, 5.0), (1985, 2, 1, 1, 0.0)]
    lines = [f"{y},{m},{d},{h},0,?,{air}" + ",0" * 6 + ",150" + ",0" * 21 for y, m, d, h, air in rows]
    twin = from_file(
        tmp_path, "\n".join(["LOCATION,X,,,,0,52,19,1,100", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31", *lines])
    )
    twin.refresh_weather(at("2031-01-14"))
    assert twin.weather_at(at("2031-01-14T12:30Z")) == pytest.approx({AIR: 4, GHI: 150, CLOUD: 0})


def test_recorded_open_meteo_reply(shared, service):
    reply = json.loads((shared / "data/api/open_meteo_forecast.json").read_bytes())
    service.replies, start_s = [reply], at("2026-03-01T23:00Z")
    twin = forecaster(weather={"feed": "open-meteo", "url": service.url})
    twin.refresh_weather(start_s)
    assert list(ahead(twin, GHI, start_s, 96)[::4]) == reply["hourly"]["shortwave_radiation"][1:25]
    assert twin.weather_at(start_s + 1800)[AIR] == pytest.approx(2.75)


@pytest.mark.parametrize(
    ("name", "start", "air_c"),
    [
        ("PL_open_meteo_2024_2025.csv", "2024-01-01T00:00Z", 3.9),
        ("aachen_2022_actual_year.epw", "2022-01-01T01:00Z", 11.8),
    ],
)
def test_real_weather_files(shared, name, start, air_c):
    twin = forecaster(weather={"file": shared / "data/weather" / name})
    assert twin.weather_at(at(start) + 1800)[AIR] == pytest.approx(air_c)
    assert 950 < ahead(twin, GHI, at(start), 364 * 96).sum() / 4000 < 1350
