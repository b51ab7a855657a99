"""A weather forecast, as the `weather.*` signals."""

from functools import partial

import numpy as np

from sensors.errors import InputError
from sensors.files import Column, Table
from sensors.units import Quantity, find_unit
from twin.forecasts.feed import News, Subject
from twin.forecasts.feeds import open_meteo
from twin.forecasts.slots import Slots
from twin.forecasts.sources import tables
from twin.forecasts.sources.messages import Message
from twin.forecasts.weather import AIR, CLOUD, GHI, plausible, with_sunshine
from twin.models.base import Array
from twin.site.site import Site
from twin.times import HOUR_S

KEY = "weather"
NAMES = {
    AIR: ("air_c", "temperature_2m", "air_temperature", "temp_air", "outdoor_c", "temperature", "temp"),
    GHI: ("ghi_w_m2", "shortwave_radiation", "ghi", "shortwave_radiation_instant", "irradiance"),
    CLOUD: ("cloud_fraction", "cloud_cover", "cloud_coverage", "cloudcover", "clouds"),
}
QUANTITIES: dict[str, Quantity] = {AIR: "temperature", GHI: "irradiance", CLOUD: "fraction"}
NOTHING_FOUND = "it holds no air temperature, irradiance or cloud cover by a usual name; set weather.air_column"


def subject(site: Site) -> Subject:
    return Subject(
        KEY,
        site.weather,
        "Until that is mended, the twin uses the last forecast, then the sensors and the climate.",
        lambda now_s: with_sunshine(site, _read_file(site, now_s)),
        lambda payload: with_sunshine(site, _decode(site, payload)),
        partial(_fetch, site) if site.weather.feed else None,
        place=(site.info.latitude, site.info.longitude),
    )


def _fetch(site: Site, _start_s: float, _end_s: float) -> News:
    return with_sunshine(site, open_meteo.fetch(site))


def _configured(site: Site) -> dict[str, str | None]:
    return {AIR: site.weather.air_column, GHI: site.weather.ghi_column, CLOUD: site.weather.cloud_column}


def _read_file(site: Site, now_s: float) -> News:
    table, forecast = tables.read(site, site.weather, KEY, now_s), {}
    for signal, name in _configured(site).items():
        usual = (found for each in NAMES[signal] if (found := table.find(each)) and np.isfinite(found.values).any())
        if column := table.column(name) if name else next(usual, None):
            forecast[signal] = _column_slots(site, table, column, signal)
    if not forecast:
        raise InputError(f"{table.path}: {NOTHING_FOUND}")
    return forecast


def _column_slots(site: Site, table: Table, column: Column, signal: str) -> Slots:
    unit = tables.unit_of(table, column, site.weather.air_unit if signal == AIR else None, QUANTITIES[signal])
    series = column.series(unit)
    try:
        values = plausible(signal, series.values if unit else _as_fraction(signal, series.values))
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    mean_over_s = column.mean_over_s
    if column.name == "shortwave_radiation":  # Open-Meteo's: the mean over the step that ends at the stamp
        mean_over_s = float(np.diff(series.times_s).min(initial=HOUR_S))
    if mean_over_s:
        return Slots.from_intervals(series.times_s - mean_over_s, series.times_s, values)
    return Slots.from_samples(series.times_s, values)


def _decode(site: Site, payload: bytes) -> News:
    message, forecast = Message(payload, site.weather, site.info.zone), {}
    if isinstance(message.body, dict) and isinstance(message.body.get("hourly"), dict):
        return open_meteo.parse(message.body)
    unit = find_unit(str(message.fact("temperature_unit"))) or find_unit(site.weather.air_unit)
    for signal, name in _configured(site).items():
        if rows := message.required_column([name]) if name else message.column(NAMES[signal]):
            times_s, _, values = rows
            values = values * unit.scale + unit.offset if unit and signal == AIR else _as_fraction(signal, values)
            forecast[signal] = Slots.from_samples(times_s, plausible(signal, values))
    if not forecast:
        raise InputError(NOTHING_FOUND)
    return forecast


def _as_fraction(signal: str, values: Array) -> Array:
    """Cloud cover without a unit is in percent if it ever passes 1."""
    return values / 100 if signal == CLOUD and (values > 1.02).any() else values
