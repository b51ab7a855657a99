"""Where the sun stands and what it gives to a plane. Every function takes scalars or arrays.

Angles are in degrees. Azimuths run clockwise from north, so 180 faces south; a tilt of 0 faces the sky.
"""

from typing import NamedTuple

import numpy as np

from twin.models.base import Value
from twin.times import DAY_S

J2000_S = 946_728_000.0
SOLAR_CONSTANT_W_M2 = 1366.1
LOW_SUN = np.cos(np.radians(87.0))  # below this a beam cannot be told from the horizontal reading


class Sun(NamedTuple):
    """The unit vector towards the sun, and its irradiance above the atmosphere."""

    east: Value
    north: Value
    up: Value  # the cosine of the zenith angle
    normal_w_m2: Value


def solar_angles_rad(time_s: Value, longitude: float) -> tuple[Value, Value, Value]:
    """Declination, hour angle and mean anomaly, by the Astronomical Almanac's low-precision formulas."""
    days = (time_s - J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = np.radians(280.46062 + 360.98564737 * days + longitude)
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), sidereal - right_ascension, anomaly


def position(time_s: Value, latitude: float, longitude: float) -> Sun:
    """The geometric position, without refraction."""
    declination, hour_angle, anomaly = solar_angles_rad(time_s, longitude)
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    return Sun(
        east=-np.cos(declination) * np.sin(hour_angle),
        north=cosine * polar - sine * meridian,
        up=sine * polar + cosine * meridian,
        normal_w_m2=SOLAR_CONSTANT_W_M2 / (1.00014 - 0.01671 * np.cos(anomaly)) ** 2,
    )


def clear_sky_w_m2(sun: Sun) -> Value:
    """Global horizontal irradiance under a clear sky (Haurwitz 1945)."""
    return 1098.0 * np.maximum(sun.up, 0.0) * np.exp(-0.059 / np.maximum(sun.up, 1e-3))


def cloud_transmittance(cloud_fraction: Value) -> Value:
    """The share of the clear-sky irradiance that passes a cloud cover of 0 to 1 (Kasten and Czeplak 1980)."""
    cover: Value = np.clip(cloud_fraction, 0.0, 1.0)
    return 1 - 0.75 * cover**3.4


def ghi_from_cloud_w_m2(time_s: Value, latitude: float, longitude: float, cloud_fraction: Value) -> Value:
    """Global horizontal irradiance under a cloud cover of 0 to 1."""
    return clear_sky_w_m2(position(time_s, latitude, longitude)) * cloud_transmittance(cloud_fraction)


def diffuse_w_m2(sun: Sun, ghi_w_m2: Value) -> Value:
    """The diffuse part of global horizontal irradiance (Erbs, Klein and Duffie 1982)."""
    k = ghi_w_m2 / (sun.normal_w_m2 * np.maximum(sun.up, 0.065))  # the clearness index
    between = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    share = np.where(k <= 0.22, 1 - 0.09 * k, np.where(k <= 0.8, between, 0.165))
    return ghi_w_m2 * np.where(sun.up > LOW_SUN, share, 1.0)


def plane_w_m2(sun: Sun, ghi_w_m2: Value, dhi_w_m2: Value, tilt_deg: float, azimuth_deg: float, albedo: float) -> Value:
    """Direct, diffuse and ground-reflected irradiance on a plane, under an isotropic sky (Liu and Jordan 1963).

    What a reading holds beyond the strongest possible beam counts as diffuse, so a level plane gets `ghi_w_m2`.
    """
    tilt, azimuth = np.radians(tilt_deg), np.radians(azimuth_deg)
    incidence = np.sin(tilt) * (np.sin(azimuth) * sun.east + np.cos(azimuth) * sun.north) + np.cos(tilt) * sun.up
    beam_w_m2 = np.maximum(ghi_w_m2 - dhi_w_m2, 0.0) * (sun.up > LOW_SUN) / np.maximum(sun.up, LOW_SUN)
    beam_w_m2 = np.minimum(beam_w_m2, sun.normal_w_m2)
    sky_view = (1 + np.cos(tilt)) / 2
    scattered_w_m2 = (ghi_w_m2 - beam_w_m2 * sun.up) * sky_view + ghi_w_m2 * albedo * (1 - sky_view)
    direct_w_m2 = beam_w_m2 * np.maximum(incidence, 0.0)
    total_w_m2: Value = direct_w_m2 + scattered_w_m2
    return total_w_m2
