"""Prices, weather and demand behind one door."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensors.errors import InputError
from twin.alarms import Alarm
from twin.forecasts.calendar import Calendar
from twin.forecasts.demand import Demand
from twin.forecasts.outlook import Outlook
from twin.forecasts.prices import Prices, without_zero_days
from twin.forecasts.slots import Slots, slot_of
from twin.forecasts.weather import WeatherOutlook
from twin.models.base import Array
from twin.site.base import nearest
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.times import slot_start_s

PRICE, SURPLUS = "spot_per_kwh", "surplus_w"
DAILY_SHARE_OF_TANK = 0.6


class Forecaster:
    """Safe to share between threads. Only the `refresh_*` methods and `check` wait on files or the network."""

    def __init__(self, site: Site, cache_dir: Path | None = None, read_files: bool = True) -> None:
        self._site = site
        self._lock = threading.RLock()
        calendar = Calendar(site.info.zone, site.tariff.country if site.tariff else None)
        self._prices = Prices(site, site.tariff, calendar) if site.tariff else None
        self._weather = WeatherOutlook(site)
        self._demands = {tank: Demand(litres, calendar) for tank, litres in _daily_litres(site).items()}
        self._inputs = {source for asset in site.assets.values() for _, source in asset.inputs} & set(site.sensors)
        self._known: dict[str, Slots] = {}
        self.version = 0
        self.topics: list[str] = []

    def outlook(self, start_s: float, slots: int, held: Mapping[str, float]) -> Outlook:
        """From the quarter-hour that holds `start_s`. `held` is the latest value of each input sensor."""
        first, surplus = slot_of(start_s), self._site.surplus
        with self._lock:
            price, estimated = self.prices(start_s, slots)
            signals = self._weather.ahead(self._known, start_s, slots, held)
            draws = {tank: demand.ahead_kg_s(first, slots) for tank, demand in self._demands.items()}
            surplus_w = np.fmax(self._known.get(SURPLUS, Slots()).window(first, slots), 0)
        signals |= {name: np.full(slots, float(held[name])) for name in self._inputs & held.keys()}
        signals |= {name: signals[signal] for name, signal in self._weather.sensors.items()}
        signals |= {f"{tank}.draw_kg_s": expected for tank, (expected, _) in draws.items()}
        return Outlook(
            slot_start_s(start_s),
            price,
            estimated,
            signals,
            np.maximum(surplus_w - surplus.base_load_w, 0) if surplus else surplus_w,
            surplus.price_per_kwh if surplus else 0.0,
            {f"{tank}.draw_kg_s": cautious for tank, (_, cautious) in draws.items()},
        )

    def prices(self, start_s: float, slots: int) -> tuple[Array, NDArray[np.bool_]]:
        """The all-in price per kWh of each quarter-hour, and whether it is an estimate."""
        if self._prices is None:
            return np.ones(slots), np.ones(slots, dtype=bool)
        with self._lock:
            return self._prices.all_in(self._known.get(PRICE, Slots()), slot_of(start_s), slots)

    def price_at(self, time_s: float) -> float | None:
        """None without a tariff."""
        return float(self.prices(time_s, 1)[0][0]) if self._prices else None

    def cheap_slots(self, start_s: float, slots: int) -> NDArray[np.bool_]:
        """Which quarter-hours lie in the tariff's cheapest zone. None do where it has no zones."""
        return self._prices.zones.cheap(slot_of(start_s), slots) if self._prices else np.zeros(slots, dtype=bool)

    def weather_at(self, time_s: float) -> dict[str, float]:
        with self._lock:
            return self._weather.at(self._known, time_s)

    def learn(self, time_s: float, dt_s: float, held: Mapping[str, float], draws_kg_s: Mapping[str, float]) -> None:
        """`draws_kg_s` is each tank's mean draw over the `dt_s` that ended at `time_s`."""
        with self._lock:
            self._weather.learn(time_s, held)
            for tank in self._demands.keys() & draws_kg_s.keys():
                self._demands[tank].learn(time_s, dt_s, draws_kg_s[tank])

    def add_prices(self, starts_s: ArrayLike, ends_s: ArrayLike, spot_per_kwh: ArrayLike) -> None:
        """Publish spot prices, as a feed would: `tariff.spot.factor`, fees and VAT are still to be applied."""
        self._add({PRICE: without_zero_days(Slots.from_intervals(starts_s, ends_s, spot_per_kwh))})

    def add_weather(self, times_s: ArrayLike, signals: Mapping[str, ArrayLike]) -> None:
        """Publish a forecast as spot values. Irradiance, if left out, follows from cloud cover."""
        self._add(self._weather.completed({name: Slots.from_samples(times_s, v) for name, v in signals.items()}))

    def refresh_prices(self, now_s: float) -> None:
        pass

    def refresh_weather(self, now_s: float) -> None:
        pass

    def receive(self, topic: str, payload: bytes, time_s: float) -> None:
        pass

    def check(self, now_s: float) -> list[tuple[str, bool, str]]:
        return []

    def alarms(self, time_s: float) -> list[Alarm]:
        return []

    def save(self) -> dict[str, Any]:
        with self._lock:
            return {"weather": self._weather.save(), "demand": {t: d.save() for t, d in self._demands.items()}}

    def restore(self, saved: Mapping[str, Any]) -> None:
        with self._lock:
            self._weather.restore(saved.get("weather", {}))
            for tank in self._demands.keys() & saved.get("demand", {}).keys():
                self._demands[tank].restore(saved["demand"][tank])

    def _add(self, news: Mapping[str, Slots]) -> None:
        with self._lock:
            for name, slots in news.items():
                old = self._known.get(name, Slots())
                if (merged := old.under(slots)) is not old:
                    self._known[name] = merged
                    self.version += 1


def _daily_litres(site: Site) -> dict[str, float]:
    """The use to assume at first, for each tank whose draw is measured or estimated."""
    tanks = {
        name: asset
        for name, asset in site.assets.items()
        if isinstance(asset, PcmTank) and (asset.inputs.draw_kg_s is None or asset.inputs.draw_kg_s in site.sensors)
    }
    for name in site.demand.keys() - tanks.keys():
        raise InputError(f"demand.{name}: no tank of that name has a draw to learn; {nearest(name, tanks)}")
    given = {name: demand.litres_per_day for name, demand in site.demand.items() if demand.litres_per_day is not None}
    return {name: given.get(name, DAILY_SHARE_OF_TANK * tank.volume_l) for name, tank in tanks.items()}
