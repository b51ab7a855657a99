"""Carries the guard's decisions to the devices, and their answers back."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from twin.alarms import Alarm
from twin.control.relays import DIALECTS
from twin.control.supervisor import RelayReport
from twin.site.site import Site

Send = Callable[[str, str], bool]  # publishes at once, or returns False and forgets
REPEAT_S = 10.0  # for a command that the device has not followed


@dataclass
class _Line:
    sent_on: bool | None = None
    sent_s: float = -math.inf
    reported: bool | None = None
    wanted_on: bool = False


class Switchboard:
    """Times are those of a monotonic clock. In shadow mode it listens, and sends nothing."""

    def __init__(self, site: Site) -> None:
        self._step_s = site.info.step_s
        self._dialects = {name: DIALECTS[r.device](r) for name, r in site.relays.items() if r.topic is not None}
        self._lines = {name: _Line() for name in self._dialects}
        self.switched = frozenset(self._dialects if site.info.control == "live" else ())
        self._listeners: dict[str, list[str]] = defaultdict(list)
        for name, dialect in self._dialects.items():
            for topic in {
                dialect.command_topic,
                *dialect.other_command_topics,
                dialect.online_topic,
                *dialect.state_topics,
            }:
                if topic is not None:
                    self._listeners[topic].append(name)
        self._retained_commands: set[tuple[str, str]] = set()  # relay and topic

    @property
    def topics(self) -> list[str]:
        return list(self._listeners)

    def receive(self, topic: str, payload: bytes, retained: bool) -> list[RelayReport]:
        reports = []
        for name in self._listeners.get(topic, ()):
            dialect = self._dialects[name]
            if topic == dialect.command_topic or topic in dialect.other_command_topics:
                if not payload:
                    self._retained_commands.discard((name, topic))
                elif retained:
                    self._retained_commands.add((name, topic))
            elif topic == dialect.online_topic:
                reports.append(RelayReport(name, online=dialect.online(payload)))
            elif (on := dialect.state(topic, payload)) is not None:
                self._lines[name].reported = on
                reports.append(RelayReport(name, on, online=None if retained else True))
        return reports

    def apply(self, on: Mapping[str, bool], steady_s: float, send: Send) -> None:
        """Send what has changed or is due again. OFF goes first, so that the power cap holds throughout."""
        for name in sorted(self.switched, key=lambda name: (on[name], name)):
            line, dialect = self._lines[name], self._dialects[name]
            line.wanted_on = on[name]
            commands = dialect.on() if on[name] else dialect.off()
            # all() stops at the first failure, so an ON never goes out without the timer that precedes it.
            if self._due(name, on[name], steady_s) and all(send(*command) for command in commands):
                line.sent_on, line.sent_s = on[name], steady_s

    def lapsed(self, steady_s: float) -> list[RelayReport]:
        """Relays that are off although wanted on: the ON never went out, or its lease has run out unrenewed."""
        return [
            RelayReport(name, lapsed=True)
            for name, line in self._lines.items()
            if line.wanted_on and (not line.sent_on or self._expired(name, steady_s))
        ]

    def resend(self) -> None:
        """After a reconnect nothing sent before can be relied on."""
        self._lines = {name: _Line() for name in self._lines}

    def alarms(self) -> list[Alarm]:
        retained = (
            "The broker holds a retained command on {}, which can switch the relay whenever it reconnects. "
            "Clear it by publishing an empty retained message there."
        )
        endless = (
            "{} would stay on if the twin stopped. Set the device to switch itself off {:g} s after the last ON, "
            "test that, and then add auto_off = true to its entry in the site file."
        )
        return [
            *(
                Alarm("retained_command", name, retained.format(topic))
                for name, topic in sorted(self._retained_commands)
            ),
            *(
                Alarm("relay_no_lease", name, endless.format(name, self._dialects[name].relay.lease_s))
                for name in sorted(self.switched)
                if not self._times_out(name)
            ),
        ]

    def _times_out(self, name: str) -> bool:
        return self._dialects[name].leases or self._dialects[name].relay.auto_off

    def _expired(self, name: str, steady_s: float) -> bool:
        return self._times_out(name) and steady_s - self._lines[name].sent_s > self._dialects[name].relay.lease_s

    def _due(self, name: str, on: bool, steady_s: float) -> bool:
        line, lease_s = self._lines[name], self._dialects[name].relay.lease_s
        age_s = steady_s - line.sent_s
        if on != line.sent_on or (line.reported is not None and line.reported != on and age_s >= REPEAT_S):
            return True
        return age_s + self._step_s > lease_s / 2 if on else age_s >= lease_s
