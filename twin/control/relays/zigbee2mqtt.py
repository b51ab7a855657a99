"""Zigbee2MQTT. The lease is `on_time`, which not every device's firmware honours."""

import json
import math

from twin.control.relays.dialect import Command, Dialect, dig
from twin.site.relays import Relay


class Zigbee2Mqtt(Dialect):
    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._device = str(relay.topic) if "/" in str(relay.topic) else f"zigbee2mqtt/{relay.topic}"
        endpoint = relay.id or (f"l{relay.channel}" if relay.channel else None)
        self._key = f"state_{endpoint}" if endpoint else "state"
        self.command_topic = f"{self._device}/set"
        self.state_topics = (self._device,)
        self.online_topic = f"{self._device}/availability"

    def on(self) -> list[Command]:
        timed = {self._key: "ON", "on_time": math.floor(self.relay.lease_s), "off_wait_time": 0}
        # A timed ON is not echoed, so ask.
        return [(self.command_topic, json.dumps(timed)), (f"{self._device}/get", json.dumps({self._key: ""}))]

    def off(self) -> list[Command]:
        return [(self.command_topic, json.dumps({self._key: "OFF"}))]

    def state(self, topic: str, payload: bytes) -> bool | None:
        return self.word_state(dig(payload, self._key))
