"""Shelly Gen1: bare numbers under `shellies/<id>/`, each topic with its own unit."""

import re
from collections.abc import Iterator, Mapping

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found, Message, Picker, Sample, at_path, same_id, tables_in

_UNITS = {
    r"ext_temperature/\d+": "C",
    r"ext_temperature_f/\d+": "F",
    r"(relay|emeter)(/\d+)?/power": "W",
    r"(relay|emeter)(/\d+)?/energy": "Wmin",
}
_BATTERY = "sensor/temperature"  # the H&T, in whichever unit it is set to


class Shelly1(Dialect):
    def timeout_s(self, channel: Channel) -> float:
        return 13 * 3600.0 if (channel.topic or "").endswith(_BATTERY) else super().timeout_s(channel)

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        if not re.search(r"/(ext_\w+|relay|emeter|sensor|adc|input|temperature(_f)?|info|status)(/|$)", topic):
            topic = f"{_prefix(topic)}/{_usual_topic(channel)}"
        if channel.id and topic.endswith("/ext_temperatures"):
            return {topic: _by_hardware_id(channel.id)}
        unit = next((unit for ending, unit in _UNITS.items() if re.search(f"/{ending}$", topic)), None)
        return {topic: at_path(channel.path, unit)}

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        if match := re.fullmatch(r"shellies/(.+?)/relay/([0-9])", topic):
            keys: dict[str, str | int] = {"topic": f"shellies/{match[1]}", "channel": int(match[2])}
            yield Found(f"{match[1]}_{match[2]}", keys, document, relay=True)
        elif match := re.fullmatch(rf"shellies/(.+?)/(ext_temperature/\d|(relay|emeter)/\d/power|{_BATTERY})", topic):
            yield Found(f"{match[1]}_{match[2]}", {"topic": topic}, document)


def _prefix(topic: str) -> str:
    return topic.rstrip("/") if "/" in topic else f"shellies/{topic}"


def _usual_topic(channel: Channel) -> str:
    index = channel.id or "0"
    if channel.quantity == "power":
        return f"relay/{index}/power"
    return f"ext_temperature/{index}" if len(index) == 1 else "ext_temperatures"


def _by_hardware_id(probe_id: str) -> Picker:
    def pick(message: Message) -> Sample | None:
        probes = (probe for _, probe in tables_in(message.document) if same_id(probe.get("hwID"), probe_id))
        return next((Sample(probe.get("tC"), "C") for probe in probes), None)

    return pick
