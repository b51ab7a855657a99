"""The site as one device for Home Assistant's MQTT discovery."""

import math
import re
import zlib
from collections.abc import Iterator
from importlib.metadata import version

from twin.records.messages import Message
from twin.records.state import Json, compact
from twin.records.topics import prefix
from twin.site.site import Site

Entity = tuple[tuple[str, ...], Json]  # the words that identify it, and its configuration

_TEMPERATURE = {"device_class": "temperature", "unit_of_measurement": "°C", "suggested_display_precision": 1}
_KWH = {"unit_of_measurement": "kWh", "suggested_display_precision": 1}
_OUTPUT_NAMES = {"mean_c": "mean temperature", "air_c": "air", "outlet_c": "outlet"}


def discovery(site: Site) -> list[Message]:
    """Retained, so that Home Assistant finds it whenever it starts. Empty without a [home_assistant] table."""
    if site.home_assistant is None:
        return []
    device_id = _identifier("twin", site.info.name)
    components = {}
    for words, entity in (*_site_entities(site), *_controls(site), *_asset_entities(site), *_relay_entities(site)):
        if entity["platform"] in ("sensor", "binary_sensor"):
            entity["expire_after"] = math.ceil(max(300, 3 * site.info.step_s))
        components[_identifier(*words)] = {**entity, "unique_id": f"{device_id}-{_identifier(*words)}"}
    config = {
        "device": {"identifiers": [device_id], "name": site.info.name, "model": "thermal-twin"},
        "origin": {"name": "thermal-twin", "sw_version": version("thermal-twin")},
        "availability_topic": f"{prefix(site)}/status",
        "state_topic": f"{prefix(site)}/state",
        "components": components,
    }
    return [Message(f"{site.home_assistant.discovery_prefix}/device/{device_id}/config", compact(config), True)]


def _site_entities(site: Site) -> Iterator[Entity]:
    attributes = {"json_attributes_topic": f"{prefix(site)}/state"}
    alarms = {**attributes, "json_attributes_template": '{{ {"alarms": value_json["alarms"]} | tojson }}'}
    yield ("alarm",), _flag("binary_sensor", "Alarm", _at("alarms"), device_class="problem", **alarms)
    first = f"({_at('alarms')} | map(attribute='message') | join(' '))[:255] or 'No alarms'"
    yield ("alarm_text",), _sensor("Alarm text", first)
    if not site.heaters:
        return
    charge = _at("next_charge")
    block = {**attributes, "json_attributes_template": f"{{{{ ({charge} or {{}}) | tojson }}}}"}
    start = f"{charge}['start'] if {charge} else None"
    yield ("next_charge",), _sensor("Next charge", start, device_class="timestamp", **block)
    yield ("power",), _measure("Heating power", _at("power_w"), device_class="power", unit_of_measurement="W")
    yield ("energy",), _sensor("Energy", _at("energy_kwh"), device_class="energy", state_class="total", **_KWH)
    if site.tariff:
        currency = site.tariff.currency
        money = {"device_class": "monetary", "unit_of_measurement": currency} if currency else {}
        yield ("cost",), _sensor("Cost", _at("cost"), state_class="total", suggested_display_precision=2, **money)
        yield ("plan_cost",), _sensor("Planned cost", _at("plan_cost"), suggested_display_precision=2, **money)
        yield ("price",), _measure("Price", _at("price_per_kwh"), unit_of_measurement=f"{currency}/kWh")


def _controls(site: Site) -> Iterator[Entity]:
    commands = f"{prefix(site)}/set"
    mode = {"options": ["auto", "away", "off"], "command_topic": f"{commands}/mode"}
    yield ("mode",), _entity("select", "Mode", _at("mode"), **mode)
    yield ("away",), _flag("switch", "Away", _at("away_until"), command_topic=f"{commands}/away")
    yield (
        ("acknowledge",),
        {"platform": "button", "name": "Acknowledge alarms", "command_topic": f"{commands}/acknowledge"},
    )
    boosted = {name: _at("relays", name, "boost_until") for name in site.heaters}
    if boosted:
        yield ("boost",), _flag("switch", "Boost", " or ".join(boosted.values()), command_topic=f"{commands}/boost")
    for name in boosted if len(boosted) > 1 else ():
        if not set(name) & set("+#"):  # which no topic can hold
            topic = f"{commands}/boost/{name}"
            yield ("relay", name, "boost"), _flag("switch", f"{name} boost", boosted[name], command_topic=topic)


def _asset_entities(site: Site) -> Iterator[Entity]:
    for name, asset in site.assets.items():
        outputs = {key: label for key, label in _OUTPUT_NAMES.items() if key in asset.observed()}
        for key, label in ({probe: probe for probe in asset.probes} | outputs).items():
            yield ("asset", name, key), _measure(f"{name} {label}", _at("assets", name, key), **_TEMPERATURE)
        stored = _measure(
            f"{name} stored energy", _at("assets", name, "stored_kwh"), device_class="energy_storage", **_KWH
        )
        yield ("asset", name, "stored_kwh"), stored
        if getattr(asset, "capsules", None):
            melted = f"({_at('assets', name, 'melt_fraction')} * 100) | round(1)"
            yield ("asset", name, "melt_fraction"), _measure(f"{name} melted", melted, unit_of_measurement="%")


def _relay_entities(site: Site) -> Iterator[Entity]:
    for name in site.relays:
        yield ("relay", name, "on"), _flag("binary_sensor", name, _at("relays", name, "on"), device_class="running")


def _entity(platform: str, name: str, expression: str, **options: object) -> Json:
    return {"platform": platform, "name": name, "value_template": f"{{{{ {expression} }}}}", **options}


def _sensor(name: str, expression: str, **options: object) -> Json:
    return _entity("sensor", name, expression, **options)


def _measure(name: str, expression: str, **options: object) -> Json:
    return _sensor(name, expression, state_class="measurement", **options)


def _flag(platform: str, name: str, condition: str, **options: object) -> Json:
    return _entity(platform, name, f"'ON' if {condition} else 'OFF'", **options)


def _at(*keys: str) -> str:
    """A place in the state. Each key is a quoted string, so that no name can become template code."""
    return "value_json" + "".join(f"[{compact(key)}]" for key in keys)


def _identifier(*words: str) -> str:
    """Letters, digits, `_` and `-` only. A word that had to be changed gets a checksum, and so stays distinct."""
    plain = [re.sub(r"\W", "_", word, flags=re.ASCII) for word in words]
    return "-".join(p if p == w else f"{p}_{zlib.crc32(w.encode()):08x}" for p, w in zip(plain, words, strict=True))
