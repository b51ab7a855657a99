"""The score of a season, kept from the plant's true temperatures for one or many members."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from twin.control.comfort import band_c, kept_points
from twin.control.planner.goals import CHEAP_QUANTILE
from twin.control.reach import served_points
from twin.models.base import Array, Inputs, Value
from twin.models.installation import Installation, State
from twin.site.pcm_tank import PcmTank
from twin.studies.backtest.season import Season
from twin.times import HOUR_S, KWH_J, SLOT_S

USABLE_C = 40.0  # water is hot from here, unless the tank's valve or band asks for less


@dataclass(frozen=True)
class Outcome:
    policy: str
    cost: float  # the bill, less the worth of the heat gained between start and end
    bill: float
    energy_kwh: float
    discomfort_kh: float  # outside the bands of all but the tanks
    too_cold_kh: float  # the part of that which is below them
    tank_kh: float  # outside the tanks' bands
    unmet_hot_water_l: float
    hot_water_l: float
    peak_w: float
    switchings: int
    bill_by_heater: Mapping[str, float]
    daily_bill: tuple[float, ...]
    settings: Mapping[str, Mapping[str, float]]  # a rule's, as tuned


class Tally:
    def __init__(self, season: Season, members: int) -> None:
        site = season.site
        self._season = season
        self._gained_j: dict[str, Array] = {}
        self._bands = {point: band_c(site, point, season.times_s + SLOT_S) for point in kept_points(site)}
        self._tanks = {
            name: asset for name, asset in site.assets.items() if isinstance(asset, PcmTank) and asset.comfort
        }
        self._usable_c = {
            name: min(USABLE_C, tank.tap_c or np.inf, *(b.min_c or np.inf for b in tank.comfort))
            for name, tank in self._tanks.items()
        }
        self.bills = {name: np.zeros(members) for name in site.heaters}
        self.below_kh = {point: np.zeros(members) for point in self._bands}
        self.above_kh = {point: np.zeros(members) for point in self._bands}
        self.unmet_l = {name: np.zeros(members) for name in self._tanks}
        self.drawn_l = dict.fromkeys(self._tanks, 0.0)
        self._energy_kwh, self._peak_w, self._switchings = np.zeros((3, members))
        self._was_on: Mapping[str, Value] = dict.fromkeys(site.heaters, 0.0)
        self._daily = np.zeros((int(np.ceil(season.days)), members))

    def add(self, slot: int, on: Mapping[str, Value], signals: Inputs, points: Mapping[str, Value]) -> None:
        """`on` is 0 or 1 for each heater during the slot; `points` are those at its end."""
        total_w: Value = 0.0
        price = self._season.price_per_kwh[slot] * SLOT_S / KWH_J
        for name, heater in self._season.site.heaters.items():
            total_w = total_w + heater.power_w * on[name]
            self.bills[name] += heater.power_w * price * on[name]
            self._switchings += on[name] != self._was_on[name]
        self._was_on = on
        self._energy_kwh += total_w * SLOT_S / KWH_J
        self._daily[int(slot * SLOT_S // (24 * HOUR_S))] += total_w * price
        np.maximum(self._peak_w, total_w, out=self._peak_w)
        for point, (low_c, high_c) in self._bands.items():
            self.below_kh[point] += np.maximum(low_c[slot] - points[point], 0) * (SLOT_S / HOUR_S)
            self.above_kh[point] += np.maximum(points[point] - high_c[slot], 0) * (SLOT_S / HOUR_S)
        for name, tank in self._tanks.items():
            source = tank.inputs.draw_kg_s
            flow_kg_s = source if isinstance(source, float) else signals[source or f"{name}.draw_kg_s"]
            if drawn_l := float(flow_kg_s) * SLOT_S:
                self.drawn_l[name] += drawn_l
                self.unmet_l[name] += drawn_l * (points[f"{name}.outlet_c"] < self._usable_c[name])

    def close(self, installation: Installation, start: State, end: State) -> None:
        start_j = installation.energy_j(start)
        self._gained_j = {name: end_j - start_j[name] for name, end_j in installation.energy_j(end).items()}

    def cost(self, heaters: Collection[str]) -> Array:
        """Their bills, less the heat that what they warm has gained, at the price of the season's cheap hours."""
        season, site = self._season, self._season.site
        heated = {site.heaters[name].asset for name in heaters}
        heated |= {point.partition(".")[0] for name in heaters for point in served_points(site, name)}
        gained_kwh = np.sum([self._gained_j[name] for name in sorted(heated)], axis=0) / KWH_J
        price = np.quantile(season.price_per_kwh[: season.slots], CHEAP_QUANTILE)
        return np.asarray(np.sum([self.bills[name] for name in heaters], axis=0) - price * gained_kwh)

    def outcome(self, policy: str, settings: Mapping[str, Mapping[str, float]], member: int = 0) -> Outcome:
        bills = {name: float(bill[member]) for name, bill in self.bills.items()}
        outside_kh = {
            point: float(self.below_kh[point][member] + self.above_kh[point][member]) for point in self._bands
        }
        dry = [point for point in self._bands if point.partition(".")[0] not in self._tanks]
        return Outcome(
            policy=policy,
            cost=float(self.cost(bills)[member]),
            bill=sum(bills.values()),
            energy_kwh=float(self._energy_kwh[member]),
            discomfort_kh=sum((outside_kh[point] for point in dry), 0.0),
            too_cold_kh=sum((float(self.below_kh[point][member]) for point in dry), 0.0),
            tank_kh=sum((kh for point, kh in outside_kh.items() if point not in dry), 0.0),
            unmet_hot_water_l=sum((float(litres[member]) for litres in self.unmet_l.values()), 0.0),
            hot_water_l=sum(self.drawn_l.values(), 0.0),
            peak_w=float(self._peak_w[member]),
            switchings=int(self._switchings[member]),
            bill_by_heater=bills,
            daily_bill=tuple(self._daily[:, member].tolist()),
            settings=settings,
        )
