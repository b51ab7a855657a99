"""Zigbee2MQTT: JSON per device. The bridge republishes old values as new messages when it restarts."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found, Message, Picker, Sample
from sensors.payload import ABSENT, dig

_SKEW_S = 120.0  # between the bridge's clock and ours
_FIELDS = ("temperature", "local_temperature", "power")


class Zigbee2Mqtt(Dialect):
    def timeout_s(self, channel: Channel) -> float:
        return 8 * 3600.0  # a battery sensor in a steady room can be silent for seven hours

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        topic = topic if "/" in topic else f"zigbee2mqtt/{topic}"
        device = _Device(channel)
        return {topic: device.pick, f"{topic.partition('/')[0]}/bridge/state": device.note_restart}

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        base, _, name = topic.partition("/")
        if not isinstance(document, dict) or not name or name.startswith("bridge/") or name.endswith(("/set", "/get")):
            return
        if base == "zigbee2mqtt" or "linkquality" in document:
            for field in _FIELDS:
                if field in document:
                    yield Found(f"{name}_{field}", {"topic": topic, "path": field}, document[field])
            if document.get("state") in ("ON", "OFF") and "brightness" not in document:
                yield Found(name, {"topic": topic}, document["state"], relay=True)


class _Device:
    """Tells a device's news from the bridge's cache."""

    def __init__(self, channel: Channel) -> None:
        self._path = channel.path or ("power" if channel.quantity == "power" else "temperature")
        self._timeout_s = channel.timeout_s
        self._value: object = ABSENT
        self._seen_s: float | None = None
        self._restarted = False

    def note_restart(self, message: Message) -> None:
        self._restarted |= not message.retained

    def pick(self, message: Message) -> Sample | None:
        value = dig(message.document, self._path)
        if value is ABSENT:
            return None
        seen_s = _last_seen_s(dig(message.document, "last_seen"))
        if seen_s is None:
            sample = Sample(value, fresh=not (self._restarted and self._value in (ABSENT, value)))
        else:
            age_s = message.time_s - seen_s
            news = seen_s != self._seen_s or value != self._value
            sample = Sample(value, None, seen_s if age_s > _SKEW_S else None, news and age_s <= self._timeout_s)
        self._value, self._seen_s, self._restarted = value, seen_s, False
        return sample


def _last_seen_s(stamp: object) -> float | None:
    if isinstance(stamp, int | float) and 1e9 < stamp < 1e13:
        return stamp / 1000 if stamp > 1e11 else float(stamp)
    try:
        return datetime.fromisoformat(stamp).timestamp() if isinstance(stamp, str) else None
    except (ValueError, OverflowError):
        return None
