"""Tasmota: JSON on `tele/<topic>/SENSOR`, with probes bound by `Id` because their numbers shift."""

import re
from collections.abc import Iterator, Mapping

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found, Message, Picker, Sample, same_id, tables_in
from sensors.payload import ABSENT, dig

_CHIP = "ESP32"  # reports its own die temperature


class Tasmota(Dialect):
    def check(self, channel: Channel) -> None:
        if channel.id is not None and channel.path is not None:
            raise ValueError("give a Tasmota sensor either id, for a probe, or path, not both")

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        path = channel.path or ("ENERGY.Power" if channel.quantity == "power" and not channel.id else None)

        def pick(message: Message) -> Sample | None:
            value = dig(message.document, path) if path else _temperature(message.document, channel.id)
            if value is ABSENT:
                return None
            unit = dig(message.document, "TempUnit") if path is None or "Temperature" in path else None
            return Sample(value, unit if isinstance(unit, str) else None)

        return {topic if "/" in topic else f"tele/{topic}/SENSOR": pick}

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        match = re.fullmatch(r"(?:(tele|stat)/(.+)|(.+)/(tele|stat))/(SENSOR|STATE|RESULT|POWER\d{0,2})", topic)
        if match is None:
            return
        device, kind = match[2] or match[3], match[5]
        if kind == "SENSOR":
            yield from _sensors(device, topic, document)
            return
        layout = {} if match[1] else {"full_topic": "%topic%/%prefix%/"}
        for key, state in (document if isinstance(document, dict) else {kind: document}).items():
            if output := re.fullmatch(r"POWER([1-9]|[12][0-9])?", key):
                channel: dict[str, str | int] = {"channel": int(output[1])} if output[1] not in (None, "1") else {}
                name = f"{device}_{output[1]}" if channel else device
                yield Found(name, {"topic": device, **channel, **layout}, state, relay=True)


def _temperature(document: object, probe_id: str | None) -> object:
    """Without an id, the device's only thermometer: with several, any choice could be the wrong one."""
    probes = [
        probe
        for key, probe in tables_in(document)
        if (same_id(probe.get("Id"), probe_id) if probe_id else "Temperature" in probe and key != _CHIP)
    ]
    return probes[0].get("Temperature") if len(probes) == 1 else ABSENT


def _sensors(device: str, topic: str, document: object) -> Iterator[Found]:
    for key, table in tables_in(document):
        if isinstance(probe_id := table.get("Id"), str) and "Temperature" in table:
            yield Found(f"{device}_{probe_id[-4:]}", {"topic": topic, "id": probe_id}, table["Temperature"])
        elif "Temperature" in table and key != _CHIP:
            yield Found(f"{device}_{key}", {"topic": topic, "path": f"{key}.Temperature"}, table["Temperature"])
        elif key == "ENERGY" and "Power" in table:
            power = table["Power"]
            meters = {f".{i}": watts for i, watts in enumerate(power)} if isinstance(power, list) else {"": power}
            for index, watts in meters.items():
                keys = {"topic": topic, "path": f"ENERGY.Power{index}", "unit": "W"}
                yield Found(f"{device}_power{index}", keys, watts)
