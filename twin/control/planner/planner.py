"""From a situation to a plan."""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from twin.alarms import Alarm
from twin.control.plan import Plan, Situation
from twin.control.planner import reasons
from twin.control.planner.fallback import thermostat_now, thermostat_run
from twin.control.planner.freshness import Freshness
from twin.control.planner.goals import Goals
from twin.control.planner.legionella import Disinfection
from twin.control.planner.problem import NoSolutionError
from twin.control.planner.solver import solve
from twin.control.planner.stage import Ahead, Stage, split
from twin.control.planner.store import Store
from twin.control.planner.switches import REASONS, plan_switch, wants_cooling
from twin.control.planner.tank import TankView
from twin.control.planner.view import View
from twin.control.planner.zone import ZoneView
from twin.estimation.results import Estimate
from twin.models.base import Array
from twin.models.installation import Installation
from twin.site.pcm_tank import PcmTank
from twin.times import HOUR_S

log = logging.getLogger(__name__)

UNHEATED_STRIDE_S = 2 * HOUR_S
FAILURES_TO_ALARM = 3


@dataclass
class _Draft:
    schedule: dict[str, Array] = field(default_factory=dict)
    expected: dict[str, Array] = field(default_factory=dict)
    switch_reasons: dict[str, str] = field(default_factory=dict)
    views: dict[str, View] = field(default_factory=dict)  # by heater

    def purpose(self, relay: str, slot: int) -> str:
        if relay in self.views:
            return self.views[relay].purpose(relay, slot, self.schedule)
        return self.switch_reasons.get(relay, "thermostat")


class Planner:
    """`plan` may run in a worker thread while the other methods are called; plans are made one at a time."""

    def __init__(self, installation: Installation) -> None:
        self._site = site = installation.site
        self._heats = installation.heats
        stages = [Stage(installation, assets) for assets in split(installation)]
        self._unheated = [stage for stage in stages if not stage.heaters]
        self._heated = [stage for stage in stages if stage.heaters]
        alone = {name: stage for stage in stages for name in stage.assets if len(stage.assets) == 1}
        self._switched = {n: alone.get(s.asset) or Stage(installation, [s.asset]) for n, s in site.switches.items()}
        tanks = [name for name, stage in alone.items() if stage.heaters and isinstance(site.assets[name], PcmTank)]
        self._stores = {name: Store(alone[name]) for name in tanks}
        self._disinfection = Disinfection(site, self._stores)
        self._freshness = Freshness(site, tanks)
        self._one_at_a_time = threading.Lock()
        self._failures = 0

    def plan(self, situation: Situation) -> Plan:
        goals, draft = Goals(self._site, situation), _Draft()
        with self._one_at_a_time:
            self._freshness.planned_from(situation)
            try:
                plan = self._finish(goals, draft, self._draft(goals, draft))
            except Exception:
                log.exception("planning failed")
                plan = self._finish(goals, _Draft(thermostat_now(goals)), "failed")
            self._failures = 0 if plan.method == "optimised" else self._failures + 1
        return plan

    def observe(self, estimate: Estimate) -> None:
        self._disinfection.observe(estimate)

    def outdated(self, plan: Plan, estimate: Estimate) -> bool:
        """Whether the plan is old, a wish has run out, or things have gone otherwise than it expected."""
        return self._freshness.outdated(plan, estimate)

    def alarms(self) -> list[Alarm]:
        found = self._disinfection.alarms()
        if self._failures >= FAILURES_TO_ALARM:
            message = (
                "No cheapest plan could be found, so the heaters follow thermostats, whatever the price. "
                "If this lasts, raise planning.time_limit_s and look at the log."
            )
            found.append(Alarm("planner_failed", "planner", message))
        return found

    def save(self) -> dict[str, Any]:
        return {"legionella": self._disinfection.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._disinfection.restore(saved.get("legionella", {}))

    def _draft(self, goals: Goals, draft: _Draft) -> str | None:
        """Returns why the solver gave nothing, if so."""
        ahead = self._run_unheated(goals, draft)
        try:
            self._optimise(goals, draft, ahead)
        except NoSolutionError as error:
            log.warning("the solver %s; planning as a thermostat", error)
            schedule, expected = thermostat_run(goals, self._heated, ahead)
            draft.schedule |= schedule
            draft.expected |= expected
            return str(error)
        return None

    def _run_unheated(self, goals: Goals, draft: _Draft) -> Ahead:
        """Settles the switches and all that no heater affects, and returns what then drives the rest."""
        estimate, traces = goals.situation.estimate, {}
        ahead = Ahead(goals.edges_s, self._signals(goals.situation))
        for name, stage in self._switched.items():
            asset = self._site.switches[name].asset
            cooling = wants_cooling(goals, asset, ahead)
            draft.schedule[name], traces[stage] = plan_switch(goals, name, stage, stage.own(ahead), cooling)
            draft.switch_reasons[name] = REASONS[self._site.assets[asset].model, cooling]
            ahead = ahead.with_signals({self._site.switch_signal(name): draft.schedule[name]})
        for stage in self._unheated:
            trace = traces.get(stage) or stage.run(
                estimate.state, stage.own(ahead), ahead.knots(stride_s=UNHEATED_STRIDE_S)
            )
            draft.expected |= trace.at(ahead.edges_s[1:])
            ahead = ahead.with_signals(trace.at((ahead.edges_s[:-1] + ahead.edges_s[1:]) / 2))
        return ahead

    def _signals(self, situation: Situation) -> dict[str, float | Array]:
        """The outlook and what has been learned. Links between assets hold, until a run ahead knows better."""
        estimate = situation.estimate
        sources = {source for asset in self._site.assets.values() for _, source in asset.inputs}
        held: dict[str, float | Array] = {point: value for point, value in estimate.values.items() if point in sources}
        held |= {**estimate.learned, **situation.outlook.signals}
        for name, tank in self._site.assets.items():
            if isinstance(tank, PcmTank) and (room := self._heats[name].get("ambient_c")):
                above_k = estimate.values[f"{name}.mean_c"] - estimate.values[f"{room}.air_c"]
                loss_w = tank.loss_w_k * held.get(f"{name}.loss_factor", 1.0) * above_k
                held[f"{room}.unmeasured_w"] = held.get(f"{room}.unmeasured_w", 0.0) + loss_w
        return held

    def _optimise(self, goals: Goals, draft: _Draft, ahead: Ahead) -> None:
        views = {stage: self._view(stage, goals, stage.own(ahead)) for stage in self._heated}
        # Tanks come first: their few slots are harder to move than a room's many.
        ordered = sorted(views.values(), key=lambda view: not isinstance(view, TankView))
        competing = goals.supply.is_short_for(sum(heater.power_w for heater in self._site.heaters.values()))
        schedule: dict[str, Array] = {}
        waiting, rounds, left_s = ordered, 0, self._site.planning.time_limit_s
        while waiting:
            began_s = time.monotonic()
            problems = [view.problem() for view in (ordered if competing else waiting)]
            schedule |= solve(problems, goals.supply, began_s + left_s)
            rounds, left_s = rounds + 1, left_s - (time.monotonic() - began_s)
            waiting = [view for view in ordered if rounds <= view.checks and view.correct(schedule)]
        draft.schedule |= {name: schedule[name] for name in self._site.heaters}
        for stage, view in views.items():
            draft.expected |= view.expected(schedule)
            draft.views |= dict.fromkeys(stage.heaters, view)

    def _view(self, stage: Stage, goals: Goals, ahead: Ahead) -> View:
        if (store := self._stores.get(next(iter(stage.assets)))) is None:
            return ZoneView(stage, goals, ahead)
        return TankView(stage, store, goals, ahead, self._disinfection.cycle(store.name, float(goals.edges_s[0])))

    def _finish(self, goals: Goals, draft: _Draft, failure: str | None) -> Plan:
        outlook = goals.situation.outlook
        blocks = reasons.blocks(goals, draft.schedule, draft.purpose)
        shortfall_kh = reasons.shortfalls_kh(goals, draft.expected)
        notes = [f"The solver {failure}, so this is what thermostats would do."] if failure else []
        never = np.zeros(len(outlook.price_per_kwh))
        return Plan(
            made_s=goals.situation.estimate.time_s,
            start_s=outlook.start_s,
            on={name: draft.schedule.get(name, never) > 0.5 for name in self._site.relays},
            price_per_kwh=outlook.price_per_kwh,
            price_estimated=outlook.price_estimated,
            expected=draft.expected,
            blocks=blocks,
            cost=sum((block.cost for block in blocks), 0.0),
            method="thermostat" if failure else "optimised",
            shortfall_kh=shortfall_kh,
            notes=(*notes, *reasons.notes(goals, draft.schedule, shortfall_kh)),
        )
