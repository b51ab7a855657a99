"""What drives the models in an offline run where the log says nothing."""

from collections.abc import Mapping

import numpy as np

from sensors.errors import InputError
from sensors.reading import Series
from twin.forecasts.forecaster import Forecaster
from twin.site.site import Site
from twin.site.weather import WEATHER_SIGNALS
from twin.times import SLOT_S


def stand_ins(site: Site, log: Mapping[str, Series], start_s: float, end_s: float) -> dict[str, Series]:
    """The weather where an input needs it, and each input sensor's `forecast` or `fallback` if no log has it."""
    sources = {source for asset in site.assets.values() for _, source in asset.inputs} - log.keys()
    from_weather = {name: name for name in WEATHER_SIGNALS if name in sources}
    found = {}
    for name in sorted(site.sensors.keys() & sources):
        sensor = site.sensors[name]
        if sensor.fallback is not None:
            found[name] = Series(np.array([start_s]), np.array([sensor.fallback]))
        elif sensor.forecast is not None:
            from_weather[name] = sensor.forecast
        else:
            raise InputError(
                f"sensors.{name}: a model needs its values; give a LOG with a column {sensor.column or name!r}, "
                "or give the sensor a fallback"
            )
    weather = weather_series(site, start_s, end_s) if from_weather else {}
    return found | {name: weather[signal] for name, signal in from_weather.items()}


def weather_series(site: Site, start_s: float, end_s: float) -> dict[str, Series]:
    """By quarter-hours: from the site's weather source where that reaches, and the typical climate elsewhere."""
    forecaster, times_s = Forecaster(site), np.arange(start_s, end_s + SLOT_S, SLOT_S)
    forecaster.refresh_weather(start_s)
    for alarm in forecaster.alarms(start_s):
        if (alarm.kind, alarm.subject) == ("feed_failed", "weather"):
            raise InputError(f"weather: {alarm.message}")
    rows = [forecaster.weather_at(time_s + SLOT_S / 2) for time_s in times_s]
    return {name: Series(times_s, np.array([row[name] for row in rows])) for name in rows[0]}
