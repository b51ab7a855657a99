"""Listens to a broker, and writes site-file entries for the devices that it hears. Publishes nothing."""

import json
import re
import time
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from pydantic import ValidationError

from sensors.channel import Channel
from sensors.dialects import DIALECTS
from sensors.errors import InputError
from sensors.survey import Sighting, Survey
from twin.service.broker import new_client
from twin.site.network import Mqtt
from twin.site.relays import Heater, Relay
from twin.site.sensors import Sensor, channels
from twin.site.site import Site

_ANSWER_S = 10.0
_NOTES = {"asset": "check: the asset that it heats", "power_w": "check: the heater's rating"}


@dataclass(frozen=True, slots=True)
class Entry:
    section: str  # `sensors` or `heaters`
    name: str
    keys: dict[str, Any]
    heard: str
    retained: bool


def listen(settings: Mqtt, seconds: float, survey: Survey, progress: Callable[[float], None]) -> None:
    """Feeds the survey for so long, or until Ctrl-C."""
    broker = f"the broker at {settings.host}:{settings.broker_port}"
    client = new_client(settings, reconnect=False)
    answers: list[Any] = []

    def on_connect(client: Client, _userdata: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            answers.append(reason)
        else:
            client.subscribe("#")

    def on_message(_client: Client, _userdata: object, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # in the topic
            survey.hear(message.topic, bytes(message.payload), message.retain)

    client.on_connect, client.on_message = on_connect, on_message
    client.on_subscribe = lambda _client, _userdata, _mid, reasons, _properties: answers.extend(reasons)
    try:
        client.connect(settings.host, settings.broker_port, settings.keepalive_s)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach {broker}: {error}; check the host and port, and that it runs") from None
    try:
        _run(client, _ANSWER_S, lambda _: bool(answers))
        if not answers:
            raise InputError(f"{broker} does not answer as MQTT; check the port, and tls under [mqtt]")
        if answers[0].is_failure:
            raise InputError(
                f"{broker} refused: {answers[0]}; give a site file with a login under [mqtt] that may read #"
            )
        with suppress(KeyboardInterrupt):
            if not _run(client, seconds, progress):
                raise InputError(f"{broker} closed the connection; look at its log, and try again")
    finally:
        client.disconnect()


def _run(client: Client, seconds: float, done: Callable[[float], bool | None]) -> bool:
    """Serves the connection until `done`, given the share of the time gone, says so. False if it is lost."""
    start_s = time.monotonic()
    while (share := (time.monotonic() - start_s) / seconds) < 1 and not done(share):
        if client.loop(min(0.2, seconds)) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            return False
    return True


def entries(sightings: Iterable[Sighting], site: Site | None) -> list[Entry]:
    """Valid entries, under names that are free, for what the site does not have yet."""
    taken = {*site.sensors, *site.relays} if site else set()
    used = {_source(channel) for channel in channels(site)} | set(map(_output, site.relays.values())) if site else set()
    heated = [name for name, asset in site.assets.items() if asset.TAKES_HEATERS] if site else []
    found = []
    for sighting in sightings:
        keys: dict[str, Any] = {} if sighting.device == "generic" else {"device": sighting.device}
        keys |= sighting.found.keys
        try:
            if sighting.found.relay:
                keys |= {"asset": heated[0] if heated else "tank", "power_w": 2000}
                identity = _output(Heater.model_validate(keys))
            else:
                identity = _source(Sensor.model_validate(keys).channel(""))
        except ValidationError:  # such as a topic with control characters
            continue
        if identity not in used:
            name = _free_name(sighting.found.name, taken)
            heard = json.dumps(sighting.found.value)[:60]
            found.append(Entry("heaters" if sighting.found.relay else "sensors", name, keys, heard, sighting.retained))
    return sorted(found, key=lambda entry: entry.section == "heaters")


def _source(channel: Channel) -> tuple[object, ...]:
    """The same for the long and the short way to write a sensor."""
    if channel.topic is None:
        return ("onewire", (channel.id or "").lower()[-12:])
    topic = next(iter(DIALECTS[channel.device].listen(channel, channel.topic)))
    usual = {"temperature": "temperature", "power": "ENERGY.Power" if channel.device == "tasmota" else "power"}
    path = None if channel.path in usual.values() and channel.device != "generic" else channel.path
    if channel.device == "zigbee2mqtt":
        path = channel.path or usual.get(channel.quantity or "temperature")
    return (topic, (channel.id or "").lower() if channel.device == "tasmota" else "", path)


def _output(relay: Relay) -> tuple[object, ...]:
    topic = re.sub(r"^(shellies|zigbee2mqtt)/", "", relay.topic or "")
    return (relay.device, topic, relay.id, relay.channel or (1 if relay.device == "tasmota" else 0))


def _free_name(wish: str, taken: set[str]) -> str:
    stem = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", wish).lower())[-80:].strip("_") or "sensor"
    name, count = stem, 1
    while name in taken:
        name = f"{stem}_{(count := count + 1)}"
    taken.add(name)
    return name


def as_toml(found: Iterable[Entry], site: Site | None) -> str:
    """In a live site a pasted heater would be switched at once, whatever is plugged into it: those are comments."""
    inert = site is not None and (
        site.info.control == "live" or not any(asset.TAKES_HEATERS for asset in site.assets.values())
    )
    blocks = []
    for entry in found:
        name = entry.name if entry.name.isascii() else _literal(entry.name)
        stored = ", but only from a retained message" if entry.retained else ""
        lines = [f"[{entry.section}.{name}] # heard {entry.heard}{stored}"]
        lines += [f"{k} = {_literal(v)}" + (f" # {_NOTES[k]}" if k in _NOTES else "") for k, v in entry.keys.items()]
        if entry.section == "sensors":
            lines.append('# measures = "<asset>.<probe>"')
        elif inert:
            lines = ["# Uncomment this only if the relay switches a heater.", *(f"# {line}" for line in lines)]
        blocks.append("\n".join(lines))
    return "".join(f"\n{block}\n" for block in blocks)


def _literal(value: str | int) -> str:
    if isinstance(value, int):
        return str(value)
    return '"' + "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in value) + '"'
