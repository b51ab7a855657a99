"""Shelly Gen2 and later: components that report only changes, and so are polled."""

import json
import re
from collections.abc import Iterator, Mapping

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found, Picker, at_path, tables_in
from sensors.payload import dig

# Each kind of component, with the field that holds its value.
_FIELDS = {
    "temperature": "tC",
    "switch": "apower",
    "pm1": "apower",
    "em1": "act_power",
    "em": "total_act_power",
    "humidity": "rh",
    "input": "state",
}
_UNITS = {"tC": "C", "tF": "F", "apower": "W", "act_power": "W", "total_act_power": "W", "aenergy.total": "Wh"}


class Shelly2(Dialect):
    def check(self, channel: Channel) -> None:
        component = _component(channel)
        if not re.fullmatch(r"\w+:\d+", component):
            raise ValueError(f'id {component!r} is not a component; write it like "temperature:100" or "switch:0"')
        if channel.path is None and component.partition(":")[0] not in _FIELDS:
            raise ValueError(f"give path, the field of {component} to read")

    def timeout_s(self, channel: Channel) -> float:
        # temperature:0 is the H&T, which sleeps for up to two hours and hears no poll.
        return 5 * 3600.0 if _component(channel) == "temperature:0" else super().timeout_s(channel)

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        prefix, component = _prefix(topic), _component(channel)
        field = channel.path or _FIELDS[component.partition(":")[0]]
        unit = _UNITS.get(field)
        return {
            f"{prefix}/status/{component}": at_path(field, unit),
            f"{prefix}/events/rpc": at_path(f"params.{component}.{field}", unit),
            f"{prefix}/twin-poll/rpc": at_path(f"result.{component}.{field}", unit),
        }

    def poll(self, topic: str) -> tuple[str, str]:
        prefix = _prefix(topic)  # the device answers on <src>/rpc
        return f"{prefix}/rpc", json.dumps({"id": 1, "src": f"{prefix}/twin-poll", "method": "Shelly.GetStatus"})

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        prefix = _prefix(topic)
        if prefix == topic:
            return
        components = dig(document, "params") if topic.endswith("/rpc") else {topic.rpartition("/")[2]: document}
        for component, status in tables_in(components):
            if not (match := re.fullmatch(r"(\w+):([0-9]{1,3})", component)):
                continue
            if match[1] == "switch" and int(match[2]) < 32:
                keys: dict[str, str | int] = {"topic": prefix, "channel": int(match[2])}
                yield Found(f"{prefix}_{match[2]}", keys, status.get("output"), relay=True)
            if _UNITS.get(field := _FIELDS.get(match[1], "")) and field in status:
                name = f"{prefix}_{'temperature' if field == 'tC' else 'power'}_{match[2]}"
                yield Found(name, {"topic": prefix, "id": component}, status[field])


def _prefix(topic: str) -> str:
    return re.sub(r"/(status/[^/]+|events/rpc)$", "", topic)


def _component(channel: Channel) -> str:
    if named := re.search(r"/status/([^/]+)$", channel.topic or ""):
        return named[1]
    kind, first = ("switch", "0") if channel.quantity == "power" else ("temperature", "100")
    given = channel.id or first
    return f"{kind}:{given}" if given.isdecimal() else given
