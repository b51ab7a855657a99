"""What the twin says on MQTT after each step."""

from typing import NamedTuple

from twin.alarms import Alarm
from twin.control.plan import Plan
from twin.engine.snapshot import Snapshot
from twin.records.state import LastReadings, alarms_json, compact, state_json
from twin.records.topics import prefix
from twin.site.site import Site

__all__ = ["Message", "Publisher", "state_json"]


class Message(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Publisher:
    """The state at every step; the plan and the alarms, retained, when they change."""

    def __init__(self, site: Site) -> None:
        self._site, self._prefix = site, prefix(site)
        self._last = LastReadings()
        self._plan: Plan | None = None
        self._alarms: tuple[Alarm, ...] | None = None

    def reset(self) -> None:
        """Say everything again: the broker may have lost what it retained."""
        self._plan = self._alarms = None

    def messages(self, snapshot: Snapshot) -> list[Message]:
        self._last.update(snapshot)
        # Not retained: an old state must not pass for the present one.
        due = [Message(f"{self._prefix}/state", compact(state_json(self._site, snapshot, self._last)), False)]
        if snapshot.plan is not None and snapshot.plan is not self._plan:
            due.append(Message(f"{self._prefix}/plan", compact(snapshot.plan.to_json()), True))
        if snapshot.alarms != self._alarms:
            due.append(Message(f"{self._prefix}/alarms", compact(alarms_json(snapshot.alarms)), True))
        self._plan, self._alarms = snapshot.plan, snapshot.alarms
        return due
