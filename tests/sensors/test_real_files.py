"""Published data and users' exports. The expected figures were read off the files."""

import pytest

from sensors.files import FileOptions, read_series, read_table
from twin.times import iso

GAL_MIN = 3.785411784 / 60


@pytest.mark.parametrize(
    ("file", "column", "options", "count", "last_time", "last_value"),
    [
        ("building/armadillo*", "T_int", {}, 233, "2026-01-05T20:00:00Z", 29.781781),
        ("building/darkgreybox*", "Ti", {}, 792, "2020-01-24T23:00:00Z", 20.325),
        ("concrete/gori*", "q in", {}, 864, "2014-10-08T16:25:00Z", 23.725),
        ("dhw/*", None, {"step_s": 900}, 35040, "2026-12-31T23:45:00Z", 0),
        ("exports/grafana*", None, {"timezone": "Europe/Amsterdam"}, 721, "2026-03-15T11:00:00Z", 29114),
        ("exports/home*", "electricity_meter_feed_in_tariff_1", {}, 14516, "2024-10-02T12:38:44.005000Z", 8913.052),
        ("exports/influxdb1*", "first_value", {}, 291, "2026-03-14T17:00:00Z", 29100.2),
        ("exports/influxdb2*", "cpu.usage_user", {}, 2, "2020-02-25T22:18:11Z", 2.247752),
        ("pcm/grabo*", None, {"time_unit": "min"}, 64, "2026-01-01T09:57:34.282000Z", 66.712707),
        ("prices/AT*", "eur_per_mwh", {"timezone": "Europe/Vienna"}, 23328, "2026-05-31T21:45:00Z", 145.07),
        ("prices/PL*", None, {}, 24174, "2025-12-31T23:45:00Z", 80.43),
        ("prices/UK*", "agile import price", {"timezone": "Europe/London"}, 19918, "2023-12-20T23:30:00Z", 1.04),
        ("soil/*", "Soil_Temperature_1m", {}, 8760, "2022-12-31T23:00:00Z", 7.8),
        ("tank/*24h.csv", "TankT6", {}, 1440, "2026-01-01T23:59:00Z", 43.56),
        ("tank/*draw.csv", "AmbientT", {}, 1080, "2026-01-01T17:59:00Z", 19.933333),
        ("weather/PL*", "cloud_cover", {"timezone": "Europe/Warsaw"}, 17544, "2025-12-31T23:00:00Z", 1),
        ("weather/*.epw", "air_c", {"timezone": "Europe/Berlin"}, 8760, "2023-01-01T00:00:00Z", 14.6),
    ],
)
def test_a_real_file(shared, file, column, options, count, last_time, last_value):
    [path] = (shared / "data").glob(file)
    series = read_series(path, [column], FileOptions(**options))[column]
    assert (len(series.values), iso(series.times_s[-1])) == (count, last_time)
    assert series.values[-1] == pytest.approx(last_value)


def test_gallons_a_minute_become_kilograms_a_second(shared):
    [path] = (shared / "data").glob("tank/*24h.csv")
    assert read_series(path, ["FlowRate"], FileOptions())["FlowRate"].values[0] == pytest.approx(1.68 * GAL_MIN)


def test_every_agile_period_lasts_half_an_hour(shared):
    [path] = (shared / "data").glob("prices/UK*")
    ends = read_table(path, FileOptions("Europe/London")).ends
    assert set(ends.values - ends.times_s) == {1800}


def test_an_epw_file_agrees_with_the_station_data_that_it_was_made_from(shared):
    [epw], [station] = (shared / "data").glob("weather/*.epw"), (shared / "data").glob("soil/*")
    made = read_table(epw, FileOptions()).column("air_c").series()
    measured = read_table(station, FileOptions()).column("DryBulbTemp").series()
    assert abs(made.held_at(measured.times_s[1:]) - measured.values[1:]).max() < 0.06
