"""Alarms about things that happened once, and the log of all alarms."""

import logging
from collections.abc import Iterable

from twin.alarms import Alarm
from twin.times import DAY_S, HOUR_S

log = logging.getLogger(__name__)


class Notices:
    """Times are those of the steady clock."""

    def __init__(self) -> None:
        self._posted: dict[tuple[str, str], tuple[Alarm, float]] = {}
        self._logged_s: dict[tuple[str, str], float] = {}

    def post(self, alarm: Alarm, steady_s: float, lasting_s: float = DAY_S) -> None:
        self._posted[alarm.kind, alarm.subject] = (alarm, steady_s + lasting_s)

    def active(self, steady_s: float) -> list[Alarm]:
        return [alarm for alarm, until_s in self._posted.values() if steady_s < until_s]

    def acknowledge(self) -> None:
        self._posted.clear()

    def log(self, alarms: Iterable[Alarm], steady_s: float) -> None:
        """Only those not seen in the last hour, so that one that flaps cannot wear out the card."""
        for alarm in alarms:
            key = (alarm.kind, alarm.subject)
            if steady_s - self._logged_s.get(key, -DAY_S) > HOUR_S:
                log.warning("%s: %s", alarm.kind, alarm.message)
            self._logged_s[key] = steady_s
