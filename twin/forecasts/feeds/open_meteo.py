"""Open-Meteo's weather forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twin.forecasts.slots import Slots
from twin.forecasts.weather import AIR, CLOUD, GHI, plausible
from twin.forecasts.web import Web
from twin.site.site import Site
from twin.times import HOUR_S, parse_time


def fetch(site: Site) -> dict[str, Slots]:
    query = {
        # Two decimals are about a kilometre: as fine as its models, and not the house's address.
        "latitude": round(site.info.latitude, 2),
        "longitude": round(site.info.longitude, 2),
        "hourly": "temperature_2m,shortwave_radiation,cloud_cover",
        "timeformat": "unixtime",
        "timezone": "GMT",
        "past_days": 1,
        "forecast_days": 7,
    }
    return parse(Web(site.weather.url or "https://api.open-meteo.com").json("/v1/forecast", query))


def parse(reply: Mapping[str, Any]) -> dict[str, Slots]:
    hourly, units = reply["hourly"], reply.get("hourly_units", {})
    # Local times keep one offset throughout a reply, even across a clock change.
    offset_s = reply.get("utc_offset_seconds", 0)
    times_s = np.array([parse_time(t) - offset_s if isinstance(t, str) else t for t in hourly["time"]], dtype=float)
    air, ghi, cloud = (
        np.array(hourly.get(key, [None] * times_s.size), dtype=float)
        for key in ("temperature_2m", "shortwave_radiation", "cloud_cover")
    )
    return {
        AIR: Slots.from_samples(
            times_s, plausible(AIR, (air - 32) / 1.8 if "F" in units.get("temperature_2m", "") else air)
        ),
        # Radiation is the mean over the hour that ends at the stamp.
        GHI: Slots.from_intervals(times_s - HOUR_S, times_s, plausible(GHI, ghi)),
        CLOUD: Slots.from_samples(times_s, plausible(CLOUD, cloud / 100)),
    }
