"""Alarms, which any layer may raise."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: str  # a fixed word that scripts can match, such as "probe_stuck"
    subject: str  # the sensor, heater, asset or feed, by its name in the site file
    message: str  # for a homeowner: what is wrong and what to do
