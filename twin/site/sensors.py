"""Sensors, and the logs that stand in for them."""

import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sensors.channel import ONEWIRE_BUS, Channel
from sensors.dialects import DIALECTS
from sensors.errors import InputError
from sensors.file_options import DEFAULT_START_S, FileOptions, TimeUnit, find_zone
from sensors.units import SYMBOLS, Quantity, find_unit, quantity_of_key
from twin.site.base import Number, Positive, Section, SitePath, nearest

if TYPE_CHECKING:
    from twin.site.site import Site

_DEVICES = (*DIALECTS, "onewire")


class Sensor(Section):
    measures: str | None = None
    """`<asset>.<probe>` or `<asset>.<output>`: the reading corrects the model there."""
    device: str = "generic"
    """`generic`, `tasmota`, `shelly1`, `shelly2`, `zigbee2mqtt`, `esphome`, or `onewire` for the Pi's own bus."""
    topic: str | None = Field(None, min_length=1, max_length=1000)
    """The MQTT topic of its readings, or the device's prefix. Without it the sensor is read from logs only."""
    id: str | None = Field(None, min_length=1, max_length=200)
    """Which of the device's sensors: a probe's id, a Shelly component or an ESPHome object id."""
    path: str | None = Field(None, min_length=1, max_length=200)
    """Where the value sits in a JSON payload, with dots between the keys."""
    bus: SitePath = ONEWIRE_BUS
    """`onewire`: the folder in which the kernel lists the probes."""
    column: str | None = None
    """Its column in a log, by name or by number. By default the sensor's name."""
    unit: str | None = None
    """Such as `F`, `kW`, `L/min` or `gal/min`. A unit that the device or the log states counts first."""
    scale: float = Field(1, strict=True, ge=-1e9, le=1e9)
    """Multiplies each raw value: 0.1 for a device that counts tenths, -1 for a meter fitted backwards."""
    blank: Number | None = None
    """What an empty cell in a log stands for, such as 0 for a flow. By default it is a missing reading."""
    sigma: Positive | None = None
    """Standard error of a reading, in the project's unit for it."""
    timeout_s: Positive = 900
    """Silence for longer than this makes the sensor stale. Battery devices get hours by default."""
    forecast: str | None = None
    """The `weather.<name>` that foretells this sensor and stands in while it is stale."""
    fallback: Number | None = None
    """The value to use while the sensor is stale."""

    def channel(self, name: str) -> Channel:
        """The sensor on its own. `channels` also knows what the site uses it for."""
        asset, _, point = (self.measures or "").partition(".")
        unit = find_unit(self.unit)
        quantity = (quantity_of_key(point) or "temperature") if point else quantity_of_key(self.forecast or "")
        if quantity is None and unit is not None:
            quantity = unit.quantity
        return Channel(
            name=name,
            device=self.device,
            topic=self.topic,
            id=self.id,
            path=self.path,
            unit=self.unit,
            scale=self.scale,
            quantity="temperature" if self.device == "onewire" else quantity,
            asset=asset or None,
            timeout_s=self.timeout_s,
            bus=Path(self.bus),
        )

    @model_validator(mode="before")
    @classmethod
    def _default_timeout(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "timeout_s" in table:
            return table
        device, topic, part = (str(table.get(key) or "") for key in ("device", "topic", "id"))
        if device not in DIALECTS:
            return table
        return {**table, "timeout_s": DIALECTS[device].timeout_s(Channel("", device, topic, part))}

    @field_validator("column", "id", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("device")
    @classmethod
    def _check_device(cls, device: str) -> str:
        if device not in _DEVICES:
            raise ValueError(f"unknown device {device!r}; {nearest(device, _DEVICES)}")
        return device

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and find_unit(unit) is None:
            raise ValueError(f"unknown unit {unit!r}; {nearest(unit, SYMBOLS)}")
        return unit

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        for text in (self.topic, self.id):
            if text is not None and (set(text) & set("+#") or not text.isprintable()):
                raise ValueError(f"{text!r}: a sensor has one topic; write it without +, # or control characters")
        if self.scale == 0:
            raise ValueError("scale = 0 would erase every reading; remove it")
        if self.device == "onewire":
            if self.topic or not re.fullmatch(r"([0-9a-f]{2}-)?[0-9a-f]{12}", (self.id or "").lower()):
                raise ValueError('a 1-Wire probe takes an id like "28-0316a2794aff", and no topic')
        elif self.topic is not None:
            DIALECTS[self.device].check(self.channel(""))
        return self


class LogFormat(Section):
    """Settles what a file leaves ambiguous. Most files need none of this."""

    timezone: str | None = None
    """For times without an offset, such as `UTC` or `+01:00`. By default the site's."""
    day_first: bool | None = None
    """Whether 01/02/2026 is the first of February."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """What stands between the cells."""
    encoding: str | None = None
    """The code page of a file that is neither UTF-8 nor UTF-16. By default cp1250."""
    columns: tuple[str, ...] | None = None
    """Names for all the columns, time included, of a file that has no header."""
    time_column: str | None = None
    """The column that holds the time, by name or by number."""
    time_unit: TimeUnit | None = None
    """What a time given as a number counts: `s`, `min`, `h` or `d` from the start, an epoch, or spreadsheet days."""
    step_s: Positive | None = None
    """Time between the rows of a file that has no time column."""
    skip_repeated_hour: bool = False
    """Leave out the hour that repeats in autumn, where unsorted rows do not show which pass is which."""

    def file_options(self, zone: str | tzinfo, section: str = "log", start_s: float | None = None) -> FileOptions:
        """`zone` is the site's; `section` names this table in messages, such as `tariff.spot`."""
        settings = {key: getattr(self, key) for key in LogFormat.model_fields}
        settings["timezone"] = self.timezone or zone
        return FileOptions(**settings, section=section, start_s=DEFAULT_START_S if start_s is None else start_s)

    @field_validator("time_column", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None and find_zone(name) is None:
            raise ValueError(f'unknown time zone {name!r}; write it like "Europe/Warsaw", "UTC" or "+01:00"')
        return name

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, separator: str | None) -> str | None:
        if separator is not None and (separator in '"\r\n\0' or separator.isalnum()):
            raise ValueError('that cannot separate cells; give ",", ";", "\\t", "|" or " "')
        return separator

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f'unknown encoding {name!r}; write it like "cp1252" or "iso-8859-2"') from None
        return name


def channels(site: "Site") -> list[Channel]:
    """Every sensor, with the quantity that its use implies. Raises `InputError` where its unit cannot fit."""
    uses = _uses(site)
    found = []
    for name, sensor in site.sensors.items():
        channel = sensor.channel(name)
        quantity = uses.get(name, channel.quantity)
        if (unit := find_unit(sensor.unit)) and not unit.measuring(quantity):
            cure = "correct the unit, or use another sensor there"
            raise InputError(
                f"sensors.{name}.unit: {sensor.unit} is no unit of {quantity}, which it is used for; {cure}"
            )
        found.append(replace(channel, quantity=quantity))
    return found


def _uses(site: "Site") -> dict[object, Quantity | None]:
    uses: dict[object, Quantity | None] = {heater.power_sensor: "power" for heater in site.heaters.values()}
    for asset in site.assets.values():
        uses |= {source: quantity for key, source in asset.inputs if (quantity := quantity_of_key(key))}
    for name, sensor in site.sensors.items():
        owner, _, point = (sensor.measures or "").partition(".")
        if owner in site.assets and point in site.assets[owner].probes:
            uses[name] = "temperature"  # whatever the probe's name ends in
    return uses
