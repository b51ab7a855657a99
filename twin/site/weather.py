"""Where the weather forecast comes from."""

from typing import Literal

from twin.site.feed import WebSource

WEATHER_SIGNALS = ("weather.air_c", "weather.ghi_w_m2", "weather.cloud_fraction")


class Weather(WebSource):
    """One of `file`, `topic` and `feed`. With none, the forecast is made from the sensors and the climate."""

    feed: Literal["open-meteo"] | None = None
    """A weather service. It is sent the site's latitude and longitude."""
    climate: Literal["typical", "hot", "cold"] = "typical"
    """The Central European year to assume where neither forecast nor sensor says more."""
    air_column: str | None = None
    """The air temperature's column in the file, or key in a message's rows, where its name is not a usual one."""
    ghi_column: str | None = None
    """Likewise for global horizontal irradiance."""
    cloud_column: str | None = None
    """Likewise for cloud cover."""
    air_unit: Literal["C", "F"] | None = None
    """For a file or message that does not state it. By default °C."""
