"""The latest word from each sensor, and what stands in when it falls silent."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sensors.reading import Reading
from twin.alarms import Alarm
from twin.site.site import Site


class HeldValues:
    """With `expire` off no sensor goes stale, which suits a log: its values hold until the next row."""

    def __init__(self, site: Site, expire: bool = True) -> None:
        self._site = site
        self._timeout_s = {name: s.timeout_s if expire else float("inf") for name, s in site.sensors.items()}
        self._inputs = site.input_sensors()
        # A temperature or a fan speed is best taken to last; a flow, a power or the sun is not.
        passing = {s for a in site.assets.values() for key, s in a.inputs if key.endswith(("_w", "_w_m2", "_kg_s"))}
        self._lasting = set(site.sensors) - passing - {heater.power_sensor for heater in site.heaters.values()}
        self._latest: dict[str, Reading] = {}
        self._means: dict[str, float] = {}
        self._started_s: float | None = None
        self._time_s = 0.0

    def take(self, time_s: float, readings: Iterable[Reading]) -> None:
        """Add the readings of the step that ends at `time_s`."""
        if self._started_s is None:
            self._started_s = self._time_s = time_s
        arrived = defaultdict(list)
        for reading in sorted(readings, key=lambda reading: reading.time_s):
            arrived[reading.sensor].append(reading)
        self._means = {}
        for name, run in arrived.items():
            news = [reading for reading in run if self._is_news(reading)]
            if news and name in self._inputs and time_s > self._time_s:
                self._means[name] = self._mean(news, time_s)
            if news:
                self._latest[name] = next((reading for reading in reversed(news) if reading.fresh), news[-1])
        self._time_s = time_s

    def fresh(self, name: str) -> Reading | None:
        reading = self._latest.get(name)
        return reading if reading is not None and reading.fresh and self._in_time(reading) else None

    def now(self, weather: Mapping[str, float]) -> dict[str, float]:
        """The present value of each input sensor that has one, or of its stand-in."""
        values = {name: self._value(name, weather) for name in self._inputs}
        return {name: value for name, value in values.items() if value is not None}

    def over_step(self, weather: Mapping[str, float]) -> dict[str, float]:
        """The same, as means over the last step."""
        return self.now(weather) | self._means

    def measured(self) -> dict[str, float]:
        """Only what sensors have really said lately."""
        return {name: reading.value for name in self._latest if (reading := self.fresh(name))}

    def alarms(self) -> list[Alarm]:
        found = []
        for name, timeout_s in self._timeout_s.items():
            if self._started_s is not None and self._time_s - self._started_s > timeout_s and not self.fresh(name):
                message = (
                    f"{name} has sent nothing usable for over {timeout_s / 60:.3g} min. Check its power and wiring."
                )
                found.append(Alarm("sensor_stale", name, message))
        return found

    def shift(self, delta_s: float) -> None:
        self._time_s += delta_s
        self._started_s = None if self._started_s is None else self._started_s + delta_s
        self._latest = {name: Reading(name, r.time_s + delta_s, r.value, r.fresh) for name, r in self._latest.items()}

    def save(self) -> dict[str, Any]:
        return {name: [reading.time_s, reading.value] for name, reading in self._latest.items()}

    def restore(self, saved: Mapping[str, Any]) -> list[Reading]:
        """Returns the readings that were kept; none of them is fresh."""
        known = self._lasting & saved.keys()
        self._latest = {name: Reading(name, saved[name][0], saved[name][1], fresh=False) for name in known}
        return list(self._latest.values())

    def _is_news(self, reading: Reading) -> bool:
        latest = self._latest.get(reading.sensor)
        if reading.fresh:
            return latest is None or not latest.fresh or reading.time_s >= latest.time_s
        return reading.sensor in self._lasting and (latest is None or not latest.fresh)

    def _in_time(self, reading: Reading) -> bool:
        return self._time_s - reading.time_s <= self._timeout_s[reading.sensor]

    def _value(self, name: str, weather: Mapping[str, float]) -> float | None:
        sensor, reading = self._site.sensors[name], self._latest.get(name)
        if reading is not None and self._in_time(reading):
            return reading.value
        if sensor.fallback is not None:
            return sensor.fallback
        if sensor.forecast is not None and sensor.forecast in weather:
            return weather[sensor.forecast]
        return reading.value if reading is not None and name in self._lasting else None

    def _mean(self, news: list[Reading], time_s: float) -> float:
        before = self._latest.get(news[0].sensor)
        if before is not None and self._in_time(before):
            value = before.value
        else:
            value = news[0].value if news[0].sensor in self._lasting else 0.0
        total, since_s = 0.0, self._time_s
        for reading in news:
            until_s = min(max(reading.time_s, since_s), time_s)
            total += value * (until_s - since_s)
            value, since_s = reading.value, until_s
        return (total + value * (time_s - since_s)) / (time_s - self._time_s)
