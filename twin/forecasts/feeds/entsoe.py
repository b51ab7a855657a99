"""The ENTSO-E Transparency Platform: day-ahead prices for Europe's bidding zones, mostly in EUR."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError, fromstring

from sensors.errors import InputError
from twin.forecasts.feeds import Rate
from twin.forecasts.web import HttpError, Web
from twin.site.base import read_secret
from twin.site.tariff import Spot
from twin.times import parse_time

NO_DATA = b"No matching data"
MOST_POSITIONS = 3000  # a month of quarter-hours


def fetch(spot: Spot, start_s: float, end_s: float) -> list[Rate]:
    query = {
        "securityToken": read_secret("token", spot.token_env, spot.token_file),
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": spot.area,
        "out_Domain": spot.area,
        "periodStart": f"{datetime.fromtimestamp(start_s, UTC):%Y%m%d%H%M}",
        "periodEnd": f"{datetime.fromtimestamp(end_s, UTC):%Y%m%d%H%M}",
    }
    try:
        body = Web(spot.url or "https://web-api.tp.entsoe.eu").get("/api", query)
    except HttpError as error:
        if NO_DATA in error.body:
            return []
        raise
    return [] if NO_DATA in body else _rates(body)


def _rates(body: bytes) -> list[Rate]:
    try:
        document = None if b"<!DOCTYPE" in body or b"\0" in body else fromstring(body)
    except (ParseError, LookupError):
        document = None
    if document is None or not document.tag.endswith("Publication_MarketDocument"):
        raise InputError("the reply is no price document; check the area, the token and the url")
    rates = [
        rate
        for series in document.iterfind("{*}TimeSeries")
        # Germany and Austria have a second auction, which nobody bills on.
        if series.findtext("{*}classificationSequence_AttributeInstanceComponent.position", "1").strip() == "1"
        for period in series.iterfind("{*}Period")
        for rate in _period_rates(period, omits_repeats=series.findtext("{*}curveType") != "A01")
    ]
    return sorted(rates, key=lambda rate: rate.start_s - rate.end_s)  # the finest last, so that it counts


def _period_rates(period: Element, omits_repeats: bool) -> Iterator[Rate]:
    start_s, end_s = (parse_time(period.findtext(f"{{*}}timeInterval/{{*}}{end}", "")) for end in ("start", "end"))
    length = re.fullmatch(r"PT([1-9]\d*)([MH])", period.findtext("{*}resolution", "").strip())
    if length is None:
        raise ValueError("resolution")
    step_s = int(length[1]) * (60 if length[2] == "M" else 3600)
    points = {
        int(point.findtext("{*}position", "")): float(point.findtext("{*}price.amount", ""))
        for point in period.iterfind("{*}Point")
    }
    price = None
    for index in range(min(round((end_s - start_s) / step_s), MOST_POSITIONS)):
        price = points.get(index + 1, price if omits_repeats else None)
        yield Rate(start_s + index * step_s, start_s + (index + 1) * step_s, price)
