"""The all-in price, with an estimate wherever the spot price is not known."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from twin.forecasts.calendar import Calendar
from twin.forecasts.slots import DAY_SLOTS, ByDay, Slots
from twin.forecasts.zones import ZonePrices
from twin.models.base import Array
from twin.site.site import Site
from twin.site.tariff import Tariff

HISTORY_SLOTS = 21 * DAY_SLOTS
DAILY_FADE = 0.8  # the weight of a day's prices in an estimate, against those of the day after
OTHER_DAY_TYPE = 0.2  # the weight of working days for a free one, and the reverse
SHORT_GAP_SLOTS = 8
LEAST_SHARE = 0.1  # of the usual price: a guess must never look like free power


class Prices:
    def __init__(self, site: Site, tariff: Tariff, calendar: Calendar) -> None:
        self.zones = ZonePrices(tariff, site.info.zone)
        self._tariff, self._calendar = tariff, calendar
        self._known = Slots()
        self._estimates = ByDay(partial(self._estimate_day, self._known))

    def all_in(self, spot: Slots, first: int, count: int) -> tuple[Array, NDArray[np.bool_]]:
        """The price per kWh and whether it is an estimate, given the spot prices known, in the source's currency."""
        tariff = self._tariff
        net, estimated = self.zones.per_kwh(first, count) + tariff.fee_per_kwh, np.zeros(count, dtype=bool)
        if tariff.spot is not None and not spot:
            net, estimated = net + self._blind_guess(tariff.spot.fallback_per_kwh), ~estimated
        elif spot:
            market = spot.window(first, count)
            if (estimated := np.isnan(market)).any():
                if spot is not self._known:
                    self._known, self._estimates = spot, ByDay(partial(self._estimate_day, spot))
                market = np.where(estimated, self._estimates.window(first, count), market)
            net = net + market * (tariff.spot.factor if tariff.spot else 1)
        return net * (1 + tariff.vat), estimated

    def _blind_guess(self, fallback_per_kwh: float | None) -> float:
        """Energy is roughly half of a bill in any currency, so the fees give its scale."""
        fees = self._tariff.fee_per_kwh + max(self._tariff.prices.values(), default=0.0)
        return fallback_per_kwh or abs(fees) * (1 if fees > 0 else 2) or 1.0

    def _estimate_day(self, spot: Slots, day: int) -> Array:
        """A weighted mean of the same time of day in the nearest weeks known, or a line across a short gap."""
        slots = np.arange(day * DAY_SLOTS, (day + 1) * DAY_SLOTS)
        past = spot.between(spot.first, int(slots[-1]) + 1)
        past = past.between(past.end - HISTORY_SLOTS, past.end)
        if past.values.size < DAY_SLOTS:  # the data starts about here, or later
            past = spot.between(past.first or spot.first, (past.first or spot.first) + HISTORY_SLOTS)
        known = np.flatnonzero(np.isfinite(past.values))
        prices = past.values[known]
        then = self._calendar.local_slots(past.first, past.values.size)[known]
        now = self._calendar.local_slots(int(slots[0]), DAY_SLOTS)
        days_apart = np.abs(then // DAY_SLOTS - day)
        recency = DAILY_FADE ** (days_apart - days_apart.min())
        was_free, is_free = self._calendar.are_free(then // DAY_SLOTS), self._calendar.are_free(now // DAY_SLOTS)
        estimate = np.empty(DAY_SLOTS)
        for free in np.unique(is_free):
            weights = recency * np.where(was_free == free, 1, OTHER_DAY_TYPE)
            total, weight = (np.bincount(then % DAY_SLOTS, w, DAY_SLOTS) for w in (weights * prices, weights))
            profile = np.divide(total, weight, out=np.full(DAY_SLOTS, prices.mean()), where=weight > 0)
            estimate[is_free == free] = profile[now[is_free == free] % DAY_SLOTS]
        bridged = _across_short_gaps(spot, int(slots[0]))
        return np.maximum(np.where(np.isnan(bridged), estimate, bridged), LEAST_SHARE * np.abs(prices).mean() or 1.0)


def _across_short_gaps(spot: Slots, first: int) -> Array:
    around = spot.window(first - SHORT_GAP_SLOTS, DAY_SLOTS + 2 * SHORT_GAP_SLOTS)
    known = np.flatnonzero(np.isfinite(around))
    for gap in np.flatnonzero((np.diff(known) > 1) & (np.diff(known) <= SHORT_GAP_SLOTS + 1)):
        start, end = known[gap : gap + 2]
        around[start : end + 1] = np.linspace(around[start], around[end], end - start + 1)
    return around[SHORT_GAP_SLOTS:-SHORT_GAP_SLOTS]
