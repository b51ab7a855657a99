"""Relays that take a bare word: ESPHome, and anything else on topics of the user's choosing."""

from twin.control.relays.dialect import Command, Dialect, dig, text
from twin.site.relays import Relay


class Generic(Dialect):
    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self.leases = "{lease_s}" in relay.on_text
        self.command_topic = str(relay.topic)
        self.state_topics = (relay.state_topic,) if relay.state_topic else ()
        self.online_topic = None

    def on(self) -> list[Command]:
        return [(self.command_topic, self.relay.on_text.replace("{lease_s}", str(int(self.relay.lease_s))))]

    def off(self) -> list[Command]:
        return [(self.command_topic, self.relay.off_text)]

    def state(self, topic: str, payload: bytes) -> bool | None:
        word = str(dig(payload, "state") or text(payload))
        return {"1": True, "true": True, "0": False, "false": False}.get(word.lower(), self.word_state(word))


class EspHome(Generic):
    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self.command_topic = f"{relay.topic}/switch/{relay.id}/command"
        self.state_topics = (f"{relay.topic}/switch/{relay.id}/state",)
        self.online_topic = f"{relay.topic}/status"
