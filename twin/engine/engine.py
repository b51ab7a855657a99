"""The step."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sensors.reading import Reading
from twin.alarms import Alarm
from twin.control.guard import Decision, Guard, Request
from twin.control.planner import Planner
from twin.control.supervisor import RelayReport, Supervisor
from twin.control.wishes import Wishes
from twin.engine.conditions import Lookout
from twin.engine.planning import Planning
from twin.engine.power import Accounts, metered_power_w
from twin.engine.snapshot import RelayStatus, Snapshot
from twin.engine.tracker import Tracker
from twin.estimation.results import Estimate, Score
from twin.estimation.scoring import Scorekeeper
from twin.forecasts.forecaster import Forecaster
from twin.models.base import heater_signal
from twin.models.installation import Installation
from twin.site.site import Site
from twin.times import SLOT_S, slot_start_s

SCORED_SLOTS = 100  # a day, and the rest of the present hour


class Engine:
    """Takes a time and what was heard since the last step, and says what each relay should do. It does no I/O.

    `switched` names the relays whose decisions are carried out, by default all. `plan_wait_s` moves planning into
    a thread. `score=False` saves the work of issuing forecasts.
    """

    def __init__(
        self,
        site: Site,
        forecaster: Forecaster,
        planner: Planner | None = None,
        *,
        switched: Collection[str] | None = None,
        plan_wait_s: float | None = None,
        score: bool = True,
    ) -> None:
        self.site, self.forecaster = site, forecaster
        self.installation = Installation(site)
        self.switched = frozenset(site.relays if switched is None else switched)
        self.tracker = Tracker(self.installation)
        self.scorekeeper = Scorekeeper(self.installation) if score else None
        self.planner = planner or Planner(self.installation)
        self.planning = Planning(site, forecaster, self.planner, plan_wait_s)
        self.guard = Guard(site)
        self.supervisor = Supervisor(site, self.switched)
        self.accounts = Accounts(site)
        self.wishes = Wishes()
        self.time_s: float | None = None
        self._lookout = Lookout(self.installation)

    def step(
        self,
        time_s: float,
        readings: Sequence[Reading],
        reports: Sequence[RelayReport] = (),
        clock_trusted: bool = True,
    ) -> Snapshot:
        dt_s = 0.0 if self.time_s is None else time_s - self.time_s
        self.time_s, start_s, held = time_s, time_s - dt_s, self.tracker.held

        clean = self.tracker.clean(time_s, readings)
        weather = self.forecaster.weather_at(time_s - dt_s / 2)
        signals = {**weather, **held.over_step(weather)}
        power_w = self._heater_power_w(time_s, dt_s, reports, signals)
        signals |= self._relay_signals(power_w)
        self.accounts.add(start_s, dt_s, power_w, self.forecaster.price_at(time_s - dt_s / 2))

        corrections = self.tracker.follow(time_s, signals, clean)
        estimate = self.tracker.estimator.estimate()

        positions, scores = self.guard.positions(time_s), []
        if clock_trusted:  # habits, prices and scores all hang on the time of day
            self.forecaster.learn(time_s, dt_s, held.measured(), estimate.draws_kg_s)
            if positions:
                self.planning.update(dt_s, estimate, held.now(weather), positions, self.wishes)
            scores = self._score(estimate, clean, weather)
        wanted = self.planning.wanted(estimate, positions, self.wishes)

        decisions = self._guarded(dt_s, wanted, estimate, signals, readings)
        return Snapshot(
            time_s=time_s,
            dt_s=dt_s,
            readings=tuple(clean),
            signals=signals,
            corrections=tuple(corrections),
            estimate=estimate,
            scores=tuple(scores),
            plan=self.planning.plan,
            relays={name: self._status(name, decision, power_w) for name, decision in decisions.items()},
            price_per_kwh=self.forecaster.price_at(time_s),
            wishes=self.wishes,
            alarms=self._alarms(time_s),
            health=dict(self.tracker.screen.counters),
        )

    def all_off(self) -> None:
        self.guard.all_off()
        self.supervisor.told(dict.fromkeys(self.site.relays, False))

    def shift(self, delta_s: float) -> None:
        """The wall clock was stepped."""
        if self.time_s is not None:
            self.time_s += delta_s
        self.tracker.shift(delta_s)
        self.planning.forget()
        if self.scorekeeper is not None:
            self.scorekeeper = Scorekeeper(self.installation)
        if delta_s < 0:  # a wish may be cut short by a clock, but never drawn out
            self.wishes = replace(
                self.wishes,
                off_until_s=max(self.wishes.off_until_s + delta_s, 0.0),
                away_until_s=max(self.wishes.away_until_s + delta_s, 0.0),
                boost_until_s={name: until_s + delta_s for name, until_s in self.wishes.boost_until_s.items()},
            )

    def _heater_power_w(
        self, time_s: float, dt_s: float, reports: Sequence[RelayReport], signals: Mapping[str, float]
    ) -> dict[str, float]:
        """Over the step that has ended: the meter's word if it was read since the last switching, else the relay's."""
        supervisor, heaters = self.supervisor, self.site.heaters
        supervisor.hear(reports, dt_s)
        meters = {str(heater.power_sensor) for heater in heaters.values()}
        latest = {meter: reading for meter in meters if (reading := self.tracker.held.fresh(meter))}
        for name, heater in heaters.items():
            meter = str(heater.power_sensor)
            if meter in latest and time_s - latest[meter].time_s > supervisor.settled_s(name):
                del latest[meter]
        supervisor.compare(metered_power_w(self.site, {m: r.value for m, r in latest.items()}, supervisor.is_on), dt_s)
        inferred_w = {name: heater.power_w * supervisor.is_on(name) for name, heater in heaters.items()}
        return inferred_w | metered_power_w(self.site, {meter: signals[meter] for meter in latest}, supervisor.is_on)

    def _relay_signals(self, power_w: Mapping[str, float]) -> dict[str, float]:
        signals = {heater_signal(name): watts for name, watts in power_w.items()}
        for name in self.site.switches:
            if name in self.switched or self.supervisor.reported(name) is not None:
                signals[self.site.switch_signal(name)] = float(self.supervisor.is_on(name))
        return signals

    def _guarded(
        self,
        dt_s: float,
        wanted: Mapping[str, Decision],
        estimate: Estimate,
        signals: Mapping[str, float],
        readings: Sequence[Reading],
    ) -> dict[str, Decision]:
        heating = {name for name, position in self.guard.positions(0).items() if position.on or wanted[name].on}
        conditions = self._lookout.conditions(
            estimate, signals, self.tracker.held.measured(), readings, self.tracker.estimator.distrusted, heating
        )
        all_off = self.wishes.mode(estimate.time_s) == "off"
        decisions = self.guard.decide(Request(dt_s, wanted, conditions, all_off, self.supervisor.stuck_on()))
        self.supervisor.told({name: decision.on for name, decision in decisions.items()})
        return decisions

    def _score(self, estimate: Estimate, readings: Sequence[Reading], weather: Mapping[str, float]) -> list[Score]:
        if self.scorekeeper is None:
            return []
        scores = self.scorekeeper.collect(estimate.time_s, readings)
        if self.scorekeeper.due(estimate.time_s):
            start_s, plan = slot_start_s(estimate.time_s), self.planning.plan
            outlook = self.forecaster.outlook(start_s, SCORED_SLOTS, self.tracker.held.now(weather))
            signals = dict(outlook.signals)
            for name in self.site.heaters:
                signals[heater_signal(name)] = self.accounts.as_yesterday_w(name, start_s, SCORED_SLOTS)
            if plan is not None:
                for name in self.switched:
                    on = np.array([plan.wants_on(name, start_s + slot * SLOT_S) for slot in range(SCORED_SLOTS)], float)
                    if name in self.site.heaters:
                        signals[heater_signal(name)] = on * self.site.heaters[name].power_w
                    else:
                        signals[self.site.switch_signal(name)] = on
            self.scorekeeper.issue(estimate, signals)
        return scores

    def _status(self, name: str, decision: Decision, power_w: Mapping[str, float]) -> RelayStatus:
        energy_kwh, cost = self.accounts.energy_kwh.get(name, 0.0), self.accounts.cost.get(name, 0.0)
        reported = self.supervisor.reported(name)
        return RelayStatus(decision.on, decision.reason, reported, power_w.get(name, 0.0), energy_kwh, cost)

    def _alarms(self, time_s: float) -> tuple[Alarm, ...]:
        parts = (self.guard, self.supervisor, self.tracker.held, self.tracker.estimator, self.planning, self.planner)
        return (*(alarm for part in parts for alarm in part.alarms()), *self.forecaster.alarms(time_s))
