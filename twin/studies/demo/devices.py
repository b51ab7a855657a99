"""The simulated house's sensors and Tasmota relays, as they would speak on MQTT."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sensors.reading import Reading
from twin.site.site import Site


def sensor_messages(site: Site, readings: Iterable[Reading]) -> list[tuple[str, str]]:
    bare = []
    bodies: dict[str, dict[str, Any]] = defaultdict(dict)
    for reading in readings:
        sensor = site.sensors[reading.sensor]
        if sensor.device == "tasmota":
            body = bodies[str(sensor.topic)]
            body["TempUnit"] = "C"
            body[f"DS18B20-{len(body)}"] = {"Id": sensor.id, "Temperature": reading.value}
        elif sensor.device == "zigbee2mqtt":
            bodies[str(sensor.topic)] = {"temperature": reading.value, "linkquality": 120}
        elif sensor.path:
            outer, inner = sensor.path.split(".")
            bodies[str(sensor.topic)][outer] = {inner: reading.value}
        else:
            bare.append((str(sensor.topic), str(reading.value)))
    return bare + [(topic, json.dumps(body)) for topic, body in bodies.items()]


class TasmotaRelay:
    """Switches itself off when its `PulseTime` has passed since the last ON."""

    def __init__(self, topic: str) -> None:
        self.on = False
        self._topic = topic
        self._pulse_s = self._until_s = float("inf")

    def hear(self, topic: str, payload: str, time_s: float) -> list[tuple[str, str]]:
        if topic == f"cmnd/{self._topic}/PulseTime1":
            self._pulse_s = int(payload) - 100 if int(payload) > 111 else int(payload) / 10
        if topic != f"cmnd/{self._topic}/POWER":
            return []
        self.on, self._until_s = payload == "ON", time_s + self._pulse_s
        return self._report()

    def run_until(self, time_s: float) -> list[tuple[str, str]]:
        if not self.on or time_s < self._until_s:
            return []
        self.on = False
        return self._report()

    def _report(self) -> list[tuple[str, str]]:
        return [(f"stat/{self._topic}/POWER", "ON" if self.on else "OFF")]
