"""The record as CSV: for a spreadsheet, and as a log for `twin replay` and `twin calibrate`."""

import csv
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

from sensors.channel import Channel
from sensors.files.names import split_suffix, split_unit
from sensors.units import find_unit
from twin.models.base import heater_signal
from twin.records.database import Step
from twin.records.reader import open_record
from twin.records.store import drivers_between, with_following
from twin.site.asset import RUNNING_TOTALS
from twin.site.sensors import channels
from twin.site.site import Site
from twin.site.weather import WEATHER_SIGNALS
from twin.times import iso

Key = tuple[str, ...]  # of a value within a row
Row = dict[Key, float | str]

_MEASUREMENTS = {"reading", "input", "temperature", "gauge", "probe", "asset", "heater", "switch", "signal", "price"}
_SAME = {"gauge": "temperature", "switch": "heater"}


class Column(NamedTuple):
    header: str
    key: Key
    scale: float = 1.0  # a cell times `scale`, plus `offset`, is in the project's unit
    offset: float = 0.0

    def cell(self, row: Row) -> str:
        value = row.get(self.key)
        return "" if value is None else f"{(float(value) - self.offset) / self.scale + 0.0:.10g}"


def write_csv(site: Site, output: TextIO, start_s: float = -math.inf, end_s: float = math.inf) -> int:
    """Streams one row a step, and returns their number."""
    columns, count = list(_columns(site)), 0
    with open_record(site.info.state_dir) as record:
        table = csv.writer(output, lineterminator="\n")
        table.writerow(["time", *(_as_text(column.header) for column in columns)])
        for time_ms, row in _rows(site, record.between(start_s, math.inf, _MEASUREMENTS) if record else ()):
            if time_ms / 1000 > end_s:
                break
            table.writerow([iso(time_ms / 1000), *(column.cell(row) for column in columns)])
            count += 1
    return count


def _as_text(header: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{header}" if header.lstrip().startswith(("=", "+", "-", "@")) else header


def _columns(site: Site) -> Iterator[Column]:
    # Sensors that share a column of the log share it here too.
    yield from {column.header: column for column in (_sensor_column(site, c) for c in channels(site))}.values()
    for name, sensor in site.sensors.items():
        for field in ("predicted", "estimated", "sigma") if sensor.measures else ():
            yield Column(f"{name}.{field}", ("temperature", name, field))
    for name, asset in site.assets.items():
        for point in (*asset.observed(), *RUNNING_TOTALS):
            key = ("probe", name, point, "estimated") if point in asset.probes else ("asset", name, point)
            yield Column(f"{name}.{point}", key)
    for signal in (*map(heater_signal, site.heaters), *map(site.switch_signal, site.switches), *WEATHER_SIGNALS):
        yield Column(signal, ("driver", signal))
    for name in site.relays:
        for field in ("on", "energy_kwh", "cost") if name in site.heaters else ("on",):
            yield Column(f"{name}.{field}", ("heater", name, field))
    if site.tariff:
        yield Column("price_per_kwh", ("price", "per_kwh"))


def _sensor_column(site: Site, channel: Channel) -> Column:
    """With the header, unit and scale that the site file expects of a log, so that it reads back unchanged."""
    sensor, key = site.sensors[channel.name], ("reading", channel.name, "value")
    header = sensor.column or channel.name
    ending = split_suffix(header)[1] or ""
    for text in (split_unit(header)[1], sensor.unit, ending if len(ending) > 1 else None):
        if (unit := find_unit(text)) and (fitting := unit.measuring(channel.quantity)):
            return Column(header, key, channel.scale * fitting.scale, fitting.offset)
    if find_unit(split_unit(header)[1]) and channel.quantity == "temperature":  # a name such as "tank at 50%"
        header += " (°C)"
    return Column(header, key, channel.scale)


def _rows(site: Site, steps: Iterable[Step]) -> Iterator[tuple[int, Row]]:
    """A log's values hold until the next row, so each row shows what drove the step after it."""
    inputs = site.input_sensors() - {name for name, sensor in site.sensors.items() if sensor.measures}
    heard_ms: dict[str, int] = {}
    for step, following in with_following(steps):
        row = _values(step)
        heard_ms |= {name: step.time_ms for name in inputs if ("reading", name, "value") in row}
        row |= {("driver", name): value for name, value in drivers_between(step, following)}
        for point in following.points if following and following.dt_ms else ():
            if point.measurement == "input" and (name := point.tags[0][1]) in heard_ms:
                fresh = step.time_ms - heard_ms[name] <= 1000 * site.sensors[name].timeout_s
                row |= {("reading", name, "value"): point.fields["value"]} if fresh else {}
        yield step.time_ms, row


def _values(step: Step) -> Row:
    row: Row = {}
    for measurement, tags, _, fields in step.points:
        names = [value for _, value in (tags if measurement == "probe" else tags[-1:])]
        row.update(((_SAME.get(measurement, measurement), *names, field), value) for field, value in fields.items())
    return row
