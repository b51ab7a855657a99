"""Shelly, first generation and later."""

import json

from twin.control.relays.dialect import Command, Dialect, dig, text
from twin.site.relays import Relay


class ShellyGen1(Dialect):
    leases = False  # its timer is the stored `auto_off` setting, out of MQTT's reach

    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        prefix = relay.topic if "/" in str(relay.topic) else f"shellies/{relay.topic}"
        self.state_topics = (f"{prefix}/relay/{relay.channel or 0}",)
        self.command_topic = f"{self.state_topics[0]}/command"
        self.online_topic = f"{prefix}/online"

    def on(self) -> list[Command]:
        return [(self.command_topic, "on")]

    def off(self) -> list[Command]:
        return [(self.command_topic, "off")]

    def state(self, topic: str, payload: bytes) -> bool | None:
        return {"on": True, "off": False, "overpower": False}.get(text(payload))


class ShellyGen2(Dialect):
    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._id = relay.channel or 0
        self._component = f"switch:{self._id}"
        self._sender = f"{relay.topic}/twin{self._id}"
        self.command_topic = f"{relay.topic}/rpc"
        self.state_topics = (
            f"{relay.topic}/status/{self._component}",
            f"{relay.topic}/events/rpc",
            f"{self._sender}/rpc",
        )
        self.online_topic = f"{relay.topic}/online"

    def on(self) -> list[Command]:
        return self._set({"on": True, "toggle_after": self.relay.lease_s})

    def off(self) -> list[Command]:
        return self._set({"on": False})  # with toggle_after it would switch back on

    def state(self, topic: str, payload: bytes) -> bool | None:
        paths = (("output",), ("params", self._component, "output"), ("result", "output"))
        on = dig(payload, *paths[self.state_topics.index(topic)])
        return on if isinstance(on, bool) else None

    def _set(self, change: dict[str, bool | float]) -> list[Command]:
        # Status notifications may be switched off, and Switch.Set answers with the old state: so ask.
        calls: dict[str, dict[str, bool | float]] = {"Switch.Set": change, "Switch.GetStatus": {}}
        return [
            (
                self.command_topic,
                json.dumps({"id": i, "src": self._sender, "method": method, "params": {"id": self._id, **params}}),
            )
            for i, (method, params) in enumerate(calls.items(), 1)
        ]
