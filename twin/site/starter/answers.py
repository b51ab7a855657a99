"""What `twin init` needs to know, read from what people type."""

import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from sensors.errors import InputError
from twin.site.base import nearest
from twin.site.zones import presets

KINDS = ("boiler", "flat", "house")
DEVICES = ("tasmota", "shelly1", "shelly2", "esphome", "zigbee2mqtt", "generic")
PASSWORD_FILE = "mqtt-password"
CHEAP_PRICE, DEAR_PRICE = 0.15, 0.30


@dataclass(frozen=True)
class Answers:
    kind: str = "boiler"
    name: str = "home"
    timezone: str = "UTC"
    location: tuple[float, float] | None = None
    volume_l: float = 200
    power_w: float = 2000
    device: str = "tasmota"
    tariff: str = "22:00-06:00"  # the cheap hours, a preset, or "flat"
    currency: str = ""
    prices: Mapping[str, float] = field(default_factory=dict)
    broker: tuple[str, int | None] = ("127.0.0.1", None)
    mqtt_user: str = ""
    influxdb: str = ""
    compose: bool = False

    def told(self, key: str, text: str) -> "Answers":
        """With one more answer. The key of a price is `price <zone>`. Raises `InputError`."""
        text = text.strip()
        if key.startswith("price "):
            zone = _one_of(self.zone_prices, key.removeprefix("price "))
            return replace(self, prices={**self.prices, zone: _number(text)})
        value: Any = _READERS[key](text) if key in _READERS else text
        return replace(self, **{key: value})

    @property
    def zone_prices(self) -> dict[str, float]:
        """Every zone of the tariff, with its given price or else an example."""
        if self.tariff in presets():
            zones = [zone.name for zone in presets()[self.tariff].zones]
            if not zones:
                zones = ["flat"]
            elif set(zones) == {"offpeak"}:
                zones = ["peak", "offpeak"]
        else:
            zones = ["flat"] if self.tariff == "flat" else ["peak", "offpeak"]
        return {zone: self.prices.get(zone, CHEAP_PRICE if zone == "offpeak" else DEAR_PRICE) for zone in zones}

    @property
    def place(self) -> tuple[float, float]:
        """The given location, or else that of the time zone's city."""
        if self.location is not None:
            return self.location
        table = resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
        row = re.search(rf"\t([+-]\d\d)(\d\d)\d*([+-]\d\d\d)(\d\d)\d*\t{re.escape(self.timezone)}\s", table)
        return (_degrees(row[1], row[2]), _degrees(row[3], row[4])) if row else (52.0, 19.0)


def local_timezone() -> str:
    known = available_timezones() - {"localtime"}
    names = (os.environ.get("TZ", "").lstrip(":"), str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2])
    return next((name for name in names if name in known), "UTC")


def _degrees(whole: str, minutes: str) -> float:
    return round(math.copysign(abs(int(whole)) + int(minutes) / 60, float(whole)), 1)


def _one_of(known: Collection[str], text: str) -> str:
    if text.lower() not in known:
        raise InputError(f"{text!r} is not on offer; {nearest(text.lower(), known)}")
    return text.lower()


def _number(text: str) -> float:
    """A decimal comma passes, except where it could as well mark thousands."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{text!r} can be read in two ways; write it without the comma, or with a decimal point")
    if not re.fullmatch(r"[+-]?(\d{1,9}([.,]\d*)?|[.,]\d+)", text):
        raise InputError(f"{text!r} is not a number; write it without a unit, like 200 or 0.62")
    return float(text.replace(",", "."))


def _within(low: float, high: float, text: str) -> float:
    if not low <= (number := _number(text)) <= high:
        raise InputError(f"give a number from {low:g} to {high:g}, not {text}")
    return number


def _location(text: str) -> tuple[float, float]:
    parts = re.split(r"\s*;\s*|,?\s+", text) if re.search(r"[\s;]", text) else text.split(",")
    if len(parts) != 2:
        raise InputError('give degrees north and east, like "52.2, 21.0"')
    north, east = (part.replace(",", ".") for part in parts)
    return _within(-90, 90, north), _within(-180, 180, east)


def _tariff(text: str) -> str:
    return text if text[:1].isdigit() else _one_of(("flat", *presets()), text)


def _broker(text: str) -> tuple[str, int | None]:
    address = re.fullmatch(r"(?:\[([0-9A-Fa-f:]+)\]|([\w.-]+))(?::(\d{1,5}))?", text)
    if address is None:
        raise InputError("give a host, or host:port, like 192.168.1.10:1883")
    return address[1] or address[2], int(address[3]) if address[3] else None


_READERS: Mapping[str, Any] = {
    "kind": lambda text: _one_of(KINDS, text),
    "device": lambda text: _one_of(DEVICES, text),
    "location": _location,
    "volume_l": lambda text: _within(5, 10_000, text),
    "power_w": lambda text: _within(100, 100_000, text),
    "tariff": _tariff,
    "broker": _broker,
}
