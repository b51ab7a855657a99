"""Tasmota. The lease is `PulseTime`, which every `Power ON` restarts. Unlike `TimedPower` it outlives a reboot."""

import math

from twin.control.relays.dialect import Command, Dialect, dig, text
from twin.site.relays import Relay


class Tasmota(Dialect):
    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        self._index = relay.channel or 1
        # A device with one output answers POWER, or POWER1 under SetOption26.
        self._keys = ("POWER", "POWER1") if self._index == 1 else (f"POWER{self._index}",)
        self.command_topic = self._topic("cmnd", f"POWER{relay.channel or ''}")
        spellings = (spelt for key in (*self._keys, "BACKLOG") for spelt in (key, key.title(), key.lower()))
        self.other_command_topics = tuple(self._topic("cmnd", spelt) for spelt in spellings)
        bare = (self._topic("stat", key) for key in self._keys)
        self.state_topics = (*bare, self._topic("stat", "RESULT"), self._topic("tele", "STATE"))
        self.online_topic = self._topic("tele", "LWT")

    def on(self) -> list[Command]:
        lease_s = self.relay.lease_s
        pulse_time = math.floor(lease_s) + 100 if lease_s >= 12 else min(math.floor(lease_s * 10), 111)
        # Sent every time, so that a reset or replaced device is never on without them.
        return [
            (self._topic("cmnd", "PowerOnState"), "0"),
            (self._topic("cmnd", f"PulseTime{self._index}"), str(pulse_time)),
            (self.command_topic, self.relay.on_text),
        ]

    def off(self) -> list[Command]:
        return [(self.command_topic, self.relay.off_text)]

    def state(self, topic: str, payload: bytes) -> bool | None:
        words = (text(payload), *(dig(payload, key) for key in self._keys))
        return next((on for word in words if (on := self.word_state(word)) is not None), None)

    def _topic(self, prefix: str, command: str) -> str:
        full = self.relay.full_topic.replace("%prefix%", prefix).replace("%topic%", str(self.relay.topic))
        return f"{full.rstrip('/')}/{command}"
