"""A clock on the wall or in a meter, and its days off. Day n is n days after 1970-01-01 on that clock."""

from collections.abc import Container
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.utc_offset import utc_offset_s
from twin.forecasts.slots import DAY_SLOTS, ByDay
from twin.models.base import Array
from twin.times import DAY_S, SLOT_S


def date_of(day: int) -> date:
    return date(1970, 1, 1) + timedelta(day)


class Calendar:
    def __init__(self, zone: ZoneInfo, country: str | None = None, winter_time: bool = False) -> None:
        self._zone, self._country, self._winter_time = zone, country, winter_time
        self._slots = ByDay(self._slots_of_day)
        if country is not None:
            _holidays(country, 2026)  # an unknown country is refused now, not in the middle of a plan

    def local_slots(self, first: int, count: int) -> NDArray[np.intp]:
        """What this clock shows at the start of each UTC slot, in quarter-hours since its day 0."""
        return self._slots.window(first, count).astype(np.intp)

    def is_holiday(self, day: int) -> bool:
        today = date_of(day)
        return self._country is not None and today in _holidays(self._country, today.year)

    def are_free(self, days: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether each day is a Saturday, a Sunday or a holiday."""
        free = (days + 3) % 7 >= 5
        if self._country is not None and days.size:
            first = int(days.min())
            free |= np.array([self.is_holiday(day) for day in range(first, int(days.max()) + 1)])[days - first]
        return np.asarray(free)

    def _slots_of_day(self, day: int) -> Array:
        slots = np.arange(day * DAY_SLOTS, (day + 1) * DAY_SLOTS, dtype=float)
        if self._winter_time:
            # Not by dst(): Ireland counts its winter as the exception.
            year = date_of(day).year
            winter = min(datetime(year, month, 15, tzinfo=self._zone).utcoffset() or timedelta() for month in (1, 7))
            return slots + winter.total_seconds() // SLOT_S
        if (offset := self._offset_slots(day * DAY_S)) == self._offset_slots((day + 1) * DAY_S):
            return slots + offset
        return np.array([slot + self._offset_slots(slot * SLOT_S) for slot in slots])

    def _offset_slots(self, time_s: float) -> float:
        return utc_offset_s(time_s, self._zone) // SLOT_S


@lru_cache(maxsize=32)
def _holidays(country: str, year: int) -> Container[date]:
    import holidays

    code, _, region = country.partition("-")
    try:
        return frozenset(holidays.country_holidays(code, subdiv=region or None, years=year))
    except NotImplementedError:
        raise InputError(
            f'tariff.holidays: none are known for {country!r}; give an ISO 3166 code like "PL" or "DE-BY"'
        ) from None
