"""The two policies that plan: the twin as it runs in a house, and the same planner with nothing left to guess."""

from collections.abc import Mapping, Sequence

import numpy as np

from sensors.reading import Reading
from twin.control.plan import Plan, Situation
from twin.control.planner import Planner
from twin.control.wishes import Position, Wishes
from twin.engine.engine import Engine
from twin.estimation.results import Estimate
from twin.forecasts.outlook import Outlook
from twin.forecasts.slots import DAY_SLOTS
from twin.models.installation import Installation
from twin.site.loader import changed
from twin.studies.backtest.news import News
from twin.studies.backtest.season import Season
from twin.studies.plant import REFINE, Plant
from twin.times import DAY_S, SLOT_S

FORESIGHT_SLOTS = 4 * DAY_SLOTS
FORESIGHT_REPLAN_S = DAY_S
NO_CAUTION = {"margin_sigmas": 0.0, "forecast_margin_k": 0.0, "reserve_share": 0.0, "start_penalty_s": 0.0}


class Twin:
    """The daemon's own step, on the site file's model, the readings and the news."""

    def __init__(self, season: Season, _plant: Plant) -> None:
        self._news = News(season)
        self.engine = Engine(season.site, self._news.forecaster, score=False)

    def decide(self, time_s: float, readings: Sequence[Reading]) -> Mapping[str, bool]:
        self._news.publish(time_s)
        return {name: relay.on for name, relay in self.engine.step(time_s, readings).relays.items()}


class Foresight:
    """Plans on the plant's own model from its true state, with the true prices, weather, draws and gains."""

    def __init__(self, season: Season, plant: Plant) -> None:
        self._season, self._plant = season, plant
        self._planner = Planner(Installation(changed(plant.site, {"planning": NO_CAUTION}), REFINE))
        times_s = season.start_s + SLOT_S * np.arange(season.slots + FORESIGHT_SLOTS)
        rows = [plant.signals_for(time_s, SLOT_S, {}) for time_s in times_s.tolist()]
        self._signals = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        self._positions = dict.fromkeys(season.site.relays, Position())
        self._plan: Plan | None = None

    def decide(self, time_s: float, _readings: Sequence[Reading]) -> Mapping[str, bool]:
        estimate = Estimate(time_s, self._plant.state, self._plant.truth(), {}, {}, {})
        self._planner.observe(estimate)
        if self._plan is None or time_s - self._plan.made_s >= FORESIGHT_REPLAN_S:
            self._plan = self._planner.plan(Situation(estimate, self._outlook(time_s), self._positions, Wishes()))
        on = {name: self._plan.wants_on(name, time_s) for name in self._positions}
        self._positions = {n: p if p.on == on[n] else Position(on[n], time_s) for n, p in self._positions.items()}
        return on

    def _outlook(self, time_s: float) -> Outlook:
        ahead = slice(self._season.slot(time_s), self._season.slot(time_s) + FORESIGHT_SLOTS)
        signals = {name: values[ahead] for name, values in self._signals.items()}
        nothing = np.zeros(FORESIGHT_SLOTS)
        return Outlook(time_s, self._season.price_per_kwh[ahead], nothing.astype(bool), signals, nothing)
