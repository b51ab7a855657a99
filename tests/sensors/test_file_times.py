import random
import tracemalloc
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sensors.errors import InputError
from sensors.files import FileOptions, read_table
from twin.times import iso, parse_time

WARSAW = ZoneInfo("Europe/Warsaw")
AUTUMN_S, SPRING_S = parse_time("2025-10-26T01:00Z"), parse_time("2026-03-29T01:00Z")


def read(tmp_path, lines, header="time,value", timezone=WARSAW, **options):
    path = tmp_path / "log.csv"
    path.write_text("\n".join(filter(None, [header, *lines])) + "\n")
    return read_table(path, FileOptions(timezone, **options))


def times(table):
    return [iso(time_s) for time_s in table.column(None).series().times_s]


def wall(time_s, zone=WARSAW):
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"


def around(change_s, step_s, zone=WARSAW):
    """Each row's value is its true time."""
    return [f"{wall(t, zone)},{t}" for t in range(int(change_s) - 14400, int(change_s) + 14400, step_s)]


def assert_true_times(table, count):
    for column in table.columns:
        series = column.series()
        assert series.times_s.tolist() == series.values.tolist()
        assert len(series.values) == count


@pytest.mark.parametrize("change_s", [AUTUMN_S, SPRING_S])
@pytest.mark.parametrize("step_s", [60, 900, 3600])
@pytest.mark.parametrize(
    "arrange",
    [
        list,
        lambda rows: rows[::-1],
        lambda rows: sorted(rows),
        lambda rows: [row for row in rows for _ in range(2)],
        lambda rows: rows + rows,
    ],
    ids=["in order", "newest first", "sorted by label", "each row twice", "all twice"],
)
def test_wall_clock_times_cross_both_changes(tmp_path, change_s, step_s, arrange):
    rows = around(change_s, step_s)
    assert_true_times(read(tmp_path, arrange(rows)), len(rows))


@pytest.mark.parametrize(
    ("zone", "change"), [("America/New_York", "2025-11-02T06:00Z"), ("Australia/Lord_Howe", "2026-04-04T15:00Z")]
)
def test_other_zones_change_in_their_own_way(tmp_path, zone, change):
    rows = around(parse_time(change), 600, ZoneInfo(zone))
    assert_true_times(read(tmp_path, rows, timezone=zone), len(rows))


def test_each_series_of_a_long_file_has_its_own_repeated_hour(tmp_path):
    rows = [f"{name},{row}" for name in "ab" for row in around(AUTUMN_S, 900)]
    assert_true_times(read(tmp_path, rows, "sensor,time,value"), 32)


def test_a_shuffled_repeated_hour_takes_a_setting(tmp_path):
    rows = around(AUTUMN_S, 900)
    random.Random(1).shuffle(rows)
    with pytest.raises(InputError, match=r"2025-10-26 02:00 .* skip_repeated_hour = true"):
        read(tmp_path, rows)
    assert_true_times(read(tmp_path, rows, skip_repeated_hour=True), 24)


def test_a_time_that_the_clock_skips_shows_the_wrong_zone(tmp_path):
    rows = around(SPRING_S, 3600, UTC)
    with pytest.raises(InputError, match=r"2026-03-29 02:00 does not exist in Europe/Warsaw.* set timezone"):
        read(tmp_path, rows)
    assert_true_times(read(tmp_path, rows, timezone="UTC"), 8)
    assert_true_times(read(tmp_path, around(SPRING_S, 3600, ZoneInfo("Etc/GMT-1")), timezone="+01:00"), 8)


def test_day_and_month_are_settled_by_the_file_or_by_a_setting(tmp_path):
    one_day = ["01/02/2026 22:00,1", "01/02/2026 23:00,1"]
    with pytest.raises(InputError, match=r"line 2: '01/02/2026 22:00' .* day_first"):
        read(tmp_path, one_day)
    assert times(read(tmp_path, one_day, day_first=True))[0] == "2026-02-01T21:00:00Z"
    assert times(read(tmp_path, one_day, day_first=False))[0] == "2026-01-02T21:00:00Z"
    assert times(read(tmp_path, [*one_day, "02/02/2026 00:00,1"]))[0] == "2026-02-01T21:00:00Z"
    assert times(read(tmp_path, [*one_day, "01/03/2026 00:00,1"]))[0] == "2026-01-02T21:00:00Z"
    assert times(read(tmp_path, [*one_day * 20_000, "13/06/2026 00:00,1"]))[0] == "2026-02-01T21:00:00Z"
    with pytest.raises(InputError, match="some dates have the day first and some the month"):
        read(tmp_path, ["13/01/2026 00:00,1", "01/14/2026 00:00,1"])


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2026-01-15 24:00", "2026-01-15T23:00:00Z"),
        ("2026-01-15", "2026-01-14T23:00:00Z"),
        ("2026-01-15T06:00:00.250000001Z", "2026-01-15T06:00:00.250000Z"),
        ("2026-01-15 06:00:00 +0530 IST", "2026-01-15T00:30:00Z"),
        ('"Jan 15, 2026, 12:30 AM"', "2026-01-14T23:30:00Z"),
        ("2026/1/5 6:07", "2026-01-05T05:07:00Z"),
        ("2026011506", "2026-01-15T05:00:00Z"),
    ],
)
def test_one_time(tmp_path, cell, time):
    assert times(read(tmp_path, [f"{cell},1"])) == [time]


@pytest.mark.parametrize(
    ("lines", "header", "unit", "second"),
    [
        (["0,47", "30,48"], None, "min", "2026-01-01T00:30:00Z"),
        (["46037,1", "46038,2"], "time,value", "spreadsheet", "2026-01-15T23:00:00Z"),
    ],
)
def test_numbers_that_could_count_anything_take_a_setting(tmp_path, lines, header, unit, second):
    with pytest.raises(InputError, match="set time_unit"):
        read(tmp_path, lines, header)
    assert times(read(tmp_path, lines, header, time_unit=unit))[1] == second


def test_dates_without_their_hour_are_refused(tmp_path):
    with pytest.raises(InputError, match="no time of day"):
        read(tmp_path, [f"2026-01-15,{hour},1" for hour in range(24)], "date,hour,price")


@pytest.mark.parametrize(("header", "joint"), [("Period from,Period to,price", ","), ("MTU,price", " - ")])
@pytest.mark.parametrize("change_s", [AUTUMN_S, SPRING_S])
def test_intervals_keep_their_length_across_a_change(tmp_path, header, joint, change_s):
    starts_s = np.arange(change_s - 7200, change_s + 7200, 1800)
    ends = read(tmp_path, [f"{wall(t)}{joint}{wall(t + 1800)},1" for t in starts_s], header).ends
    assert (ends.times_s.tolist(), ends.values.tolist()) == (starts_s.tolist(), (starts_s + 1800).tolist())


def test_an_offset_above_the_header_counts_before_the_sites_zone(tmp_path):
    header = "latitude,longitude,utc_offset_seconds,timezone\n52.0,21.0,7200,Europe/Warsaw\n\ntime,air (°C),wind (km/h)"
    table = read(tmp_path, ["2026-01-15T06:00,1,36"], header)
    wind = table.column("wind").series()
    assert (iso(wind.times_s[0]), wind.values[0], table.metadata["latitude"]) == ("2026-01-15T04:00:00Z", 10, "52.0")


def test_epw_rows_end_their_hour_in_standard_time_and_a_typical_year_is_one_year(tmp_path):
    def row(date, air_c):
        return f"{date},60,?,{air_c},1,80,1e5,0,0,300,120,0,0,0,0,0,0,180,3,7,7"

    header = "LOCATION,Town,,,,1,52.1,21.0,1.0,100\nCOMMENTS 1,\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31"
    table = read(tmp_path, [row("1999,6,30,23", 99.9), row("1999,6,30,24", 15), row("1987,7,1,1", 14)], header)
    air = table.column("dry bulb").series()
    assert [iso(time_s) for time_s in air.times_s] == ["2026-06-30T23:00:00Z", "2026-07-01T00:00:00Z"]
    assert (table.column("ghi_w_m2").mean_over_s, table.column("cloud_fraction").values[0]) == (3600, 0.7)
    with pytest.raises(InputError, match="line 4: not a whole EPW row"):
        read(tmp_path, ["1999,6,30,23,60,?,1"], header)


def test_memory_grows_by_little_more_than_the_values(tmp_path):
    def peak_bytes(count):
        path = tmp_path / "log.csv"
        stamps = np.datetime64("2026-01-01T00:00") + np.arange(count)
        path.write_text("time,a,b\n" + "".join(f"{stamp},20.5,1\n" for stamp in stamps.astype(str)))
        tracemalloc.start()
        read_table(path, FileOptions(WARSAW))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert (peak_bytes(100_000) - peak_bytes(50_000)) / 50_000 < 80  # bytes a row, of which 24 are the result
