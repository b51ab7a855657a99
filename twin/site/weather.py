"""Where the weather forecast comes from."""

from twin.site.base import Section

WEATHER_SIGNALS = ("weather.air_c", "weather.ghi_w_m2", "weather.cloud_fraction")


class Weather(Section):
    pass
