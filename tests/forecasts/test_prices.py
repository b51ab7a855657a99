import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.forecasts.helpers import MIDNIGHT, add_hourly, at, forecaster, known
from twin.forecasts.slots import Slots, implied_ends_s

DAY = 86400


def dynamic(spot=None, **tariff):
    return forecaster(timezone="UTC", tariff={"spot": {"topic": "prices", **(spot or {})}, **tariff})


def test_all_in_price_is_spot_plus_zoned_fee_plus_levy_then_vat():
    fees = {"zones": [{"name": "offpeak", "hours": "00-01"}], "prices": {"peak": 0.4, "offpeak": 0.1}}
    twin = dynamic({"factor": 4.0}, fee_per_kwh=0.05, vat=0.23, **fees)
    add_hourly(twin, MIDNIGHT, [0.10, 0.05])
    # The lower spot price is the dearer hour once the network has been paid.
    assert known(twin, MIDNIGHT, 8)[::4] == pytest.approx([0.55 * 1.23, 0.65 * 1.23])


def test_negative_and_zero_prices_are_kept():
    twin = dynamic(fee_per_kwh=0.1, vat=0.2)
    add_hourly(twin, MIDNIGHT, [-0.5, 0.0, -0.1])
    assert known(twin, MIDNIGHT, 12)[::4] == [-0.48, 0.12, 0.0]


def test_intervals_of_any_length_are_weighted_by_time():
    twin = dynamic()
    edges_s = MIDNIGHT + 60 * np.array([0, 5, 15, 30, 45, 105])
    twin.add_prices(edges_s[:-1], edges_s[1:], [4, 1, 7, 8, 9])
    assert known(twin, MIDNIGHT, 8) == [2, 7, 8, 9, 9, 9, 9, None]


@given(st.lists(st.tuples(st.integers(1, 90), st.integers(-500, 500)), min_size=1, max_size=12), st.randoms())
def test_resampling_matches_a_minute_by_minute_mean(rows, random):
    minutes, prices = np.array(rows).T
    ends = minutes.cumsum()
    order = random.sample(range(len(rows)), len(rows))
    slots = Slots.from_intervals(60.0 * (ends - minutes)[order], 60.0 * ends[order], prices[order])
    whole = ends[-1] // 15
    expected = np.repeat(prices, minutes)[: whole * 15].reshape(whole, 15).mean(axis=1)
    assert slots.window(0, whole) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("starts", "lengths"),
    [
        ([0], [60]),
        ([0, 30], [30, 30]),
        ([0, 60, 120, 135, 150, 165], [60, 60, 15, 15, 15, 15]),
        ([0, 15, 30, 45, 60, 120, 180, 240], [15, 15, 15, 15, 60, 60, 60, 60]),
        ([0, 60, 120, 300, 360], [60] * 5),
        ([0, 60, 120, 300], [60] * 4),
        ([0, 180, 240, 300], [60] * 4),
        ([0, 15, 45, 75, 90, 105], [15] * 6),
    ],
)
def test_rows_without_ends_last_as_long_as_their_neighbours(starts, lengths):
    starts_s = 60.0 * np.array(starts)
    assert list((implied_ends_s(starts_s) - starts_s) / 60) == lengths


def test_later_news_is_merged_and_never_erases():
    twin = dynamic()
    add_hourly(twin, MIDNIGHT, [1, 2, 3])
    version = twin.version
    add_hourly(twin, MIDNIGHT, [1, np.nan, 3])
    assert twin.version == version
    add_hourly(twin, MIDNIGHT + 3600, [np.nan, 5, 6])
    assert known(twin, MIDNIGHT, 16)[::4] == [1, 2, 5, 6]
    assert twin.version > version


def test_a_whole_day_of_zeros_is_unpublished_and_not_free():
    twin = dynamic()
    add_hourly(twin, MIDNIGHT, [0.3] * 24 + [0.0] * 24)
    prices, estimated = twin.prices(MIDNIGHT + DAY, 96)
    assert estimated.all()
    assert prices == pytest.approx(0.3)


def test_an_unknown_day_takes_the_shape_of_days_of_its_kind():
    twin = dynamic()
    working, free = [1.0] * 12 + [3.0] * 12, [2.0] * 12 + [1.0] * 12
    add_hourly(twin, at("2026-01-03"), (free * 2 + working * 5) * 2)
    saturday, monday = (twin.prices(at(day), 96) for day in ("2026-01-17", "2026-01-19"))
    assert saturday[1].all()
    assert monday[0][[0, -1]] == pytest.approx([1, 3], abs=0.1)
    assert saturday[0][0] > monday[0][0] + 0.1
    assert saturday[0][-1] < monday[0][-1] - 0.2


def test_an_estimate_follows_the_wall_clock_over_a_clock_change():
    twin = forecaster(tariff={"spot": {"topic": "prices"}})
    add_hourly(twin, at("2026-03-21T00:00+01:00"), ([1.0] * 18 + [5.0] + [1.0] * 5) * 7)
    assert twin.prices(at("2026-03-30T00:00+02:00"), 96)[0].argmax() == 18 * 4


def test_a_short_gap_is_bridged_and_marked():
    twin = dynamic()
    add_hourly(twin, MIDNIGHT, [1, np.nan, 6])
    prices, estimated = twin.prices(MIDNIGHT, 12)
    assert list(prices[estimated]) == pytest.approx([2, 3, 4, 5])


@given(st.lists(st.sampled_from([-0.2, 0.0, 0.1, np.nan]), max_size=60), st.integers(-400, 400))
def test_an_estimate_is_never_free(history, days_away):
    twin = dynamic()
    add_hourly(twin, MIDNIGHT, history)
    for start_s in (MIDNIGHT, MIDNIGHT + days_away * DAY):
        prices, estimated = twin.prices(start_s, 300)
        assert np.isfinite(prices).all()
        assert (prices[estimated] > 0).all()


def test_an_estimate_does_not_depend_on_the_window_asked_for():
    twin = dynamic()
    add_hourly(twin, MIDNIGHT, np.random.default_rng(0).uniform(size=100))
    assert list(twin.prices(MIDNIGHT, 900)[0][501:520]) == list(twin.prices(MIDNIGHT + 501 * 900, 19)[0])


def test_with_no_spot_price_at_all_the_zones_still_steer():
    fees = {"preset": "pl-tauron-g12", "prices": {"peak": 0.4, "offpeak": 0.1}}
    prices, estimated = dynamic({"fallback_per_kwh": 0.5}, **fees).prices(MIDNIGHT, 96)
    assert estimated.all()
    assert sorted(set(prices)) == pytest.approx([0.6, 0.9])


@pytest.mark.parametrize("history", [[], [0.2, -0.1, 0.0, 0.4]])
def test_no_default_depends_on_the_currency(history):
    pounds, pence = dynamic(fee_per_kwh=0.1), dynamic(fee_per_kwh=10)
    add_hourly(pounds, MIDNIGHT, history)
    add_hourly(pence, MIDNIGHT, 100 * np.array(history))
    assert pence.prices(MIDNIGHT, 192)[0] == pytest.approx(100 * pounds.prices(MIDNIGHT, 192)[0])


def test_without_a_tariff_the_price_is_flat_and_marked():
    twin = forecaster()
    outlook = twin.outlook(MIDNIGHT + 100, 192, {})
    assert outlook.start_s == MIDNIGHT
    assert (outlook.price_per_kwh == 1).all()
    assert outlook.price_estimated.all()
    assert twin.price_at(MIDNIGHT) is None
