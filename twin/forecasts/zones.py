"""The part of the price that follows the tariff's clock."""

from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from twin.forecasts.calendar import Calendar, date_of
from twin.forecasts.slots import DAY_SLOTS, ByDay
from twin.models.base import Array
from twin.site.hours import DAY_MINUTES, windows
from twin.site.tariff import Tariff

SLOT_MINUTES = DAY_MINUTES // DAY_SLOTS


class ZonePrices:
    def __init__(self, tariff: Tariff, site_zone: ZoneInfo) -> None:
        preset = tariff.ready_made
        clock = tariff.clock or (preset.clock if preset else "local")
        self._calendar = Calendar(
            ZoneInfo(preset.timezone) if preset else site_zone, tariff.country, winter_time=clock == "standard"
        )
        self._tariff = tariff
        # Without zones there is at most one price, under any name.
        self._default = tariff.prices.get(tariff.default_zone, max(tariff.prices.values(), default=0.0))
        self._days = ByDay(self._utc_day)

    def per_kwh(self, first: int, count: int) -> Array:
        """Before the flat fee and VAT. A slot that a zone's edge cuts has the time-weighted mean."""
        return self._days.window(first, count)

    def cheap(self, first: int, count: int) -> NDArray[np.bool_]:
        """Whether each slot lies wholly in the cheapest zone. None does on a tariff with one price."""
        prices = self._tariff.prices.values()
        if len(set(prices)) < 2:
            return np.zeros(count, dtype=bool)
        return np.isclose(self.per_kwh(first, count), min(prices))

    def _utc_day(self, day: int) -> Array:
        local = self._calendar.local_slots(day * DAY_SLOTS, DAY_SLOTS)
        first_day = int(local.min()) // DAY_SLOTS - 1
        minutes = np.concatenate([self._local_day(first_day + count) for count in range(4)])
        if margin := self._tariff.margin_minutes:
            minutes = sliding_window_view(np.pad(minutes, margin, mode="edge"), 2 * margin + 1).max(axis=1)
        slots = minutes.reshape(-1, SLOT_MINUTES)[local - first_day * DAY_SLOTS]
        return np.where(np.ptp(slots, axis=1) == 0, slots[:, 0], slots.mean(axis=1))  # no rounding where uncut

    def _local_day(self, day: int) -> Array:
        """The price in each minute."""
        minutes = np.full(DAY_MINUTES, self._default, dtype=float)
        today, is_holiday = date_of(day), self._calendar.is_holiday(day)
        for zone in reversed(self._tariff.all_zones):
            if zone.applies_on(today, is_holiday):
                for start, end in windows(zone.hours):
                    minutes[np.arange(start, end) % DAY_MINUTES] = self._tariff.prices[zone.name]
        return minutes
