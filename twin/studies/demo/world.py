"""The simulated house as the daemon meets it: a clock, and devices on the broker."""

import queue
import threading
import time

from twin.records.topics import prefix
from twin.service.broker import new_client
from twin.service.inbox import Inbox
from twin.site.site import Site
from twin.studies.demo.devices import TasmotaRelay, sensor_messages
from twin.studies.plant import Plant

PATIENCE_S = 20.0


class World:
    """While the daemon sleeps the house lives through that time and reports, so the two keep step at any speed."""

    def __init__(self, site: Site, plant: Plant, speed: float | None) -> None:
        self.plant = plant
        self.relays = {name: TasmotaRelay(str(heater.topic)) for name, heater in site.heaters.items()}
        self._site, self._speed = site, speed
        self._heard: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        self._state_topic = f"{prefix(site)}/state"
        self._woke_s = time.monotonic()
        self._client = new_client(site.mqtt)
        self._client.on_message = lambda _client, _data, m: self._heard.put(
            (m.topic, m.payload.decode(errors="replace"))
        )
        self._inbox = Inbox()

    def connect(self, inbox: Inbox) -> None:
        """The daemon's inbox shows when a report has reached it."""
        self._inbox, subscribed = inbox, threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_connect = lambda client, *_: client.subscribe([("cmnd/#", 0), (self._state_topic, 0)])
        self._client.connect(self._site.mqtt.host, self._site.mqtt.broker_port)
        self._client.loop_start()
        subscribed.wait(PATIENCE_S)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def wall_s(self) -> float:
        return self.plant.time_s

    def steady_s(self) -> float:
        return self.plant.time_s

    def synchronised(self) -> bool:
        return True

    def sleep(self, duration_s: float, wake: threading.Event) -> None:
        messages = self._obey()
        if self._speed is not None:
            wake.wait(max(0.0, self._woke_s + duration_s / self._speed - time.monotonic()))
        self._woke_s = time.monotonic()
        self.plant.step(duration_s, {name: relay.on for name, relay in self.relays.items()})
        messages += [message for relay in self.relays.values() for message in relay.run_until(self.plant.time_s)]
        messages += sensor_messages(self._site, self.plant.readings())
        for topic, payload in messages:
            self._client.publish(topic, payload)
        deadline_s = time.monotonic() + PATIENCE_S
        while not all(self._inbox.holds(topic) for topic, _ in messages) and time.monotonic() < deadline_s:
            time.sleep(0.0005)

    def _obey(self) -> list[tuple[str, str]]:
        """The daemon publishes its state after its commands, so that marks the end of them."""
        answers: list[tuple[str, str]] = []
        while True:
            try:
                topic, payload = self._heard.get(timeout=PATIENCE_S)
            except queue.Empty:
                return answers
            if topic == self._state_topic:
                return answers
            answers += [
                answer for relay in self.relays.values() for answer in relay.hear(topic, payload, self.plant.time_s)
            ]
