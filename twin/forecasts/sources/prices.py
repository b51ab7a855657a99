"""Spot prices per kWh, in the source's own currency."""

import logging
import re
from functools import partial

import numpy as np

from sensors.errors import InputError
from twin.forecasts.feed import News, Subject
from twin.forecasts.feeds import fetch_prices
from twin.forecasts.slots import Slots
from twin.forecasts.sources import tables
from twin.forecasts.sources.messages import Message
from twin.site.site import Site
from twin.site.tariff import Spot
from twin.times import HOUR_S

log = logging.getLogger(__name__)

KEY, SPOT = "tariff.spot", "spot_per_kwh"
VALUE_KEYS = ("value", "price", "total", "value_inc_vat", "entryPerArea")
SHORTEST_DAY_SLOTS = 92
LEAST_PER_MWH = 5.0  # in any currency, prices that all stay under this are hardly per MWh


def subject(site: Site) -> Subject:
    spot = site.tariff.spot if site.tariff else None
    if spot is None:
        return Subject(KEY)
    return Subject(
        KEY,
        spot,
        "Until that is mended, prices that are not known are estimated.",
        partial(_read_file, site, spot),
        partial(_decode, site, spot),
        (lambda start_s, end_s: news(fetch_prices(spot, start_s, end_s))) if spot.feed else None,
        poll_s=HOUR_S / 2,
        daily=True,
    )


def news(spot: Slots) -> News:
    """Without whole days of zeros, with which some sources fill what is unpublished. Hours of zero are real."""
    edges = np.flatnonzero(np.diff(spot.values == 0, prepend=False, append=False)).reshape(-1, 2)
    values = spot.values.copy()
    for start, end in edges[edges[:, 1] - edges[:, 0] >= SHORTEST_DAY_SLOTS]:
        values[start:end] = np.nan
    return {SPOT: Slots.trimmed(spot.first, values)}


def _read_file(site: Site, spot: Spot, now_s: float) -> News:
    table = tables.read(site, spot, KEY, now_s, [spot.column] if spot.column else None)
    column = table.column(spot.column)
    money = re.fullmatch(r"([A-Z]{3}|p|ct|gr) ?/ ?[kM]Wh", column.unit or "")
    if money and site.tariff and (advice := site.tariff.conversion_advice(money[1])):
        log.warning("%s: %s", table.path, advice)
    slots = tables.as_intervals(table, column.times_s, column.raw())
    try:
        return _per_kwh(slots, spot, f"{column.heading.text} {column.unit}")
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _decode(site: Site, spot: Spot, payload: bytes) -> News:
    message = Message(payload, spot, site.info.zone)
    starts_s, ends_s, prices = message.required_column([spot.column] if spot.column else VALUE_KEYS)
    in_cents = message.fact("price_in_cents") is True
    slots = Slots.from_intervals(starts_s, ends_s, prices / 100 if in_cents else prices)
    return _per_kwh(slots, spot, f"{message.fact('unit')} {message.fact('unit_of_measurement')} {spot.column}")


def _per_kwh(slots: Slots, spot: Spot, label: str) -> News:
    per = spot.per or next((unit for unit in ("kWh", "MWh") if unit.lower() in label.lower()), None)
    if per is None and slots and 0 < np.nanmax(np.abs(slots.values)) < LEAST_PER_MWH:
        raise InputError(f'it names no unit, and its prices are too small for MWh; set {KEY}.per = "kWh" or "MWh"')
    return news(slots if per == "kWh" else Slots(slots.first, slots.values / 1000))
