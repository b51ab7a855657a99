"""Prices and PV surplus over MQTT."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.forecasts.helpers import MIDNIGHT, NOON, at, forecaster, known
from twin.times import iso

STOCKHOLM = ZoneInfo("Europe/Stockholm")


def told(message, cache_dir=None, **spot):
    twin = forecaster(cache_dir, tariff={"spot": {"topic": "prices", **spot}})
    twin.receive("prices", message if isinstance(message, bytes) else json.dumps(message).encode(), NOON)
    return twin


def rows(start_s, values, step_s=900, key="value"):
    times = [datetime.fromtimestamp(start_s + step_s * n, STOCKHOLM).isoformat() for n in range(len(values) + 1)]
    return [
        {"start": start, "end": end, key: value} for start, end, value in zip(times, times[1:], values, strict=False)
    ]


@pytest.mark.parametrize(("day", "slots"), [("2026-03-29", 92), ("2026-01-14", 96), ("2026-10-25", 100)])
def test_home_assistants_nord_pool_attributes_on_days_of_any_length(day, slots):
    start_s, values = at(day, STOCKHOLM), [n / 100 for n in range(slots)]
    twin = told({"today": values, "raw_today": rows(start_s, values), "raw_tomorrow": [], "unit": "kWh"})
    assert known(twin, start_s, slots + 1) == [*values, None]
    assert twin.topics == ["prices"]


@pytest.mark.parametrize("nothing", [None, 0, "unknown"])
def test_tomorrow_is_judged_by_its_values_and_not_its_flag(nothing):
    today, tomorrow = rows(MIDNIGHT, [0.4] * 96), rows(MIDNIGHT + 86400, [nothing] * 96)
    twin = told({"raw_today": today, "raw_tomorrow": tomorrow, "tomorrow_valid": True, "unit": "kWh"})
    assert known(twin, MIDNIGHT, 192) == [0.4] * 96 + [None] * 96


@pytest.mark.parametrize(
    ("message", "spot"),
    [
        ({"attributes": {"raw_today": rows(NOON, [25]), "unit": "kWh", "price_in_cents": True}}, {}),
        ({"SE3": rows(NOON, [250], key="price")}, {}),
        ({"SE3": rows(NOON, [250]), "SE4": rows(NOON, [900])}, {"path": "SE3"}),
        ([{"start": NOON, "value": "0,25"}], {"per": "kWh"}),
        ([{"time": NOON * 1000, "mine": 0.25}], {"per": "kWh", "column": "mine"}),
        ({"2026-01-14 13:00": 250}, {}),
        ([{"start": "2026-01-14T12:00", "end": "2026-01-14T24:00", "value": 250}], {"timezone": "UTC"}),
        ([*rows(NOON, [250, 1]), {"start": 0, "value": 1}], {}),
    ],
)
def test_other_shapes(message, spot):
    assert known(told(message, **spot), NOON - 900, 2) == [None, 0.25]


def test_recorded_nord_pool_reply(shared):
    twin = told((shared / "data/api/nordpool_SE3_2024-11-05.json").read_bytes())
    prices = known(twin, at("2024-11-04T23:00Z"), 96)
    assert (prices[0], np.mean(prices)) == pytest.approx((0.02154, 0.07738), abs=1e-5)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"0.25", "not a JSON list"),
        (b"[" * 5000, "not a JSON list"),
        ({"today": [1, 2]}, "holds no rows"),
        ([{"start": "soon", "value": 1}], "'soon' is not a time"),
        ({"SE3": rows(NOON, [250]), "SE4": rows(NOON, [900])}, "choose one with path"),
        (rows(NOON, [0.25]), 'per = "kWh"'),
    ],
    ids=range(6),
)
def test_a_bad_message_is_an_alarm_until_a_good_one_comes(message, cause):
    twin = told(message)
    [alarm] = twin.alarms(NOON)
    assert (alarm.kind, cause in alarm.message, twin.version) == ("feed_failed", True, 0)
    twin.receive("prices", json.dumps(rows(NOON, [250])).encode(), NOON)
    assert not twin.alarms(NOON)


def test_messages_are_cached_by_the_next_refresh(tmp_path):
    told(rows(NOON, [250]), tmp_path).refresh_prices(NOON)
    assert known(told(b"", tmp_path), NOON, 1) == [0.25]


def test_a_topic_that_stays_silent_is_reported():
    twin = told(b"")
    assert not twin.alarms(NOON)
    assert "not yet received anything on prices" in twin.alarms(NOON + 3600)[0].message


KEYS = st.sampled_from(
    ["start", "end", "value", "temperature", "hourly", "time", "attributes", "unit", "2026-01-14 1:"]
)
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from([iso(NOON), iso(NOON + 900), "x"])
ROWS = st.lists(
    st.fixed_dictionaries({"start": LEAVES, "value": LEAVES, "temperature": LEAVES}, optional={"end": LEAVES})
)


@given(st.recursive(LEAVES | ROWS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8))
def test_no_message_raises_or_spoils_the_outlook(message):
    twin = forecaster(tariff={"spot": {"topic": "t"}}, weather={"topic": "t"}, surplus={"topic": "t"})
    twin.receive("t", json.dumps(message).encode(), NOON)
    outlook = twin.outlook(NOON, 8, {})
    assert np.isfinite([outlook.price_per_kwh, outlook.surplus_w, *outlook.signals.values()]).all()


def test_surplus_is_what_the_house_leaves_over():
    twin = forecaster(
        surplus={"topic": "pv", "column": "pv_estimate", "unit": "kW", "base_load_w": 300, "price_per_kwh": 0.2}
    )
    forecast = [{"period_start": iso(NOON + 1800 * n), "pv_estimate": kw} for n, kw in enumerate([2.0, 0.1])]
    twin.receive("pv", json.dumps({"detailedForecast": forecast}).encode(), NOON)
    outlook = twin.outlook(NOON, 5, {})
    assert (list(outlook.surplus_w), outlook.surplus_price_per_kwh) == ([1700, 1700, 0, 0, 0], 0.2)


@pytest.mark.parametrize(("header", "expected_w"), [("surplus (kW)", 1500), ("pv_kw", 1500), ("surplus", 1.5)])
def test_surplus_from_a_file(tmp_path, header, expected_w):
    (tmp_path / "pv.csv").write_text(f"time,{header}\n{iso(NOON)},1.5\n{iso(NOON + 3600)},0\n")
    twin = forecaster(folder=tmp_path, surplus={"file": "pv.csv"})
    assert list(twin.outlook(NOON - 900, 6, {}).surplus_w) == [0, *[expected_w] * 4, 0]
