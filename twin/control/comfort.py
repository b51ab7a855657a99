"""The comfort bands in force at given times."""

from datetime import tzinfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensors.utc_offset import utc_offset_s
from twin.models.base import Array
from twin.site.hours import WEEKDAYS, minute_of_day, windows
from twin.site.planning import Comfort
from twin.site.site import Site
from twin.times import DAY_S, SLOT_S

EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday


def kept_points(site: Site) -> list[str]:
    """Every `<asset>.<point>` that has a band."""
    return list(dict.fromkeys(f"{name}.{band.keep}" for name, asset in site.assets.items() for band in asset.comfort))


def bands_of(site: Site, point: str) -> list[Comfort]:
    asset, _, keep = point.partition(".")
    return [band for band in site.assets[asset].comfort if band.keep == keep]


def band_c(
    site: Site, point: str, times_s: ArrayLike, away_until_s: float = 0.0, ready_by: bool = True
) -> tuple[Array, Array]:
    """The lowest and highest wanted temperature of `<asset>.<point>` at each time; -inf and inf where none is set.

    Where bands overlap the strictest holds. A ready-by time holds for the quarter-hour that it begins, unless
    `ready_by` leaves those out.
    """
    times = np.asarray(times_s, dtype=float)
    low_c, high_c = np.full(times.shape, -np.inf), np.full(times.shape, np.inf)
    clock_s = local_clock_s(times, site.info.zone)
    for band in bands_of(site, point):
        if band.ready_by is None:
            applies = _within_hours(band, clock_s)
        else:
            applies = _just_due(band, band.ready_by, local_clock_s(times - SLOT_S, site.info.zone), clock_s) & ready_by
        if band.min_c is not None:
            low_c = np.where(applies, np.maximum(low_c, band.min_c), low_c)
        if band.max_c is not None:
            high_c = np.where(applies, np.minimum(high_c, band.max_c), high_c)
    low_c = np.where(times < away_until_s, np.minimum(low_c, site.planning.away_c), low_c)
    return low_c, np.maximum(high_c, low_c)


def local_clock_s(times_s: Array, zone: tzinfo) -> Array:
    """Seconds since 1970 as the local wall clock counts them."""
    slots, index = np.unique(times_s // SLOT_S, return_inverse=True)
    offsets_s = np.array([utc_offset_s(slot * SLOT_S, zone) for slot in slots.tolist()])
    return np.asarray(times_s + offsets_s[index].reshape(times_s.shape))


def _within_hours(band: Comfort, clock_s: Array) -> NDArray[np.bool_]:
    applies = np.zeros(clock_s.shape, dtype=bool)
    for start, end in windows(band.hours):
        day, since_s = np.divmod(clock_s - 60 * start, DAY_S)
        applies |= (since_s < 60 * (end - start)) & _on_days(band, day)
    return applies


def _just_due(band: Comfort, ready_by: str, before_s: Array, clock_s: Array) -> NDArray[np.bool_]:
    """Comparing two clock readings also catches a time that the spring change skips."""
    due_s = 60 * minute_of_day(ready_by)
    day = (clock_s - due_s) // DAY_S
    return np.asarray((day > (before_s - due_s) // DAY_S) & _on_days(band, day))


def _on_days(band: Comfort, day: Array) -> NDArray[np.bool_]:
    chosen = np.array([weekday in band.days for weekday in WEEKDAYS])
    return np.asarray(chosen[(np.asarray(day).astype(int) + EPOCH_WEEKDAY) % 7])
