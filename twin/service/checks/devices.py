"""Judges each sensor and relay by what was heard, through the daemon's own decoders."""

import difflib
import json
import time
from collections.abc import Iterable, Iterator

from sensors.channel import Channel
from sensors.decoder import Decoder
from sensors.dialects import DIALECTS as SENSOR_DIALECTS
from sensors.onewire import probe_ids, read_probes
from sensors.payload import excess
from sensors.plausibility import Screen
from sensors.reading import Reading
from sensors.survey import Survey
from twin.control.relays import DIALECTS as RELAY_DIALECTS
from twin.control.switchboard import Switchboard
from twin.forecasts.forecaster import Forecaster
from twin.service.checks.advice import relay_key
from twin.service.checks.finding import Finding
from twin.site.sensors import channels
from twin.site.site import Site
from twin.times import HOUR_S

MOST_TOPICS = 5000
_UNITS = {"temperature": " °C", "power": " W", "irradiance": " W/m²", "water flow": " kg/s", "speed": " m/s"}
_TASMOTA_HINT = " Tasmota reports every 300 s unless TelePeriod is set: give --seconds 310."


class Devices:
    def __init__(self, site: Site, forecaster: Forecaster) -> None:
        self._site, self._forecaster, self._channels = site, forecaster, channels(site)
        self._decoder, self._screen = Decoder(self._channels), Screen(self._channels)
        self._switchboard = Switchboard(site)
        self._relays = {name: RELAY_DIALECTS[r.device](r) for name, r in site.relays.items() if r.topic}
        self.topics = sorted({*self._decoder.topics, *self._switchboard.topics, *forecaster.topics})
        self._wanted = set(self.topics)
        self._on_mqtt = {channel.name for channel in self._channels if channel.topic}
        self._payloads: dict[str, bytes] = {}
        self._topics_heard: dict[str, bool] = {}  # and whether the broker retains a message there
        self._decoded: dict[str, Reading] = {}
        self._accepted: dict[str, Reading] = {}
        self._fresh: set[str] = set()
        self._on: dict[str, bool] = {}
        self._online: dict[str, bool] = {}

    def polls(self) -> list[tuple[str, str]]:
        return self._decoder.polls(time.time())

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload and (topic in self._wanted or len(self._topics_heard) < MOST_TOPICS):
            self._topics_heard[topic] = retained or self._topics_heard.get(topic, False)
        if topic not in self._wanted:
            return
        self._payloads[topic] = payload
        self._take(self._decoder.decode(topic, payload, retained, time.time()))
        self._forecaster.receive(topic, payload, time.time())
        for report in self._switchboard.receive(topic, payload, retained):
            if report.on is not None:
                self._on[report.relay] = report.on
            if report.online is not None:
                self._online[report.relay] = report.online

    def all_heard(self) -> bool:
        talkers = {name for name in self._relays if self._site.relays[name].reports_state}
        feeds_heard = self._payloads.keys() >= set(self._forecaster.topics)
        return self._fresh >= self._on_mqtt and self._online.keys() >= talkers and feeds_heard

    def bus_findings(self) -> list[Finding]:
        bus = [channel for channel in self._channels if channel.device == "onewire"]
        self._take(read_probes(bus, time.time()))
        return [self._judged(channel) or _missing_probe(channel) for channel in bus]

    def findings(self, listened_s: float) -> Iterator[Finding]:
        for channel in self._channels:
            if channel.topic is not None:
                yield self._judged(channel) or self._unheard(channel, channel.topic, listened_s)
        for name in self._relays:
            yield self._relay(name, listened_s)
            yield from self._retained_commands(name)

    def _take(self, readings: list[Reading]) -> None:
        self._decoded |= {reading.sensor: reading for reading in readings}
        for reading in self._screen.clean(readings):
            if reading.fresh or reading.sensor not in self._fresh:
                self._accepted[reading.sensor] = reading
            if reading.fresh:
                self._fresh.add(reading.sensor)

    def _judged(self, channel: Channel) -> Finding | None:
        """None for a sensor that gave no number."""
        key, unit = f"sensors.{channel.name}", _UNITS.get(channel.quantity or "", "")
        accepted, decoded = self._accepted.get(channel.name), self._decoded.get(channel.name)
        if accepted and accepted.fresh:
            if channel.quantity == "temperature" and accepted.value > 100:
                return Finding("warning", key, f'it reads {accepted.value:g}{unit}; if that is °F, add unit = "F"')
            return Finding("ok", key, f"{accepted.value:.5g}{unit}")
        if decoded and (decoded.fresh or not accepted):
            cure = "check the probe's wiring and supply, and its unit and scale"
            return Finding("fault", key, f"it reads {decoded.value:g}{unit}, which is taken for a fault value; {cure}")
        if accepted:
            cure = "the twin needs fresh ones, so check that the device still reports, or listen for more --seconds"
            return Finding("warning", key, f"only a retained or old value came, {accepted.value:g}{unit}; {cure}")
        return None

    def _unheard(self, channel: Channel, topic: str, listened_s: float) -> Finding:
        key, topics = f"sensors.{channel.name}", list(SENSOR_DIALECTS[channel.device].listen(channel, topic))
        if heard := [one for one in topics if self._payloads.get(one) and not one.endswith("/bridge/state")]:
            return Finding("fault", key, _why_no_value(channel, heard[0], self._payloads[heard[0]]))
        message = f"nothing came on {topics[0]} in {listened_s:.3g} s; check the topic, and that the device is online."
        if similar := self._similar(topics[:1]):
            return Finding("fault", key, message + similar)
        if channel.timeout_s > HOUR_S:
            return Finding("warning", key, f"{message} A battery sensor may be asleep: press its button meanwhile.")
        return Finding("fault", key, message + _TASMOTA_HINT * (channel.device == "tasmota" and listened_s < 300))

    def _relay(self, name: str, listened_s: float) -> Finding:
        key, dialect = relay_key(self._site, name), self._relays[name]
        state = {True: " and on", False: " and off", None: ""}[self._on.get(name)]
        if self._online.get(name) is False:
            return Finding("fault", key, f"{dialect.online_topic} says that it is offline; check its power and network")
        if name not in self._on and (heard := [topic for topic in dialect.state_topics if self._lists_outputs(topic)]):
            return Finding("fault", key, f"{heard[0]} says nothing of this output; check channel, on_text and off_text")
        if self._online.get(name):
            return Finding("ok", key, f"online{state}")
        if name in self._on:
            return Finding("warning", key, "only a retained state came; switch it by hand meanwhile to see it report")
        if not dialect.state_topics:
            return Finding("warning", key, "it cannot be checked, since it has no state_topic")
        topics = [topic for topic in (dialect.online_topic, *dialect.state_topics) if topic]
        message = f"nothing came on {' or '.join(topics[:2])} in {listened_s:.3g} s; "
        if dialect.relay.device in ("generic", "zigbee2mqtt"):  # these have no last will to go by
            return Finding("warning", key, f"{message}switch it by hand meanwhile.{self._similar(topics)}")
        return Finding("fault", key, f"{message}check topic, and that the device is online.{self._similar(topics)}")

    def _lists_outputs(self, topic: str) -> bool:
        """Results and events may be about anything; other state topics always tell of the device's outputs."""
        return bool(self._payloads.get(topic)) and not topic.endswith(("/RESULT", "/rpc"))

    def _retained_commands(self, name: str) -> Iterator[Finding]:
        dialect = self._relays[name]
        folder = dialect.command_topic.rpartition("/")[0]
        for topic, retained in self._topics_heard.items():
            # Tasmota obeys Power, power1, Backlog and more, in any case.
            obeyed = dialect.relay.device == "tasmota" and topic.rpartition("/")[0] == folder
            if retained and (obeyed or topic == dialect.command_topic):
                cure = "clear it by publishing an empty retained message there"
                message = f"a command is retained on {topic}, and is obeyed whenever the device reconnects; {cure}"
                yield Finding("fault", relay_key(self._site, name), message)

    def _similar(self, topics: Iterable[str]) -> str:
        others = self._topics_heard.keys() - self._wanted
        close = [match for topic in topics for match in difflib.get_close_matches(topic, others, n=1, cutoff=0.8)]
        return f" A similar topic was heard: {close[0]!r}." if close else ""


def _why_no_value(channel: Channel, topic: str, payload: bytes) -> str:
    if excess(payload):
        return f"the message on {topic} is too large or too deeply nested; publish the value on a topic of its own"
    survey = Survey()
    survey.hear(topic, payload, False)
    offers = [
        f"{key} = {json.dumps(one.found.keys[key])} ({json.dumps(one.found.value)[:20]})"
        for one in survey.sightings()
        for key in ("id", "path")
        if key in one.found.keys and not one.found.relay and one.found.keys[key] != getattr(channel, key)
    ]
    if offers:
        return f"{topic} is heard, but holds no value under this id or path; it offers {', '.join(offers[:8])}"
    sent = payload[:80].decode(errors="replace")
    return f"{topic} is heard, but {sent!r} holds no reading for it; check the probe, and device, id, path and unit"


def _missing_probe(channel: Channel) -> Finding:
    present = probe_ids(channel.bus)
    if any(probe.endswith((channel.id or "").lower()) for probe in present):
        message = "its answer is damaged; check the wiring and the 4.7 kΩ pull-up resistor"
    elif present:
        message = f"{channel.id} is not on the 1-Wire bus; correct id to one of {', '.join(present)}"
    else:
        message = f"{channel.bus} lists no probe; check the wiring, and dtoverlay=w1-gpio in /boot/firmware/config.txt"
    return Finding("fault", f"sensors.{channel.name}", message)
