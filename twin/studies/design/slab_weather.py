"""A site's weather as twelve average days: from its weather file where that covers a year, else assumed."""

import numpy as np

from twin.forecasts.slots import Slots, middles_s
from twin.forecasts.sources.weather import subject
from twin.forecasts.weather import AIR, GHI
from twin.models.base import Array
from twin.models.climate import CLIMATES, YEAR_S
from twin.models.monthly_sun import month_start_s, months_since_1970
from twin.models.sun import ghi_from_cloud_w_m2
from twin.site.site import Site
from twin.studies.design.months import MONTH_DAYS, YEAR
from twin.times import DAY_S, HOUR_S

AVERAGE_DAYS = (17, 16, 16, 15, 15, 11, 17, 16, 15, 15, 14, 10)  # whose sun is the month's mean (Klein 1977)
WINTER_SHARE, SUMMER_SHARE = 0.45, 0.7  # of the clear sky's sun, roughly as in Central Europe
FEWEST_SLOTS = 4 * 14  # two weeks of each month's each hour


def average_hours_s(longitude: float) -> Array:
    """When each hour of each month's average day starts, in local solar time. Shape (12, 24)."""
    starts_s = np.array([month_start_s((YEAR - 1970) * 12 + month, longitude) for month in range(12)])
    return np.asarray((starts_s + (np.array(AVERAGE_DAYS) - 1) * DAY_S)[:, None] + np.arange(24) * HOUR_S)


class AverageWeather:
    """`air_c` has the shape of `average_hours_s`; `sun_kwh_m2` holds monthly totals on the horizontal."""

    def __init__(self, site: Site) -> None:
        latitude, longitude = site.info.latitude, site.info.longitude
        times_s = average_hours_s(longitude) + HOUR_S / 2
        seasons_s = times_s + (round(YEAR_S / 2 / DAY_S) * DAY_S if latitude < 0 else 0.0)
        recorded = subject(site).read_file(float(times_s[0, 0])) if site.weather.file else {}
        air_c, ghi_w_m2 = (_by_month_and_hour(recorded.get(signal, Slots()), longitude) for signal in (AIR, GHI))
        self.air_origin, self.sun_origin = "the weather file's mean air", "the weather file's mean sun"
        if air_c is None:
            air_c = np.asarray(CLIMATES[site.weather.climate].air_c(seasons_s, longitude))
            self.air_origin = f"a {site.weather.climate} Central European year's air (set a year's weather.file)"
        if ghi_w_m2 is None:
            summer = (1 - np.cos(2 * np.pi * (seasons_s + 10 * DAY_S) / YEAR_S)) / 2
            share = WINTER_SHARE + (SUMMER_SHARE - WINTER_SHARE) * summer
            ghi_w_m2 = share * ghi_from_cloud_w_m2(times_s, latitude, longitude, 0.0)
            self.sun_origin = (
                f"{WINTER_SHARE:.0%} to {SUMMER_SHARE:.0%} of the clear sky's sun (set monthly_sun_kwh_m2)"
            )
        self.air_c: Array = air_c
        self.sun_kwh_m2: Array = ghi_w_m2.sum(axis=1) * MONTH_DAYS / 1000


def _by_month_and_hour(slots: Slots, longitude: float) -> Array | None:
    """Means with shape (12, 24); None unless the slots cover them all."""
    known = np.isfinite(slots.values)
    times_s = middles_s(slots.first, slots.values.size)[known]
    hours = ((times_s + longitude / 360 * DAY_S) % DAY_S // HOUR_S).astype(np.intp)
    bins = months_since_1970(times_s, longitude) % 12 * 24 + hours
    counts = np.bincount(bins, minlength=12 * 24)
    if counts.min() < FEWEST_SLOTS:
        return None
    return np.asarray(np.bincount(bins, slots.values[known]) / counts).reshape(12, 24)
