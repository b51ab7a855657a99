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
from twin.forecasts.feed import Feed
from twin.forecasts.outlook import Outlook
from twin.forecasts.prices import Prices
from twin.forecasts.slots import Slots, slot_of
from twin.forecasts.sources import prices as price_source
from twin.forecasts.sources import surplus as surplus_source
from twin.forecasts.sources import weather as weather_source
from twin.forecasts.weather import WeatherOutlook, with_sunshine
from twin.models.base import Array
from twin.site.base import nearest
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.times import DAY_S, slot_start_s

DAILY_SHARE_OF_TANK = 0.6


class Forecaster:
    """Safe to share between threads. Once it is built, only `refresh_*`, `load_prices` and `check` wait on anything.

    `cache_dir` is the site's state directory. A source that cannot be read becomes an alarm, never an exception.
    """

    def __init__(self, site: Site, cache_dir: Path | None = None, read_files: bool = True) -> None:
        self._site = site
        self._lock = threading.RLock()
        calendar = Calendar(site.info.zone, site.tariff.country if site.tariff else None)
        self._prices = Prices(site, site.tariff, calendar) if site.tariff else None
        self._weather = WeatherOutlook(site)
        self._demands = {tank: Demand(litres, calendar) for tank, litres in _daily_litres(site).items()}
        self._inputs = {source for asset in site.assets.values() for _, source in asset.inputs} & set(site.sensors)
        self._feeds = [
            Feed(source.subject(site), cache_dir, read_files)
            for source in (price_source, weather_source, surplus_source)
        ]
        self._price_feed, self._weather_feed, self._surplus_feed = self._feeds
        self.topics = sorted({topic for feed in self._feeds if (topic := feed.subject.section.topic)})

    @property
    def version(self) -> int:
        """Rises when a feed brings news."""
        return sum(feed.version for feed in self._feeds)

    def outlook(self, start_s: float, slots: int, held: Mapping[str, float]) -> Outlook:
        """From the quarter-hour that holds `start_s`. `held` is the latest value of each input sensor."""
        first, surplus = slot_of(start_s), self._site.surplus
        with self._lock:
            price, estimated = self.prices(start_s, slots)
            signals = self._weather.ahead(self._weather_feed.known, start_s, slots, held)
            draws = {tank: demand.ahead_kg_s(first, slots) for tank, demand in self._demands.items()}
        power_w = self._surplus_feed.known.get(surplus_source.POWER, Slots()).window(first, slots)
        signals |= {name: np.full(slots, float(held[name])) for name in self._inputs & held.keys()}
        signals |= {name: signals[signal] for name, signal in self._weather.sensors.items()}
        signals |= {f"{tank}.draw_kg_s": expected for tank, (expected, _) in draws.items()}
        return Outlook(
            slot_start_s(start_s),
            price,
            estimated,
            signals,
            np.fmax(power_w - (surplus.base_load_w if surplus else 0), 0),
            surplus.price_per_kwh if surplus else 0.0,
            {f"{tank}.draw_kg_s": cautious for tank, (_, cautious) in draws.items()},
        )

    def prices(self, start_s: float, slots: int) -> tuple[Array, NDArray[np.bool_]]:
        """The all-in price per kWh of each quarter-hour, and whether it is an estimate."""
        if self._prices is None:
            return np.ones(slots), np.ones(slots, dtype=bool)
        with self._lock:
            return self._prices.all_in(self._price_feed.known.get(price_source.SPOT, Slots()), slot_of(start_s), slots)

    def load_prices(self, start_s: float, end_s: float) -> str | None:
        """For a report: fetch a span and the week before it, without touching the cache on disk.

        Returns a warning if some prices may be missing. Raises `InputError` if the source gives none.
        """
        feed = self._price_feed
        feed.fetch((start_s // DAY_S - 7) * DAY_S, (end_s // DAY_S + 1) * DAY_S)
        if feed.fault and (feed.subject.section.file or not feed.known):
            raise InputError(f"{feed.subject.key}: {feed.fault}")
        if feed.fault:
            return f"{feed.subject.key}: {feed.fault}. Showing what is cached."
        if feed.subject.section.sources() and self.prices(start_s, slot_of(end_s) - slot_of(start_s))[1].all():
            return f"{feed.subject.key}: no price is known for these hours, so all are estimates; {feed.extent()}"
        return None

    def price_at(self, time_s: float) -> float | None:
        """None without a tariff."""
        return float(self.prices(time_s, 1)[0][0]) if self._prices else None

    def cheap_slots(self, start_s: float, slots: int) -> NDArray[np.bool_]:
        """Which quarter-hours lie in the tariff's cheapest zone. None do where it has no zones."""
        return self._prices.zones.cheap(slot_of(start_s), slots) if self._prices else np.zeros(slots, dtype=bool)

    def weather_at(self, time_s: float) -> dict[str, float]:
        with self._lock:
            return self._weather.at(self._weather_feed.known, time_s)

    def learn(self, time_s: float, dt_s: float, held: Mapping[str, float], draws_kg_s: Mapping[str, float]) -> None:
        """`draws_kg_s` is each tank's mean draw over the `dt_s` that ended at `time_s`."""
        with self._lock:
            self._weather.learn(time_s, held)
            for tank in self._demands.keys() & draws_kg_s.keys():
                self._demands[tank].learn(time_s, dt_s, draws_kg_s[tank])

    def add_prices(self, starts_s: ArrayLike, ends_s: ArrayLike, spot_per_kwh: ArrayLike) -> None:
        """Publish spot prices, as a feed would: `tariff.spot.factor`, fees and VAT are still to be applied."""
        self._price_feed.add(price_source.news(Slots.from_intervals(starts_s, ends_s, spot_per_kwh)))

    def add_weather(self, times_s: ArrayLike, signals: Mapping[str, ArrayLike]) -> None:
        """Publish a forecast as spot values. Irradiance, if left out, follows from cloud cover."""
        forecast = {name: Slots.from_samples(times_s, values) for name, values in signals.items()}
        self._weather_feed.add(with_sunshine(self._site, forecast))

    def refresh_prices(self, now_s: float) -> None:
        self._price_feed.refresh(now_s)

    def refresh_weather(self, now_s: float) -> None:
        """The PV surplus too."""
        self._surplus_feed.refresh(now_s)
        self._weather_feed.refresh(now_s)

    def receive(self, topic: str, payload: bytes, time_s: float) -> None:
        """Take a message on one of `topics`. A bad one becomes an alarm and changes nothing."""
        for feed in self._feeds:
            if feed.subject.section.topic == topic:
                feed.receive(payload)

    def check(self, now_s: float) -> list[tuple[str, bool, str]]:
        """Try each source that the site file names: its section, whether it works, and the details.

        An MQTT source is judged by what `receive` was given, and by the cache.
        """
        feeds = [feed for feed in self._feeds if feed.subject.section.sources()]
        for feed in feeds:
            feed.fetch((now_s // DAY_S - 1) * DAY_S, (now_s // DAY_S + 2) * DAY_S)
        return [(feed.subject.key, *feed.status(now_s)) for feed in feeds]

    def alarms(self, time_s: float) -> list[Alarm]:
        with self._lock:
            disagreement = self._weather.alarms(self._weather_feed.known, time_s)
        return [alarm for feed in self._feeds for alarm in feed.alarms(time_s)] + disagreement

    def save(self) -> dict[str, Any]:
        with self._lock:
            return {"weather": self._weather.save(), "demand": {t: d.save() for t, d in self._demands.items()}}

    def restore(self, saved: Mapping[str, Any]) -> None:
        with self._lock:
            self._weather.restore(saved.get("weather", {}))
            for tank in self._demands.keys() & saved.get("demand", {}).keys():
                self._demands[tank].restore(saved["demand"][tank])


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
