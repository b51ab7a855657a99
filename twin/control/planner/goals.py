"""What one plan is to achieve, as limits and costs for the solver."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from twin.control.comfort import band_c, bands_of
from twin.control.plan import Situation
from twin.control.planner.problem import Flags, Load, Supply
from twin.control.thermostat import LIMIT_MARGIN_K
from twin.control.wishes import Position
from twin.forecasts.slots import DAY_SLOTS
from twin.models.base import Array
from twin.site.site import Site
from twin.times import HOUR_S, KWH_J, SLOT_S

BOOST_PRICE = 300.0  # what a wished-for kWh earns: more than any band can object, less than a limit costs
LIMIT_COST = 1e5  # per kelvin beyond a heater's max_c
BAND_START_H = 2.0  # being late for a band weighs as much as this long within it
MARGIN_LEAD_S = 18 * HOUR_S  # a margin that shrinks as its time nears absorbs the news of later forecasts
DOUBT_FADE_S = 12 * HOUR_S
IMPERCEPTIBLE_K = 0.1
MOST_MARGIN_K = 2.0
CHEAP_QUANTILE = 0.25


@dataclass(frozen=True)
class Goals:
    site: Site
    situation: Situation
    _bands_c: dict[str, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def edges_s(self) -> Array:
        outlook = self.situation.outlook
        edges_s = outlook.start_s + SLOT_S * np.arange(len(outlook.price_per_kwh) + 1)
        edges_s[0] = min(max(self.situation.estimate.time_s, edges_s[0]), edges_s[1] - 1e-3)
        return edges_s

    @cached_property
    def supply(self) -> Supply:
        """With prices as shares of the highest one."""
        outlook, cap_w = self.situation.outlook, self.site.planning.power_cap_w
        scale = float(np.abs(outlook.price_per_kwh).max()) or 1.0
        free_w = np.full(len(outlook.price_per_kwh), cap_w or np.inf)
        price, surplus_price = outlook.price_per_kwh / scale, outlook.surplus_price_per_kwh / scale
        return Supply(self.edges_s, price, free_w, outlook.surplus_w, surplus_price)

    @cached_property
    def leftover_price(self) -> float:
        """The last day in sight is the best guide to what heat will cost after it."""
        cheap = float(np.quantile(self.supply.price[-DAY_SLOTS:], CHEAP_QUANTILE))
        return self.site.planning.leftover_value * max(cheap, 0.0)

    def band_c(self, point: str) -> tuple[Array, Array]:
        """The limits at each slot's end: the strictest of the two slots that meet there."""
        if point not in self._bands_c:
            self._bands_c[point] = self._work_out_band_c(point)
        low_c, high_c = self._bands_c[point]
        return low_c.copy(), high_c.copy()

    def _work_out_band_c(self, point: str) -> tuple[Array, Array]:
        ends_s, away_until_s = self.edges_s[1:], self.situation.wishes.away_until_s
        low_c, high_c = band_c(self.site, point, ends_s + np.array([[0], [SLOT_S - 1]]), away_until_s)
        was_low_c, was_high_c = band_c(self.site, point, ends_s - 1, away_until_s, ready_by=False)
        low_c = np.maximum(low_c.max(axis=0), was_low_c)
        return low_c, np.maximum(np.minimum(high_c.min(axis=0), was_high_c), low_c)

    def is_cold(self, point: str) -> bool:
        """Below its band at this moment."""
        estimate = self.situation.estimate
        low_c, _ = band_c(self.site, point, [estimate.time_s], self.situation.wishes.away_until_s)
        return bool(estimate.values[point] < low_c[0])

    def doubt_k(self, point: str) -> Array:
        """The margin for the twin's uncertainty. It fades, because later plans will have seen more readings."""
        sigma_k = self.situation.estimate.sigmas.get(point, 0.0)
        fading = np.exp((self.edges_s[0] - self.edges_s[1:]) / DOUBT_FADE_S)
        return np.asarray(min(self.site.planning.margin_sigmas * sigma_k, MOST_MARGIN_K) * fading)

    def limits_c(self, point: str) -> tuple[Array, Array, Array]:
        """The band's lower end with the margin for doubt, that with the forecast's margin too, and the upper end.

        A room without an upper end gets one, or cheap power would make it an oven.
        """
        low_c, high_c = self.band_c(point)
        planning, bands = self.site.planning, bands_of(self.site, point)
        if self.site.assets[point.partition(".")[0]].model == "room" and np.isinf(high_c).any():
            tops_c = [band.min_c + planning.preheat_k for band in bands if band.min_c is not None]
            tops_c += [band.max_c for band in bands if band.max_c is not None and tops_c]
            high_c = np.where(np.isinf(high_c), max(tops_c, default=np.inf), high_c)
        doubt_k, most_k = self.doubt_k(point), (high_c - low_c) / 3
        leads_s, margin_k = self.edges_s[1:] - self.edges_s[0], planning.forecast_margin_k
        aim_k = doubt_k + np.interp(leads_s, [0, MARGIN_LEAD_S], [min(margin_k, IMPERCEPTIBLE_K), margin_k])
        return low_c + np.clip(doubt_k - IMPERCEPTIBLE_K, 0, most_k), low_c + np.minimum(aim_k, most_k), high_c

    def discomfort_costs(self, heaters: Iterable[str], low_c: Array) -> tuple[Array, Array]:
        """Per kelvin too cold and too warm, in each slot."""
        per_kh = self.site.planning.comfort_weight * sum(self.site.heaters[name].power_w for name in heaters) / 1000
        finite_c = np.where(np.isfinite(low_c), low_c, -1e3)
        begins = np.diff(finite_c, prepend=finite_c[0]) > 0.25
        slot_h = SLOT_S / HOUR_S
        return per_kh * np.where(begins, BAND_START_H, slot_h), np.full(len(low_c), per_kh * slot_h)

    def cutoff_c(self, heater: str) -> float:
        return self.site.heaters[heater].max_c - LIMIT_MARGIN_K

    def position(self, relay: str) -> Position:
        return self.situation.positions.get(relay, Position())

    def boosted(self, heater: str) -> Flags:
        """The slots that a boost touches. Its end makes the plan outdated, which stops it on time."""
        until_s = self.situation.wishes.boost_until_s.get(heater, 0.0)
        return self.edges_s[:-1] < until_s

    def load(self, name: str, store: Array, allowed: Flags, demand: float, urgent: bool = False) -> Load:
        """`demand` is the share of the heat left at the end that will find a use.

        `urgent` asks for the heater in the present slot, whatever the price.
        """
        heater, situation = self.site.heaters[name], self.situation
        allowed = allowed & (self.edges_s[:-1] >= situation.wishes.off_until_s)
        allowed[0] &= situation.estimate.values[f"{heater.asset}.hottest_c"] < self.cutoff_c(name)
        wished = self.boosted(name)
        wished[0] |= urgent
        # What is left over would later be made by the most efficient heater of the asset.
        best = max(other.efficiency for other in self.site.heaters.values() if other.asset == heater.asset)
        worth = self.leftover_price * demand * store[-1] * heater.efficiency / best + BOOST_PRICE * wished
        start_cost = self.site.planning.start_penalty_s * heater.power_w / KWH_J * np.abs(self.supply.price).mean()
        bonus = worth * heater.power_w * np.diff(self.edges_s) / KWH_J
        times_s = heater.min_on_s, heater.min_off_s
        return Load(heater.power_w, store, allowed, bonus, self.position(name), *times_s, float(start_cost))
