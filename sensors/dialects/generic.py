"""Any topic: a bare number, or JSON with the value at `path`."""

from collections.abc import Iterator

from sensors.channel import Channel
from sensors.dialects.base import Dialect, Found
from sensors.payload import as_number

_MOST_LEAVES = 24


class Generic(Dialect):
    def check(self, channel: Channel) -> None:
        if channel.id is not None:
            raise ValueError('id needs a device, such as device = "tasmota"; for plain JSON give path instead')

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        name = "_".join(topic.split("/")[-2:])
        for _, (path, value) in zip(range(_MOST_LEAVES), _numbers(document, ""), strict=False):
            yield Found(f"{name}_{path}", {"topic": topic, "path": path} if path else {"topic": topic}, value)


def _numbers(document: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(document, dict | list):
        for key, member in document.items() if isinstance(document, dict) else enumerate(document):
            yield from _numbers(member, f"{path}.{key}" if path else str(key))
    elif (number := as_number(document)) and not number[1] and any(map(str.isdigit, str(document))):
        yield path, document
