"""Monthly totals of sunshine, spread over the hours."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array, Value
from twin.models.sun import position, solar_angles_rad
from twin.times import DAY_S, KWH_J

SAMPLE_S = 600.0


def months_since_1970(time_s: Value, longitude: float) -> NDArray[np.int64]:
    """By local mean solar time, so that a month turns in the night. Modulo 12, January is 0."""
    local_s = np.asarray(time_s + longitude / 360 * DAY_S)
    return local_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_start_s(month: int, longitude: float) -> float:
    """The inverse of `months_since_1970`."""
    return float(np.datetime64(month, "M").astype("datetime64[s]").astype(np.int64)) - longitude / 360 * DAY_S


def spread_w_m2(
    times_s: Array, latitude: float, longitude: float, monthly_kwh_m2: Sequence[float]
) -> tuple[Array, Array]:
    """Global and diffuse horizontal irradiance on average days that add up to each month's total."""
    months = months_since_1970(times_s, longitude)
    global_scale, diffuse_scale = np.empty_like(times_s), np.empty_like(times_s)
    for month in set(months.tolist()):
        scales = _scales(month, latitude, longitude, monthly_kwh_m2[month % 12])
        global_scale[months == month], diffuse_scale[months == month] = scales
    global_shape, diffuse_shape, _ = _shapes(times_s, latitude, longitude)
    ghi_w_m2 = global_scale * global_shape
    return ghi_w_m2, np.minimum(diffuse_scale * diffuse_shape, ghi_w_m2)


def _shapes(times_s: Array, latitude: float, longitude: float) -> tuple[Array, Array, Array]:
    """The day's course of global (Collares-Pereira and Rabl 1979) and of diffuse irradiance, and the sunset angle.

    The diffuse one is the irradiance above the atmosphere (Liu and Jordan 1960).
    """
    sun = position(times_s, latitude, longitude)
    declination, hour_angle, _ = solar_angles_rad(times_s, longitude)
    sunset = np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1))
    season = np.sin(sunset - np.pi / 3)
    weight = 0.409 + 0.5016 * season + (0.6609 - 0.4767 * season) * np.cos(hour_angle)
    above_w_m2 = sun.normal_w_m2 * np.maximum(sun.up, 0.0)
    return above_w_m2 * np.maximum(weight, 0.0), above_w_m2, sunset


@lru_cache(maxsize=64)
def _scales(month: int, latitude: float, longitude: float, total_kwh_m2: float) -> tuple[float, float]:
    times_s = np.arange(month_start_s(month, longitude) + SAMPLE_S / 2, month_start_s(month + 1, longitude), SAMPLE_S)
    global_shape, above_w_m2, sunset = _shapes(times_s, latitude, longitude)
    if not global_shape.any():  # polar night
        return 0.0, 0.0
    clearness = min(total_kwh_m2 * KWH_J / (above_w_m2.sum() * SAMPLE_S), 1.0)
    # The monthly correlation of Erbs, Klein and Duffie (1982). The hourly one would miss the month's clear hours.
    k = min(max(clearness, 0.3), 0.8)
    if np.degrees(sunset.mean()) <= 81.4:
        diffuse_share = 1.391 - 3.560 * k + 4.189 * k**2 - 2.137 * k**3
    else:
        diffuse_share = 1.311 - 3.022 * k + 3.427 * k**2 - 1.821 * k**3
    return clearness * above_w_m2.sum() / global_shape.sum(), clearness * diffuse_share
