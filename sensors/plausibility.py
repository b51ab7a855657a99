"""Drops the values that probes send when they fail. What is merely surprising is for the filter to judge."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sensors.channel import Channel
from sensors.reading import Reading, Series
from sensors.units import Quantity

# The temperature range shuts out -127 and 999, whether they are taken for °C or for °F.
RANGES: dict[Quantity | None, tuple[float, float]] = {
    "temperature": (-70, 250),
    "power": (-1e7, 1e7),
    "irradiance": (-50, 2000),
    "water flow": (-0.01, 100),
    "air flow": (-0.01, 100),
    "speed": (-0.5, 100),
    "energy": (-1e12, 1e12),
    "fraction": (0, 1),
    None: (-1e12, 1e12),
}
NEVER_NEGATIVE = ("irradiance", "water flow", "air flow", "speed")  # a little below zero is the meter's offset

_RESET_C = (85.0, 127.9375)  # a DS18B20 that has not converted, and one that lost power while it did
_NEAR_K = 5.0
_REPEATED_ZERO_K = 10.0
_REPEATS = 3
_FIRST_ZERO_K = 20.0  # from the asset's other probes


class Screen:
    """`counters` has what was dropped: `out_of_range`, `reset_value` and `sudden_zero`."""

    def __init__(self, channels: Iterable[Channel]) -> None:
        self.counters = Counter(dict.fromkeys(("out_of_range", "reset_value", "sudden_zero"), 0))
        self._channels = {channel.name: channel for channel in channels}
        self._last: dict[str, Reading] = {}
        self._zeros: Counter[str] = Counter()
        self._probes: dict[str, list[str]] = {}
        for channel in self._channels.values():
            if channel.asset is not None and channel.quantity == "temperature":
                self._probes.setdefault(channel.asset, []).append(channel.name)

    def clean(self, readings: Iterable[Reading]) -> list[Reading]:
        """The readings that can be true, in their order."""
        kept = []
        for reading in readings:
            channel = self._channels.get(reading.sensor) or Channel(reading.sensor)
            if fault := self._fault(channel, reading):
                self.counters[fault] += 1
                continue
            if reading.value < 0 and channel.quantity in NEVER_NEGATIVE:
                reading = replace(reading, value=0.0)
            if channel.quantity == "temperature" and (reading.fresh or reading.sensor not in self._last):
                self._last[reading.sensor] = reading
            kept.append(reading)
        return kept

    def _fault(self, channel: Channel, reading: Reading) -> str | None:
        low, high = RANGES[channel.quantity]
        if not low <= reading.value <= high:
            return "out_of_range"
        if channel.quantity != "temperature":
            return None
        if _is_zero(reading.value):
            return None if self._zero_is_real(channel, reading) else "sudden_zero"
        self._zeros.pop(reading.sensor, None)
        if _is_reset_value(reading.value) and not self._was_near(channel, reading):
            return "reset_value"
        return None

    def _zero_is_real(self, channel: Channel, reading: Reading) -> bool:
        """Far from the last value, no number of zeros convinces: a warm tank would be heated on dead probes."""
        self._zeros[reading.sensor] += 1
        if (last := self._last.get(reading.sensor)) is None:
            others = self._recent(self._probes.get(channel.asset or "", ()), channel, reading)
            return min(map(abs, others), default=0) <= _FIRST_ZERO_K
        return abs(last.value) <= (_REPEATED_ZERO_K if self._zeros[reading.sensor] >= _REPEATS else _NEAR_K)

    def _was_near(self, channel: Channel, reading: Reading) -> bool:
        """Goes by the probe's own recent value or, where it has none, by the asset's other probes."""
        others = self._probes.get(channel.asset or "", ())
        values = self._recent([channel.name], channel, reading) or self._recent(others, channel, reading)
        return any(abs(value - reading.value) <= _NEAR_K for value in values)

    def _recent(self, names: Iterable[str], channel: Channel, reading: Reading) -> list[float]:
        lasts = (self._last[name] for name in names if name in self._last)
        return [last.value for last in lasts if abs(reading.time_s - last.time_s) <= channel.timeout_s]


def without_glitches(channel: Channel, series: Series) -> Series:
    """A probe's log without the reset values and sudden zeros that a `Screen` would drop."""
    suspect = _is_reset_value(series.values) | _is_zero(series.values)
    if channel.quantity != "temperature" or not suspect.any():
        return series
    screen, kept = Screen([replace(channel, timeout_s=np.inf)]), np.ones(len(suspect), bool)
    for row in np.flatnonzero(suspect | np.append(suspect[1:], False)):  # each suspect, and what went before
        kept[row] = bool(screen.clean([Reading(channel.name, series.times_s[row], series.values[row])]))
    return Series(series.times_s[kept], series.values[kept])


def _is_zero(value_c: Any) -> Any:
    return abs(value_c) < 1e-6


def _is_reset_value(value_c: Any) -> Any:
    return (abs(value_c - _RESET_C[0]) < 1e-6) | (abs(value_c - _RESET_C[1]) < 0.04)  # the second arrives rounded
