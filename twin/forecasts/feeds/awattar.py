"""aWATTar: day-ahead prices for Austria and Germany, in EUR."""

from twin.forecasts.feeds import Rate
from twin.forecasts.web import Web
from twin.site.tariff import Spot


def fetch(spot: Spot, start_s: float, end_s: float) -> list[Rate]:
    web = Web(spot.url or f"https://api.awattar.{str(spot.area).lower()}")
    reply = web.json("/v1/marketdata", {"start": int(start_s * 1000), "end": int(end_s * 1000)})
    return [
        Rate(row["start_timestamp"] / 1000, row["end_timestamp"] / 1000, row["marketprice"]) for row in reply["data"]
    ]
