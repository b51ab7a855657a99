"""What was known at the time: prices as the market published them, and weather forecasts with their errors."""

from datetime import datetime, time, timedelta

import numpy as np

from twin.forecasts.forecaster import Forecaster
from twin.forecasts.slots import DAY_SLOTS, middles_s, slot_of
from twin.forecasts.weather import AIR, CLOUD, GHI
from twin.models.base import Array
from twin.studies.backtest.season import Season, publish_prices
from twin.times import HOUR_S

PUBLISHED_HOUR = 14  # local; tomorrow's prices are known from then
ISSUE_EVERY_H = 6
FORECAST_SLOTS = 60 * 4
PAST_SLOTS = 21 * DAY_SLOTS
ERROR_SPAN_H = 8.0  # a forecast's errors this far apart are independent
# The standard error at once, and its growth per day of lead: in kelvin, of the logarithm, and as a fraction.
ERRORS = {AIR: (0.8, 0.6), GHI: (0.25, 0.1), CLOUD: (0.15, 0.07)}


class News:
    """Feeds a forecaster that has seen nothing of the season. Call `publish` at every step."""

    def __init__(self, season: Season) -> None:
        self.forecaster = Forecaster(season.site, read_files=False)
        self._season = season
        self._priced_until = slot_of(season.start_s) - PAST_SLOTS
        self._issue: tuple[int, int] | None = None

    def publish(self, time_s: float) -> None:
        zone = self._season.site.info.zone
        now = datetime.fromtimestamp(time_s, zone)
        last_day = now.date() + timedelta(days=now.hour >= PUBLISHED_HOUR)
        until = slot_of(datetime.combine(last_day + timedelta(days=1), time(), zone).timestamp())
        if until > self._priced_until:
            publish_prices(self.forecaster, self._season.spot.between(self._priced_until, until))
            self._priced_until = until
        issue = divmod(24 * now.toordinal() + now.hour - PUBLISHED_HOUR, ISSUE_EVERY_H)[0], self._season.seed
        if issue != self._issue:
            self._issue = issue
            self.forecaster.add_weather(middles_s(slot_of(time_s), FORECAST_SLOTS), self._forecast(time_s, issue))

    def _forecast(self, time_s: float, issue: tuple[int, int]) -> dict[str, Array]:
        random, first = np.random.default_rng(issue), self._season.slot(time_s)
        lead_h = middles_s(0, FORECAST_SLOTS) / HOUR_S
        knot, share = np.divmod(lead_h / ERROR_SPAN_H, 1)
        truth = {signal: values[first : first + FORECAST_SLOTS] for signal, values in self._season.weather.items()}
        sigmas = {signal: at_once + per_day * lead_h / 24 for signal, (at_once, per_day) in ERRORS.items()}
        air, dull = (
            noise[knot.astype(int)] * np.cos(share * np.pi / 2)
            + noise[knot.astype(int) + 1] * np.sin(share * np.pi / 2)
            for noise in random.standard_normal((2, int(knot[-1]) + 2))
        )
        return {
            AIR: truth[AIR] + sigmas[AIR] * air,
            GHI: np.minimum(truth[GHI] * np.exp(-sigmas[GHI] * dull - sigmas[GHI] ** 2 / 2), 1200.0),
            CLOUD: np.clip(truth[CLOUD] + sigmas[CLOUD] * dull, 0, 1),
        }
