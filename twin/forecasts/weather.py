"""The weather to expect: the forecast, else the last day's carried forward, else the climate; then the sensors' say."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sensors.errors import InputError
from twin.alarms import Alarm
from twin.forecasts.slots import DAY_SLOTS, ByDay, Slots, middles_s, slot_of
from twin.models.base import Array
from twin.models.climate import CLIMATES, YEAR_S
from twin.models.sun import ghi_from_cloud_w_m2
from twin.site.site import Site
from twin.site.weather import WEATHER_SIGNALS
from twin.times import DAY_S, HOUR_S, SLOT_S

AIR, GHI, CLOUD = WEATHER_SIGNALS
PLAUSIBLE = {AIR: (-70.0, 60.0), GHI: (0.0, 1500.0), CLOUD: (0.0, 1.0)}
USUAL_CLOUD_FRACTION = 0.8  # gives about 1100 kWh/m² a year in Poland
PERSISTENCE_S = {AIR: 5 * DAY_S, GHI: 2 * DAY_S, CLOUD: DAY_S}  # how long an unusual day lingers
BIAS_FADE_S = {AIR: 8 * HOUR_S, GHI: 2 * HOUR_S, CLOUD: 3 * HOUR_S}  # how long a forecast's error does
DIM_W_M2 = 30.0  # keeps a ratio of irradiances near 1 at dawn and dusk
DISAGREEMENT_K = 12.0  # all through the last day, so that sun on the sensor does not count
MOST_IMPLAUSIBLE = 0.02  # a few wild values are gaps; more mean a wrong unit or column


def plausible(signal: str, values: Array) -> Array:
    """With NaN for values that no weather has. Raises `InputError` where there are many."""
    low, high = PLAUSIBLE[signal]
    slack = (high - low) * 0.02  # a pyranometer reads a little under zero at night
    wild = (values < low - slack) | (values > high + slack)
    if wild.sum() > max(1, MOST_IMPLAUSIBLE * values.size):
        cure = 'if it is in Fahrenheit, set weather.air_unit = "F"' if signal == AIR else "check its column and unit"
        raise InputError(f"{signal} cannot be {values[wild][0]:g}; {cure}")
    return np.where(wild, np.nan, np.clip(values, low, high))


def with_sunshine(site: Site, forecast: Mapping[str, Slots]) -> dict[str, Slots]:
    """With irradiance worked out from cloud cover where only that is given."""
    if not (cloud := forecast.get(CLOUD)):
        return dict(forecast)
    ghi = ghi_from_cloud_w_m2(
        middles_s(cloud.first, cloud.values.size), site.info.latitude, site.info.longitude, cloud.values
    )
    return {**forecast, GHI: Slots(cloud.first, np.asarray(ghi)).under(forecast.get(GHI, Slots()))}


class WeatherOutlook:
    def __init__(self, site: Site) -> None:
        self._info, self._climate = site.info, CLIMATES[site.weather.climate]
        self.sensors = {name: sensor.forecast for name, sensor in site.sensors.items() if sensor.forecast}
        self._usual = ByDay(self._usual_day)
        self._measured = {signal: Slots() for signal in WEATHER_SIGNALS}  # the last day that the sensors saw
        self._latest: dict[str, tuple[float, float]] = {}  # time and value
        self._given: dict[str, float] = {}

    def learn(self, time_s: float, held: Mapping[str, float]) -> None:
        slot = slot_of(time_s)
        for signal, value in self._readings(held).items():
            self._latest[signal] = (time_s, value)
            if (measured := self._measured[signal]).end != slot + 1:
                last_day = measured.window(slot + 1 - DAY_SLOTS, DAY_SLOTS)
                last_day[-1] = value
                self._measured[signal] = Slots.trimmed(slot + 1 - DAY_SLOTS, last_day)

    def ahead(
        self, forecast: Mapping[str, Slots], start_s: float, count: int, held: Mapping[str, float]
    ) -> dict[str, Array]:
        """Each `weather.*` signal's mean per slot."""
        first, latest = slot_of(start_s), dict(self._latest)
        for signal, value in self._readings(held).items():
            known = latest.get(signal)
            latest[signal] = (
                known if known and known[1] == value and abs(known[0] - start_s) < SLOT_S else (start_s, value)
            )
        at_s = middles_s(first, count)
        return {
            signal: self._corrected(signal, forecast, self._expected(signal, forecast, first, count), at_s, latest)
            for signal in WEATHER_SIGNALS
        }

    def at(self, forecast: Mapping[str, Slots], time_s: float) -> dict[str, float]:
        self._given = {
            signal: float(
                self._corrected(signal, forecast, self._expected_at(signal, forecast, time_s), time_s, self._latest)
            )
            for signal in WEATHER_SIGNALS
        }
        return dict(self._given)

    def alarms(self, forecast: Mapping[str, Slots], time_s: float) -> list[Alarm]:
        """A winter forecast in Fahrenheit passes any range check, but not a comparison with the sensor."""
        measured = self._measured[AIR]
        if AIR not in forecast or abs(measured.end - slot_of(time_s)) > 4:
            return []
        errors_k = forecast[AIR].window(measured.first, measured.values.size) - measured.values
        errors_k = errors_k[np.isfinite(errors_k)]
        if errors_k.size < DAY_SLOTS // 4 or np.abs(errors_k).min() < DISAGREEMENT_K:
            return []
        message = (
            f"The weather forecast is {abs(errors_k.mean()):.0f} K off the outdoor sensor. "
            "Check its unit, the site's latitude and longitude, and the sensor."
        )
        return [Alarm("weather_disagrees", "weather", message)]

    def save(self) -> dict[str, Any]:
        return {signal: {"first": m.first, "values": m.values.copy()} for signal, m in self._measured.items() if m}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for signal in saved.keys() & set(self.sensors.values()):
            self._measured[signal] = Slots.trimmed(
                int(saved[signal]["first"]), np.array(saved[signal]["values"], float)
            )

    def _readings(self, held: Mapping[str, float]) -> dict[str, float]:
        """By signal, the mean of its sensors. Our own value, standing in for a stale sensor, is no reading."""
        found: dict[str, list[float]] = {}
        for name, signal in self.sensors.items():
            low, high = PLAUSIBLE[signal]
            value = held.get(name)
            if value is not None and low <= value <= high and (value == 0 or value != self._given.get(signal)):
                found.setdefault(signal, []).append(float(value))
        return {signal: sum(values) / len(values) for signal, values in found.items()}

    def _corrected(
        self,
        signal: str,
        forecast: Mapping[str, Slots],
        expected: Array | float,
        at_s: Array | float,
        latest: Mapping[str, tuple[float, float]],
    ) -> Array:
        if signal in latest:
            read_s, value = latest[signal]
            fade = np.exp(-np.abs(at_s - read_s) / BIAS_FADE_S[signal])
            expected = _shifted(signal, expected, value, self._expected_at(signal, forecast, read_s), fade)
        low, high = PLAUSIBLE[signal]
        return np.asarray(np.minimum(np.maximum(expected, low), high))

    def _expected_at(self, signal: str, forecast: Mapping[str, Slots], time_s: float) -> float:
        before, share = divmod(time_s / SLOT_S - 0.5, 1)
        values = forecast.get(signal, Slots()).window(int(before), 2)
        if np.isnan(values).all():
            values = self._expected(signal, forecast, int(before), 2)
        elif np.isnan(values).any():  # at the forecast's edge, which must not be mixed with the climate
            return float(np.nanmax(values))
        return float(values[0] + share * (values[1] - values[0]))

    def _expected(self, signal: str, forecast: Mapping[str, Slots], first: int, count: int) -> Array:
        known = forecast.get(signal, Slots())
        values = known.window(first, count)
        if not (unknown := np.isnan(values)).any():
            return values
        row = WEATHER_SIGNALS.index(signal)
        guess = self._usual.window(first, count)[row]
        # Carry on from whichever knows the later day: the sensors, or the forecast before it ran out.
        gap = first + int(unknown.argmax())
        end = min(gap, known.end)
        last_day = max(self._measured[signal], known.between(end - DAY_SLOTS, end), key=lambda slots: slots.end)
        if last_day:
            seen = np.isfinite(last_day.values)
            usual = self._usual.window(last_day.first, seen.size)[row]
            fade = np.exp(-np.abs(first + 1 + np.arange(count) - last_day.end) * (SLOT_S / PERSISTENCE_S[signal]))
            guess = _shifted(signal, guess, last_day.values[seen].mean(), usual[seen].mean(), fade)
        return np.where(unknown, guess, values)

    def _usual_day(self, day: int) -> Array:
        at_s = middles_s(day * DAY_SLOTS, DAY_SLOTS)
        season_shift_s = round(YEAR_S / 2 / DAY_S) * DAY_S if self._info.latitude < 0 else 0.0
        cloud = np.full(DAY_SLOTS, USUAL_CLOUD_FRACTION)
        air_c = self._climate.air_c(at_s + season_shift_s, self._info.longitude)
        return np.array([air_c, ghi_from_cloud_w_m2(at_s, self._info.latitude, self._info.longitude, cloud), cloud])


def _shifted(signal: str, values: Array | float, seen: float, expected: float, fade: Array) -> Array:
    """`values` moved as `seen` differs from `expected`: sunshine by their ratio, so that the night stays dark."""
    if signal == GHI:
        return values * (1 + (min(max(seen, DIM_W_M2) / max(expected, DIM_W_M2), 3.0) - 1) * fade)
    return values + (seen - expected) * fade
