"""Sorts what comes in over MQTT, and sends what goes out."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from paho.mqtt.client import topic_matches_sub

from sensors.decoder import Decoder
from sensors.reading import Reading
from twin.alarms import Alarm
from twin.control.supervisor import RelayReport
from twin.control.switchboard import Switchboard
from twin.engine.clock import Clock, Tick
from twin.engine.snapshot import Snapshot
from twin.forecasts.forecaster import Forecaster
from twin.records.home_assistant import discovery
from twin.records.messages import Publisher
from twin.records.topics import prefix
from twin.service.inbox import Arrival, Inbox
from twin.service.link import Link
from twin.site.sensors import channels
from twin.site.site import Site

OFFLINE_PATIENCE_S = 30.0


@dataclass
class Heard:
    readings: list[Reading] = field(default_factory=list)
    reports: list[RelayReport] = field(default_factory=list)
    commands: list[tuple[str, str]] = field(default_factory=list)  # the topic below `set/`, and the payload


class Exchange:
    """`wake` is set when a command arrives, so that nobody waits a whole step for it."""

    def __init__(self, site: Site, forecaster: Forecaster, clock: Clock, wake: threading.Event) -> None:
        self.inbox = Inbox()
        self.switchboard = Switchboard(site)
        self._site, self._forecaster, self._clock, self._wake = site, forecaster, clock, wake
        self._decoder = Decoder(channels(site))
        self._publisher = Publisher(site)
        self._commands = f"{prefix(site)}/set/"
        self._feed_topics = list(forecaster.topics)
        topics = [*self._decoder.topics, *self.switchboard.topics, *self._feed_topics, self._commands + "#"]
        self.link = Link(site.mqtt, f"{prefix(site)}/status", topics, self._deliver)
        self._greeted = 0
        self._linked_s = clock.steady_s()

    def take(self, tick: Tick) -> Heard:
        heard = Heard()
        for arrival in self.inbox.take():
            topic, payload = arrival.topic, arrival.payload
            if topic.startswith(self._commands):
                if payload and not arrival.retained:
                    heard.commands.append((topic.removeprefix(self._commands), payload[:200].decode(errors="replace")))
                continue
            time_s = tick.time_s - max(0.0, tick.steady_s - arrival.steady_s)
            heard.readings += self._decoder.decode(topic, payload, arrival.retained, time_s)
            heard.reports += self.switchboard.receive(topic, payload, arrival.retained)
            if any(topic_matches_sub(pattern, topic) for pattern in self._feed_topics):
                self._forecaster.receive(topic, payload, time_s)
        heard.reports += self.switchboard.lapsed(tick.steady_s)
        return heard

    def switch(self, on: Mapping[str, bool]) -> None:
        if self._greeted != self.link.connections:
            self._greeted = self.link.connections
            self.switchboard.resend()
            self._publisher.reset()
            for message in discovery(self._site):
                self.link.publish(message.topic, message.payload, message.retain)
        self.switchboard.apply(on, self._clock.steady_s(), self.link.publish)

    def publish(self, snapshot: Snapshot) -> None:
        for topic, payload in self._decoder.polls(snapshot.time_s):
            self.link.publish(topic, payload)
        for message in self._publisher.messages(snapshot):
            self.link.publish(message.topic, message.payload, message.retain)

    def alarms(self) -> list[Alarm]:
        if self.link.subscribed.is_set():
            self._linked_s = self._clock.steady_s()
        if self._clock.steady_s() - self._linked_s < OFFLINE_PATIENCE_S:
            return self.switchboard.alarms()
        message = f"The MQTT broker cannot be reached ({self.link.trouble}). Heaters stop when their leases run out."
        return [*self.switchboard.alarms(), Alarm("broker_lost", "mqtt", message)]

    def health(self) -> dict[str, float]:
        return {
            **self._decoder.counters,
            "received_messages": self.inbox.received,
            "dropped_messages": self.inbox.dropped,
            "broker_connections": self.link.connections,
        }

    def _deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        self.inbox.put(Arrival(topic, payload, retained, self._clock.steady_s()))
        if topic.startswith(self._commands) and not retained:
            self._wake.set()
