"""Fraunhofer ISE's Energy-Charts: day-ahead prices for Europe's bidding zones, in EUR."""

import numpy as np

from twin.forecasts.feeds import Rate
from twin.forecasts.slots import implied_ends_s
from twin.forecasts.web import Web
from twin.site.tariff import Spot


def fetch(spot: Spot, start_s: float, end_s: float) -> list[Rate]:
    web = Web(spot.url or "https://api.energy-charts.info")
    reply = web.json("/price", {"bzn": spot.area, "start": int(start_s), "end": int(end_s)})
    starts_s = np.array(reply["unix_seconds"] or [], dtype=float)
    return [Rate(*row) for row in zip(starts_s, implied_ends_s(starts_s), reply["price"] or [], strict=True)]
