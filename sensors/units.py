"""Units as people write them, and their conversion to the project's."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

# In the project's units: °C, W, W/m², kg/s, m³/s, m/s, kWh, and 0 to 1.
Quantity = Literal["temperature", "power", "irradiance", "water flow", "air flow", "speed", "energy", "fraction"]

WATER_KG_M3 = 1000.0
_GALLON_L = 3.785411784  # the US gallon


@dataclass(frozen=True, slots=True)
class Unit:
    """A value in this unit, times `scale`, plus `offset`, is in the project's unit."""

    symbol: str
    quantity: Quantity
    scale: float = 1.0
    offset: float = 0.0

    def measuring(self, quantity: Quantity | None) -> "Unit | None":
        """This unit as one of `quantity`, if it can be. A volume flow serves for water and for air."""
        if quantity in (None, self.quantity):
            return self
        if (self.quantity, quantity) == ("air flow", "water flow"):
            return Unit(self.symbol, "water flow", self.scale * WATER_KG_M3)
        if (self.quantity, quantity) == ("water flow", "air flow") and not self.symbol.startswith("kg"):
            return Unit(self.symbol, "air flow", self.scale / WATER_KG_M3)
        return None


# Each unit, with its other spellings.
_UNITS = {
    Unit("C", "temperature"): "celsius degc",
    Unit("F", "temperature", 5 / 9, -160 / 9): "fahrenheit degf",
    Unit("K", "temperature", 1, -273.15): "kelvin",
    Unit("W", "power"): "watt watts",
    Unit("kW", "power", 1e3): "kilowatt kilowatts",
    Unit("BTU/h", "power", 0.29307107): "btuh",
    Unit("W/m2", "irradiance"): "wm-2 wm2",
    Unit("kW/m2", "irradiance", 1e3): "",
    Unit("kg/s", "water flow"): "",
    Unit("kg/min", "water flow", 1 / 60): "",
    Unit("kg/h", "water flow", 1 / 3600): "",
    Unit("L/s", "water flow"): "lps",
    Unit("L/min", "water flow", 1 / 60): "lpm dm3/min",
    Unit("L/h", "water flow", 1 / 3600): "lph dm3/h",
    Unit("gal/min", "water flow", _GALLON_L / 60): "gpm usgal/min",
    Unit("gal/h", "water flow", _GALLON_L / 3600): "gph",
    Unit("m3/s", "air flow"): "",
    Unit("m3/min", "air flow", 1 / 60): "",
    Unit("m3/h", "air flow", 1 / 3600): "cmh m3h",
    Unit("ft3/min", "air flow", 0.3048**3 / 60): "cfm",
    Unit("m/s", "speed"): "ms-1",
    Unit("km/h", "speed", 1 / 3.6): "kmh kph",
    Unit("mph", "speed", 0.44704): "mp/h",
    Unit("kn", "speed", 1852 / 3600): "knots",
    Unit("ft/min", "speed", 0.3048 / 60): "fpm",
    Unit("kWh", "energy"): "",
    Unit("Wh", "energy", 1e-3): "",
    Unit("MWh", "energy", 1e3): "",
    Unit("Wmin", "energy", 1 / 60_000): "",
    Unit("%", "fraction", 0.01): "percent pct",
    Unit("okta", "fraction", 1 / 8): "oktas",
}
# Only the case tells these apart. Grafana picks such prefixes by itself.
_BY_CASE = {"mW": Unit("mW", "power", 1e-3), "MW": Unit("MW", "power", 1e6), "mWh": Unit("mWh", "energy", 1e-6)}
SYMBOLS = tuple(unit.symbol for unit in _UNITS)
_BY_SPELLING = {word: unit for unit, others in _UNITS.items() for word in (unit.symbol.lower(), *others.split())}
_SUFFIXES: dict[str, Quantity] = {
    "_c": "temperature",
    "_w": "power",
    "_w_m2": "irradiance",
    "_kg_s": "water flow",
    "_m3_s": "air flow",
    "_m_s": "speed",
    "_kwh": "energy",
    "_fraction": "fraction",
}


@lru_cache(maxsize=512)
def find_unit(text: str | None) -> Unit | None:
    """The unit that `°F`, `Deg C`, `l / min` or `W/m²` stands for."""
    if text in _BY_CASE:
        return _BY_CASE[text]
    # "Â°" is a degree sign that went through the wrong code page; "º" and "˚" are typed in its place.
    plain = unicodedata.normalize("NFKC", re.sub("[Âº˚]", "", text or "")).lower()
    plain = re.sub(r"\bdeg(rees?)?[ ._]*|[°^\s]", "", re.sub(r"_per_| per |_(?=[a-z])(?<!deg_)", "/", plain))
    plain = re.sub(r"/(hr|hour)$", "/h", re.sub(r"^lit(re|er)s?/", "l/", plain))
    return _BY_SPELLING.get(plain.replace("/sec", "/s"))


def quantity_of_key(key: str) -> Quantity | None:
    """What a name such as `draw_kg_s` holds, going by its ending."""
    return next((quantity for suffix, quantity in _SUFFIXES.items() if key.endswith(suffix)), None)
