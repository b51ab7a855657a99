"""What a device dialect provides."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sensors.channel import Channel
from sensors.payload import ABSENT, dig


@dataclass(frozen=True, slots=True)
class Sample:
    """What a message says of one channel, before any check."""

    value: object
    unit: str | None = None  # where the device states it
    time_s: float | None = None  # where it is older than the message
    fresh: bool = True


@dataclass(frozen=True, slots=True)
class Message:
    document: object  # the payload's JSON value, or its text
    retained: bool
    time_s: float


@dataclass(frozen=True, slots=True)
class Found:
    """A sensor or relay that a message gives away."""

    name: str
    keys: Mapping[str, str | int]  # of its site-file entry, without `device`
    value: object
    relay: bool = False


Picker = Callable[[Message], Sample | None]


class Dialect:
    """The default is a topic that carries a bare number, or JSON with the value at `path`."""

    def check(self, channel: Channel) -> None:
        """Raise ValueError, with the cure, if a channel with a topic could never be read."""

    def timeout_s(self, channel: Channel) -> float:
        """The silence that is still normal for such a device."""
        return 900.0

    def listen(self, channel: Channel, topic: str) -> Mapping[str, Picker]:
        """The topics to subscribe to, each with the function that finds the channel's value in a message."""
        return {topic: at_path(channel.path)}

    def poll(self, topic: str) -> tuple[str, str] | None:
        """The topic and payload that make a quiet device report."""
        return None

    def recognise(self, topic: str, document: object) -> Iterator[Found]:
        """Whatever this message shows to be a device of this kind."""
        yield from ()


def at_path(path: str | None, unit: str | None = None) -> Picker:
    def pick(message: Message) -> Sample | None:
        value = dig(message.document, path)
        return None if value is ABSENT else Sample(value, unit)

    return pick


def tables_in(document: object) -> Iterator[tuple[str, dict[str, object]]]:
    """The members of a JSON object that are objects themselves."""
    if isinstance(document, dict):
        yield from ((key, member) for key, member in document.items() if isinstance(member, dict))


def same_id(given: object, wanted: str) -> bool:
    return isinstance(given, str) and given.lower() == wanted.lower()
