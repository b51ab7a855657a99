"""Octopus Energy: the unit rates of Agile and other single-register tariffs, in GBP."""

import math

from twin.forecasts.feeds import Rate
from twin.forecasts.web import Web
from twin.site.tariff import Spot
from twin.times import iso, parse_time

POUNDS_MWH_PER_PENCE_KWH = 10


def fetch(spot: Spot, start_s: float, end_s: float) -> list[Rate]:
    code = str(spot.area).upper()  # E-1R-<product>-<region>
    path = f"/v1/products/{code[5:-2]}/electricity-tariffs/{code}/standard-unit-rates/"
    query = {"period_from": iso(start_s), "period_to": iso(end_s), "page_size": 1500}
    pages = Web(spot.url or "https://api.octopus.energy").pages(path, query, "next")
    return [
        Rate(
            parse_time(row["valid_from"]),
            parse_time(row["valid_to"]) if row["valid_to"] else math.inf,
            row["value_exc_vat"] * POUNDS_MWH_PER_PENCE_KWH,
        )
        for page in pages
        for row in page["results"]
        if row.get("payment_method") != "NON_DIRECT_DEBIT" and row["value_exc_vat"] is not None
    ]
