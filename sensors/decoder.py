"""From MQTT messages to readings."""

import logging
from collections import Counter
from collections.abc import Iterable

from sensors.channel import Channel
from sensors.dialects import DIALECTS
from sensors.dialects.base import Message, Picker, Sample
from sensors.payload import as_number, excess, parse_document
from sensors.reading import Reading
from sensors.units import find_unit

POLL_S = 60.0

_log = logging.getLogger(__name__)


class Decoder:
    """Parses each message once, and hands it to the channels that listen on its topic.

    `counters` has `messages`, `readings`, and what was dropped: `oversized`, `too_deep` and `unreadable`.
    """

    def __init__(self, channels: Iterable[Channel]) -> None:
        self.counters = Counter(dict.fromkeys(("messages", "readings", "oversized", "too_deep", "unreadable"), 0))
        self._listeners: dict[str, list[tuple[Channel, Picker]]] = {}
        self._polled: list[tuple[Channel, tuple[str, str]]] = []
        self._contact_s: dict[str, float] = {}  # when a channel last reported or was asked to
        self._warned: set[str] = set()
        for channel in channels:
            if channel.topic is None or (dialect := DIALECTS.get(channel.device)) is None:
                continue
            for topic, picker in dialect.listen(channel, channel.topic).items():
                self._listeners.setdefault(topic, []).append((channel, picker))
            if request := dialect.poll(channel.topic):
                self._polled.append((channel, request))

    @property
    def topics(self) -> list[str]:
        return list(self._listeners)

    def decode(self, topic: str, payload: bytes, retained: bool, time_s: float) -> list[Reading]:
        """The readings in a message that arrived at `time_s`. Never raises."""
        listeners = self._listeners.get(topic)
        if listeners is None:
            return []
        self.counters["messages"] += 1
        if limit := excess(payload):
            self.counters[limit] += 1
            return []
        message = Message(parse_document(payload), retained, time_s)
        readings = []
        for channel, pick in listeners:
            if (sample := pick(message)) is None:
                continue
            if (value := _in_project_units(channel, sample)) is None:
                self._note_unreadable(channel, sample)
                continue
            fresh = sample.fresh and not retained
            readings.append(Reading(channel.name, time_s if sample.time_s is None else sample.time_s, value, fresh))
            if fresh:
                self._contact_s[channel.name] = time_s
        self.counters["readings"] += len(readings)
        return readings

    def polls(self, time_s: float) -> list[tuple[str, str]]:
        """The requests to publish now, one for each device that reports only changes and has been quiet."""
        due: dict[tuple[str, str], None] = {}
        for channel, request in self._polled:
            quiet_s = time_s - self._contact_s.get(channel.name, float("-inf"))
            # The slack keeps a caller that comes every POLL_S from missing each second turn.
            if not 0 <= quiet_s < 0.75 * min(POLL_S, channel.timeout_s / 3):
                self._contact_s[channel.name] = time_s
                due[request] = None
        return list(due)

    def _note_unreadable(self, channel: Channel, sample: Sample) -> None:
        self.counters["unreadable"] += 1
        if channel.name in self._warned:
            return
        self._warned.add(channel.name)
        if isinstance(sample.value, dict | list):
            _log.warning("sensor %r gets JSON where a number should be; set its path", channel.name)
        else:
            _log.warning("sensor %r sent %.40r, which is no reading; more are only counted", channel.name, sample.value)


def _in_project_units(channel: Channel, sample: Sample) -> float | None:
    """The unit that the device states counts before the configured one."""
    if (number := as_number(sample.value)) is None:
        return None
    value, suffix = number
    if not any(map(str.isdigit, str(sample.value))) and channel.quantity not in (None, "fraction"):
        return None  # `true` or `ON` is no temperature
    symbol = suffix[:20].rstrip("°") or sample.unit or channel.unit
    if symbol is None:
        return value * channel.scale
    unit = find_unit(symbol)
    unit = unit and unit.measuring(channel.quantity)
    return None if unit is None else value * channel.scale * unit.scale + unit.offset
