import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sensors.errors import InputError
from tests.forecasts.helpers import MIDNIGHT, at, forecaster, known
from twin.site.zones import presets

TWO = {"peak": 1.0, "offpeak": 0.5}
THREE = {"morning_peak": 1.0, "evening_peak": 2.0, "offpeak": 0.5}
WARSAW = ZoneInfo("Europe/Warsaw")


def hours(*spans):
    return {hour for start, end in spans for hour in range(start, end)}


def cheap_hours(twin, day, zone=WARSAW):
    return {hour for hour in range(24) if twin.cheap_slots(at(f"{day}T{hour:02}:00", zone), 4).all()}


G12, ALL_DAY = hours((0, 6), (13, 15), (22, 24)), hours((0, 24))


@pytest.mark.parametrize(
    ("preset", "day", "expected"),
    [
        ("pl-tauron-g12", "2026-01-14", G12),
        ("pl-tauron-g12", "2026-07-12", G12),  # a Sunday is no different
        ("pl-energa-g12", "2026-07-14", G12),
        ("pl-stoen-g12", "2026-07-14", G12),
        ("pl-pge-g12", "2026-03-31", G12),
        ("pl-pge-g12", "2026-04-01", hours((0, 6), (15, 17), (22, 24))),
        ("pl-pge-g12w", "2026-09-30", hours((0, 6), (15, 17), (22, 24))),
        ("pl-pge-g12w", "2026-10-01", G12),
        ("pl-tauron-g12w", "2026-01-17", ALL_DAY),
        ("pl-tauron-g12w", "2026-01-19", G12),
        ("pl-energa-g12w", "2026-01-06", ALL_DAY),  # Epiphany
        ("pl-tauron-g12w", "2026-06-04", ALL_DAY),  # Corpus Christi
        ("pl-tauron-g12w", "2024-12-24", G12),
        ("pl-tauron-g12w", "2025-12-24", ALL_DAY),  # a holiday since 2025
        ("pl-enea-g12w", "2026-01-14", hours((0, 6), (21, 24))),
        ("pl-stoen-g12w", "2026-01-14", hours((0, 6), (22, 24))),
        ("pl-energa-g12r", "2026-01-14", hours((0, 7), (13, 16), (22, 24))),
        ("pl-pge-g12n", "2026-01-17", hours((1, 5))),
        ("pl-pge-g12n", "2026-01-18", ALL_DAY),
        ("pl-tauron-g12as", "2026-01-14", hours((0, 6), (22, 24))),
    ],
)
def test_polish_presets(preset, day, expected):
    assert cheap_hours(forecaster(tariff={"preset": preset, "prices": TWO}), day) == expected


@pytest.mark.parametrize(
    ("day", "evening"),
    [("2026-03-31", (16, 21)), ("2026-04-01", (19, 22)), ("2026-09-30", (19, 22)), ("2026-10-01", (16, 21))],
)
def test_g13_changes_season_by_date_and_not_with_the_clocks(day, evening):
    twin = forecaster(tariff={"preset": "pl-tauron-g13", "prices": THREE})
    expected = [1.0 if 7 <= hour < 13 else 2.0 if hour in range(*evening) else 0.5 for hour in range(24)]
    assert known(twin, at(day, WARSAW), 96)[::4] == expected


def test_a_winter_time_meter_runs_an_hour_late_in_summer():
    twin = forecaster(tariff={"preset": "pl-tauron-g12", "clock": "standard", "prices": TWO})
    assert cheap_hours(twin, "2026-01-14") == G12
    assert cheap_hours(twin, "2026-07-14") == hours((0, 7), (14, 16), (23, 24))


@pytest.mark.parametrize("day", ["2026-01-14", "2026-07-14"])
@pytest.mark.parametrize("shown_in", ["Europe/London", "Europe/Warsaw"])
def test_economy_7_keeps_its_own_clock(day, shown_in):
    twin = forecaster(timezone=shown_in, tariff={"preset": "uk-economy7", "prices": TWO})
    assert list(np.flatnonzero(twin.cheap_slots(at(day), 96))) == list(range(2, 30))


def test_irelands_winter_time_is_gmt():
    tariff = {"zones": [{"name": "offpeak", "hours": "23-08"}], "clock": "standard", "prices": TWO}
    twin = forecaster(timezone="Europe/Dublin", tariff=tariff)
    assert cheap_hours(twin, "2026-07-14", ZoneInfo("UTC")) == hours((0, 8), (23, 24))


@pytest.mark.parametrize("zone", ["Europe/Warsaw", "America/Los_Angeles", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_every_slot_of_a_year_agrees_with_the_wall_clock(zone):
    twin = forecaster(timezone=zone, tariff={"zones": [{"name": "offpeak", "hours": "22:00-02:30"}], "prices": TWO})
    start_s = at("2026-01-01")
    clocks = (datetime.fromtimestamp(start_s + 900 * slot, ZoneInfo(zone)) for slot in range(365 * 96))
    expected = [not (2, 30) <= (clock.hour, clock.minute) < (22, 0) for clock in clocks]
    assert list(twin.cheap_slots(start_s, 365 * 96)) == expected


@pytest.mark.parametrize(("eve", "night_hours"), [("2026-03-28", 7), ("2026-10-24", 9)])
def test_a_clock_change_in_the_horizon_changes_the_nights_length(eve, night_hours):
    twin = forecaster(tariff={"preset": "pl-tauron-g12as", "prices": TWO})
    outlook = twin.outlook(at(f"{eve}T12:00Z"), 192, {})
    assert (outlook.price_per_kwh == 0.5).sum() == 4 * (night_hours + 8)


def test_own_zones_by_weekday_season_and_holiday():
    zones = [
        {"name": "rest", "days": ["sun", "holiday"]},
        {"name": "winter", "hours": "16:00-24:00", "days": ["wed"], "season": "11-01..02-29"},
    ]
    prices = {"rest": 1, "day": 2, "winter": 3}
    twin = forecaster(
        timezone="UTC", tariff={"zones": zones, "default_zone": "day", "holidays": "DE-BY", "prices": prices}
    )
    days = ["2026-01-14", "2026-01-15", "2026-03-04", "2026-01-18", "2027-01-06"]  # the last is a Wednesday too
    assert [twin.price_at(at(f"{day}T23:59")) for day in days] == [3, 2, 2, 1, 1]


def test_own_zones_come_before_the_presets():
    twin = forecaster(tariff={"preset": "pl-tauron-g12", "zones": [{"name": "peak", "hours": "13-14"}], "prices": TWO})
    assert cheap_hours(twin, "2026-01-14") == G12 - {13}


def test_an_edge_inside_a_slot_is_weighted_by_time():
    tariff = {"zones": [{"name": "offpeak", "hours": "00:10-01:00"}], "prices": {"peak": 4, "offpeak": 1}}
    assert known(forecaster(timezone="UTC", tariff=tariff), MIDNIGHT, 5) == [3, 1, 1, 1, 4]


def test_the_margin_narrows_the_cheap_window_at_both_ends():
    tariff = {"zones": [{"name": "offpeak", "hours": "00-01"}], "prices": TWO, "margin_minutes": 15}
    assert known(forecaster(timezone="UTC", tariff=tariff), MIDNIGHT - 900, 6) == [1, 1, 0.5, 0.5, 1, 1]


@pytest.mark.parametrize("tariff", [{"preset": "pl-g11", "prices": {"flat": 2}}, {"prices": {"any name": 2}}])
def test_one_price_all_day(tariff):
    twin = forecaster(tariff=tariff)
    assert set(known(twin, MIDNIGHT, 96)) == {2}
    assert not twin.cheap_slots(MIDNIGHT, 96).any()


def test_every_preset_names_its_source_and_year():
    assert all("20" in preset.source and len(preset.source) > 20 for preset in presets().values())


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"preset": "pl-tauron-g21", "prices": TWO}, "did you mean 'pl-tauron-g1"),
        ({"preset": "pl-enea-g12", "prices": TWO}, "from your contract"),
        ({"preset": "pl-tauron-g12", "prices": {"peak": 1}}, "add offpeak"),
        ({"preset": "pl-tauron-g12", "prices": {"peak": 1, "ofpeak": 1}}, "did you mean 'offpeak'"),
        ({"zones": [{"name": "night", "hours": "22-06"}], "prices": {"night": 1}}, "add peak"),
        ({"zones": [{"name": "offpeak", "season": "13-01..02-01"}], "prices": TWO}, "not a season"),
        ({"zones": [{"name": "offpeak", "days": ["holiday"]}], "prices": TWO}, "say whose"),
        ({"holidays": "XX", "prices": {"flat": 1}}, "none are known for 'XX'"),
        ({"prices": TWO}, "several prices need hours"),
        ({}, "no price is given"),
        ({"prices": {"flat": 1}, "vat": 23}, "tariff.vat"),
        ({"currency": "PLN", "spot": {"feed": "energy-charts", "area": "PL"}}, "in EUR but the tariff is in PLN"),
        ({"spot": {}}, "add file, topic or feed"),
        ({"spot": {"file": "a.csv", "topic": "a"}}, "keep one"),
        ({"spot": {"topic": "a/#"}}, "one whole topic"),
        ({"spot": {"feed": "awatar"}}, "did you mean 'awattar'"),
        ({"spot": {"feed": "awattar"}}, "needs an area"),
        ({"spot": {"feed": "entsoe", "area": "X"}}, "needs a token"),
        ({"spot": {"feed": "octopus", "area": "E-2R-VAR-22-11-01-C"}}, "uk-economy7"),
        ({"spot": {"feed": "pse", "url": "127.0.0.1"}}, "write it like"),
        ({"spot": {"file": "a.csv", "timezone": "Mars"}}, "unknown time zone"),
    ],
)
def test_a_faulty_tariff_is_explained(tariff, message):
    with pytest.raises(InputError, match=message):
        forecaster(tariff=tariff)


def test_holidays_are_not_imported_for_a_tariff_that_needs_none():
    code = """
import sys
from twin.forecasts.forecaster import Forecaster
from twin.site.loader import parse_site
tariff = {"preset": "pl-tauron-g12", "prices": {"peak": 2, "offpeak": 1}}
Forecaster(parse_site({"site": {"name": "x"}, "tariff": tariff})).outlook(1.8e9, 192, {})
print(sorted({"holidays", "scipy", "pandas"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
