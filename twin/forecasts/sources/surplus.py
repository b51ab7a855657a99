"""A forecast of PV power to spare, in W."""

from functools import partial

from sensors.units import find_unit
from twin.forecasts.feed import News, Subject
from twin.forecasts.slots import Slots
from twin.forecasts.sources import tables
from twin.forecasts.sources.messages import Message
from twin.site.demand import Surplus
from twin.site.site import Site

KEY, POWER = "surplus", "surplus_w"
VALUE_KEYS = ("value", "surplus_w", "power", "watts")


def subject(site: Site) -> Subject:
    if site.surplus is None:
        return Subject(KEY)
    meanwhile = "Until that is mended, the plan counts on no PV power beyond the last forecast."
    return Subject(
        KEY, site.surplus, meanwhile, partial(_read_file, site, site.surplus), partial(_decode, site, site.surplus)
    )


def _read_file(site: Site, surplus: Surplus, now_s: float) -> News:
    table = tables.read(site, surplus, KEY, now_s, [surplus.column] if surplus.column else None)
    column = table.column(surplus.column)
    unit = tables.unit_of(table, column, surplus.unit, "power")
    return {POWER: tables.as_intervals(table, column.times_s, column.series(unit))}


def _decode(site: Site, surplus: Surplus, payload: bytes) -> News:
    message = Message(payload, surplus, site.info.zone)
    starts_s, ends_s, powers = message.required_column([surplus.column] if surplus.column else VALUE_KEYS)
    unit = find_unit(surplus.unit or str(message.fact("unit", "unit_of_measurement")))
    scale = unit.scale if unit and unit.quantity == "power" else 1.0
    return {POWER: Slots.from_intervals(starts_s, ends_s, powers * scale)}
