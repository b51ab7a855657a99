import numpy as np
import pytest

from sensors.errors import InputError
from tests.planner.homes import FLAT, STORAGE, Home, bands, site_of
from twin.control.comfort import band_c
from twin.control.thermostat import wants_on
from twin.control.wishes import Position, Wishes
from twin.times import parse_time


def lows(site, *times, away_until_s=0.0):
    return band_c(site, "room.air_c", [parse_time(time, site.info.zone) for time in times], away_until_s)[0].tolist()


def test_a_window_over_midnight_belongs_to_the_day_on_which_it_starts():
    site = site_of(FLAT, bands("room", {"keep": "air_c", "min_c": 19, "hours": "22:00-06:00", "days": ["fri"]}))
    times = "2025-01-17T05:00", "2025-01-17T22:00", "2025-01-18T05:59", "2025-01-18T06:00", "2025-01-18T23:00"
    assert lows(site, *times) == [-np.inf, 19, 19, -np.inf, -np.inf]


def test_the_strictest_band_holds_and_away_lowers_it():
    site = site_of(FLAT, bands("room", {"keep": "air_c", "min_c": 17}, {"keep": "air_c", "min_c": 21, "hours": "6-22"}))
    assert lows(site, "2025-01-17T03:00", "2025-01-17T12:00") == [17, 21]
    back_s = parse_time("2025-01-17T13:00", site.info.zone)
    assert lows(site, "2025-01-17T12:00", "2025-01-17T13:00", away_until_s=back_s) == [12, 21]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("ready_by", ["02:30", "07:00"])
def test_a_ready_by_time_comes_on_the_days_that_the_clock_changes(day, hours, ready_by):
    site = site_of(FLAT, bands("room", {"keep": "air_c", "min_c": 21, "ready_by": ready_by}))
    times_s = parse_time(day, site.info.zone) + 900 * np.arange(4 * hours)
    due_s = times_s[np.isfinite(band_c(site, "room.air_c", times_s)[0])]
    asked_s = parse_time(f"{day}T{ready_by}", site.info.zone)
    assert abs(due_s[0] - asked_s) <= (1800 if (hours, ready_by) == (23, "02:30") else 0)


@pytest.mark.parametrize(
    ("band", "words"),
    [
        ({}, "needs min_c"),
        ({"min_c": 22, "max_c": 20}, "must lie below"),
        ({"min_c": 20, "hours": "6-8", "ready_by": "07:00"}, "not both"),
        ({"min_c": 20, "days": []}, "never apply"),
        ({"min_c": 20, "ready_by": "25:00"}, "not a time of day"),
    ],
)
def test_a_senseless_band_is_refused(band, words):
    with pytest.raises(InputError, match=words):
        site_of(FLAT, bands("room", {"keep": "air_c", **band}))


@pytest.mark.parametrize(
    ("room_c", "node_c", "is_on", "wishes", "expected"),
    [
        (19.5, 20, False, Wishes(), True),
        (20.2, 20, False, Wishes(), False),
        (20.2, 20, True, Wishes(), True),
        (21.0, 20, True, Wishes(), False),
        (19.5, 69.5, True, Wishes(), False),
        (19.5, 20, False, Wishes(off_until_s=np.inf), False),
        (19.5, 20, False, Wishes(away_until_s=np.inf), False),
        (11.0, 20, False, Wishes(away_until_s=np.inf), True),
        (23.0, 20, False, Wishes(boost_until_s={"strip": np.inf}), True),
    ],
)
def test_the_thermostat_of_a_storage_heater_follows_the_room(room_c, node_c, is_on, wishes, expected):
    home = Home(STORAGE, room=room_c, node=node_c)
    assert wants_on(home.site, "strip", home.estimate(), Position(is_on), wishes) is expected
