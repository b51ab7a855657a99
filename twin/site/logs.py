"""A log file as the readings of a site's sensors."""

import logging
from pathlib import Path

import numpy as np

from sensors.channel import Channel
from sensors.errors import InputError
from sensors.files import Column, Table, read_table
from sensors.files.names import plain, split_suffix, split_unit
from sensors.plausibility import NEVER_NEGATIVE, RANGES, without_glitches
from sensors.reading import Series
from sensors.units import Unit, find_unit
from twin.site.sensors import Sensor, channels
from twin.site.site import Site
from twin.site.weather import WEATHER_SIGNALS

_log = logging.getLogger(__name__)


def read_log(site: Site, path: str | Path, start_s: float | None = None) -> dict[str, Series]:
    """Each sensor's values in the project's units. Elapsed times count from `start_s`.

    A sensor that an asset's input names must be in the log, unless it has a fallback or a forecast.
    """
    headers = {name: sensor.column or name for name, sensor in site.sensors.items()}
    if not headers:
        raise InputError(f"{path}: the site has no sensors to read from it; add a [sensors.<name>] for each column")
    drivers = [*(f"heater:{name}" for name in site.heaters), *map(site.switch_signal, site.switches), *WEATHER_SIGNALS]
    table = read_table(path, site.log.file_options(site.info.zone, start_s=start_s), [*headers.values(), *drivers])
    inputs = {source for asset in site.assets.values() for _, source in asset.inputs if isinstance(source, str)}
    found, absent = {}, []
    for channel in channels(site):
        sensor, header = site.sensors[channel.name], headers[channel.name]
        column = table.find(header)
        if column is None and not table.named and len(headers) == len(table.columns) == 1:
            column = table.columns[0]
        if column is not None and len((series := _series(table, column, sensor, channel)).values):
            found[channel.name] = series
            continue
        cause = f"no column {header!r}; {table.hint(header)}" if column is None else f"{header!r} has no usable value"
        absent.append(f"{path}: {cause}; set sensors.{channel.name}.column to the one that holds this sensor")
        if channel.name in inputs and sensor.fallback is None and sensor.forecast is None:
            raise InputError(absent[-1])
    if not found:
        raise InputError(absent[0])
    if absent:
        _log.warning("%s has no values for %s", path, ", ".join(repr(name) for name in headers if name not in found))
    exported = {column.heading.text: column.raw() for column in table.columns if column.heading.text in drivers}
    return found | {name: series for name, series in exported.items() if len(series.values)}


def _series(table: Table, column: Column, sensor: Sensor, channel: Channel) -> Series:
    raw, unit = column.raw(sensor.blank), _unit(table, column, sensor, channel)
    values = raw.values * (channel.scale * unit.scale) + unit.offset if unit else raw.values * channel.scale
    times_s = raw.times_s - column.mean_over_s if column.mean_over_s else raw.times_s  # a value holds from its time on
    low, high = RANGES[channel.quantity]
    possible = (values >= low) & (values <= high)
    if not possible.all():
        first = raw.values[np.argmin(possible)]
        cause = f"{table.path}: {column.heading.text!r} has values that are no {channel.quantity}, such as {first:g}"
        if possible.mean() < 0.5 and len(np.unique(values[~possible])) > 2:
            raise InputError(f"{cause}; set sensors.{channel.name}.unit to the unit that they are in")
        _log.warning("%s; %d were left out", cause, np.count_nonzero(~possible))
        times_s, values = times_s[possible], values[possible]
    series = Series(times_s, np.maximum(values, 0) if channel.quantity in NEVER_NEGATIVE else values)
    return series if sensor.measures is None else without_glitches(channel, series)  # an input may well step to 0


def _unit(table: Table, column: Column, sensor: Sensor, channel: Channel) -> Unit | None:
    """What the file states, then the sensor's unit, then the ending of a header such as `heater_kw`."""
    header = sensor.column or channel.name
    stem, suffix = split_suffix(column.heading.text)
    stated = find_unit(column.unit) or (find_unit(suffix) if plain(stem) == plain(header) else None)
    for unit in (stated, find_unit(sensor.unit), find_unit(split_unit(header)[1]), column.unit_in_name()):
        if unit is not None and (fitting := unit.measuring(channel.quantity)):
            return fitting
    if stated is not None or column.unit_in_cells:
        cause = f"{table.path}: {column.heading.text!r} is in {column.unit or suffix}, not a unit of {channel.quantity}"
        raise InputError(f"{cause}; set sensors.{channel.name}.column to another, or its unit to the true one")
    if column.unit is not None and channel.quantity is not None:
        cure = f"if that is wrong, set sensors.{channel.name}.unit or scale"
        _log.warning("%s: %r names no known unit and is taken as it stands; %s", table.path, column.heading.text, cure)
    return None
