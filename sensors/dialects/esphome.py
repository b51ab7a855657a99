"""ESPHome: a bare number on `<prefix>/sensor/<object id>/state`, retained, and `nan` after a failed read."""

import re
from collections.abc import Iterator, Mapping

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found, Picker


class EspHome(Dialect):
    def check(self, channel: Channel) -> None:
        if channel.id is None and "/" not in (channel.topic or ""):
            raise ValueError("an ESPHome sensor needs id, its object id, or the whole state topic")

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        if channel.id is not None and not topic.endswith("/state"):
            topic = f"{topic}/sensor/{channel.id}/state"
        return super().listen(channel, topic)

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        match = re.fullmatch(r"(.+)/(sensor|switch)/([^/]+)/state", topic)
        if match and not isinstance(document, dict | list):
            keys = {"topic": match[1], "id": match[3]}
            yield Found(f"{match[1]}_{match[3]}", keys, document, relay=match[2] == "switch")
