"""What a relay's dialect must offer."""

from abc import ABC, abstractmethod

from sensors.payload import parse_json
from twin.site.relays import Relay

Command = tuple[str, str]  # topic and payload; never retained


class Dialect(ABC):
    leases = True  # the ON command itself arms the device's timer

    command_topic: str
    other_command_topics: tuple[str, ...] = ()  # which the device obeys too; watched for retained commands
    state_topics: tuple[str, ...]
    online_topic: str | None

    def __init__(self, relay: Relay) -> None:
        self.relay = relay

    @abstractmethod
    def on(self) -> list[Command]:
        """Switch on, or stay on, for one lease."""

    @abstractmethod
    def off(self) -> list[Command]: ...

    @abstractmethod
    def state(self, topic: str, payload: bytes) -> bool | None:
        """What a message on one of `state_topics` says; None if nothing about this output."""

    def online(self, payload: bytes) -> bool | None:
        word = dig(payload, "state") or text(payload)
        return {"online": True, "true": True, "offline": False, "false": False}.get(str(word).lower())

    def word_state(self, word: object) -> bool | None:
        words = {"on": True, "off": False, self.relay.on_text.lower(): True, self.relay.off_text.lower(): False}
        return words.get(word.lower()) if isinstance(word, str) else None


def text(payload: bytes) -> str:
    return payload[:100].decode(errors="replace").strip()


def dig(payload: bytes, *keys: str) -> object:
    """The value under a path of keys in a JSON payload, or None."""
    value = parse_json(payload)
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value
