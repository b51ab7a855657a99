"""Web services, one file each. A price feed is listed in `twin.site.tariff.PRICE_FEEDS` and offers `fetch`."""

import importlib
from typing import NamedTuple

import numpy as np

from sensors.errors import InputError
from twin.forecasts.slots import Slots
from twin.site.tariff import Spot
from twin.times import DAY_S

LONGEST_REQUEST_S = 14 * DAY_S
LONGEST_SPAN_S = 380 * DAY_S


class Rate(NamedTuple):
    start_s: float
    end_s: float
    price: float | None  # per MWh, in the main unit of the feed's currency and without VAT


def fetch_prices(spot: Spot, start_s: float, end_s: float) -> Slots:
    """Per kWh. Where rates start together, the later in the list counts."""
    if end_s - start_s > LONGEST_SPAN_S:
        raise InputError("a service is asked for at most a year at a time; give fewer hours")
    feed = importlib.import_module(f"{__name__}.{str(spot.feed).replace('-', '_')}")
    rates: list[Rate] = []
    for from_s in np.arange(start_s, end_s, LONGEST_REQUEST_S):
        rates += feed.fetch(spot, float(from_s), min(float(from_s) + LONGEST_REQUEST_S, end_s))
    table = np.array(rates, dtype=float).reshape(-1, 3)
    # Services round the span to their own days; a standing rate may run for years.
    starts_s, ends_s = table[:, :2].clip(start_s - 2 * DAY_S, end_s + 2 * DAY_S).T
    return Slots.from_intervals(starts_s, ends_s, table[:, 2] / 1000)
