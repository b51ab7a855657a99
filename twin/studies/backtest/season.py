"""What really happened in a season: its prices and weather, known to the plant but not to the policies."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sensors.errors import InputError
from twin.control.comfort import kept_points
from twin.forecasts.forecaster import Forecaster
from twin.forecasts.slots import DAY_SLOTS, Slots, middles_s, slot_of
from twin.forecasts.sources import prices as price_source
from twin.forecasts.sources import weather as weather_source
from twin.forecasts.weather import AIR
from twin.models.base import Array
from twin.site.loader import changed
from twin.site.site import Site
from twin.studies.plant import Draws, Plant
from twin.studies.surroundings import climate_weather
from twin.times import DAY_S, SLOT_S, iso, slot_start_s

SEASON_DAYS = 182  # October to March
AFTER_SLOTS = 5 * DAY_SLOTS  # the last plans look past the season's end
MOST_MISSING = 0.02


@dataclass(frozen=True)
class Season:
    """Arrays have one value per quarter-hour from `start_s`, and run some days past the end."""

    site: Site
    start_s: float
    slots: int
    price_per_kwh: Array  # all-in
    spot: Slots  # as published, with the days before the start; empty for a tariff of zones alone
    weather: Mapping[str, Array]
    seed: int = 0
    draws: Draws | None = None  # by default the simulated household's

    @property
    def times_s(self) -> Array:
        """The start of each slot of the season."""
        return self.start_s + SLOT_S * np.arange(self.slots)

    @property
    def days(self) -> float:
        return self.slots / DAY_SLOTS

    def slot(self, time_s: float) -> int:
        return slot_of(time_s) - slot_of(self.start_s)

    def weather_at(self, time_s: float) -> dict[str, float]:
        return {signal: float(values[self.slot(time_s)]) for signal, values in self.weather.items()}

    def plant(self) -> Plant:
        """A new plant at the season's start. Each is the same, with the same household."""
        return Plant(self.site, self.start_s, self.weather_at, self.draws, self.seed)


def load_season(
    site: Site,
    start_s: float | None = None,
    days: float | None = None,
    prices_file: Path | None = None,
    weather_file: Path | None = None,
    seed: int = 0,
) -> Season:
    """By default from the data's first 1 October, for 182 days or to the data's end.

    Without a weather file the weather is a typical year's.
    """
    site = _for_backtest(site, prices_file, weather_file)
    about_s = time.time() - 365 * DAY_S if start_s is None else start_s
    spot = price_source.subject(site).read_file(about_s).get(price_source.SPOT, Slots())
    measured = weather_source.subject(site).read_file(about_s) if site.weather.file else {}
    given = {"the prices": spot} if site.tariff and site.tariff.spot else {}
    given |= {"the weather": measured.get(AIR, Slots())} if site.weather.file else {}
    start_s = slot_start_s(_default_start_s(site, given, about_s) if start_s is None else start_s)
    first, slots = slot_of(start_s), max(1, round((days or SEASON_DAYS) * DAY_SLOTS))
    if days is None:
        slots = max(1, min([slots, *(known.end - first for known in given.values())]))
    for what, known in given.items():
        if np.isnan(known.window(first, slots)).mean() > MOST_MISSING:
            raise InputError(
                f"{what} from {iso(known.first * SLOT_S)} to {iso(known.end * SLOT_S)} do not cover the season from "
                f"{iso(start_s)} to {iso(start_s + slots * SLOT_S)}; change --start or --days, or fill the gaps"
            )
    hindsight = Forecaster(site, read_files=False)
    publish_prices(hindsight, spot)
    price_per_kwh, _ = hindsight.prices(start_s, slots + AFTER_SLOTS)
    weather = _weather(site, measured, first, slots + AFTER_SLOTS, seed)
    return Season(site, start_s, slots, price_per_kwh, spot, weather, seed)


def publish_prices(forecaster: Forecaster, spot: Slots) -> None:
    if spot:
        starts_s = (spot.first + np.arange(spot.values.size)) * SLOT_S
        forecaster.add_prices(starts_s, starts_s + SLOT_S, spot.values)


def _for_backtest(site: Site, prices_file: Path | None, weather_file: Path | None) -> Site:
    """The site at one step a slot, with its prices and weather from files."""
    if not site.heaters or not kept_points(site):
        raise InputError("a backtest needs something to plan; add [heaters] and a comfort band")
    if site.tariff is None:
        raise InputError("tariff: is missing; add a [tariff] with prices or spot")
    changes: dict[str, Any] = {"site": {"step_s": SLOT_S, "control": "shadow"}, "surplus": None}
    from_file = {"feed": None, "topic": None, "url": None}
    if site.tariff.spot and prices_file:
        changes["tariff"] = {"spot": from_file | {"file": prices_file.absolute()}}
    elif site.tariff.spot and not site.tariff.spot.file:
        raise InputError("tariff.spot: a backtest needs past prices in a file; give --prices FILE")
    elif prices_file:
        raise InputError("--prices: the tariff has no spot prices; add tariff.spot, or leave the option out")
    if weather_file:
        changes["weather"] = from_file | {"file": weather_file.absolute()}
    return changed(site, changes)


def _default_start_s(site: Site, given: Mapping[str, Slots], about_s: float) -> float:
    from_s = max((known.first * SLOT_S for known in given.values()), default=about_s - 365 * DAY_S)
    until_s = min((known.end * SLOT_S for known in given.values()), default=np.inf)
    year = datetime.fromtimestamp(from_s, site.info.zone).year
    octobers_s = (datetime(each, 10, 1, tzinfo=site.info.zone).timestamp() for each in (year, year + 1))
    return next((time_s for time_s in octobers_s if from_s <= time_s < until_s - 30 * DAY_S), from_s)


def _weather(site: Site, measured: Mapping[str, Slots], first: int, count: int, seed: int) -> dict[str, Array]:
    """Gaps in a file are bridged. A signal that it lacks is the typical year's."""
    typical, slot, weather = climate_weather(site, seed), np.arange(count), {}
    for signal, known in measured.items():
        values = known.window(first, count)
        if (seen := np.isfinite(values)).any():
            weather[signal] = np.interp(slot, slot[seen], values[seen])
    if lacking := typical(first * SLOT_S).keys() - weather.keys():
        rows = [typical(time_s) for time_s in middles_s(first, count).tolist()]
        weather |= {signal: np.array([row[signal] for row in rows]) for signal in sorted(lacking)}
    return weather
