"""Keeps a current plan at hand, and falls back to the thermostat while there is none."""

import logging
import threading
from collections.abc import Mapping
from typing import Protocol

from twin.alarms import Alarm
from twin.control import thermostat
from twin.control.guard import Decision
from twin.control.plan import HORIZON_SLOTS, Plan, Situation
from twin.control.wishes import Position, Wishes
from twin.estimation.results import Estimate
from twin.forecasts.forecaster import Forecaster
from twin.site.site import Site
from twin.times import slot_start_s

log = logging.getLogger(__name__)

STALL_S = 60.0  # a solve that takes longer is given up
RETRY_S = 300.0
MOST_STUCK_SOLVES = 3  # a thread cannot be killed, so their number is bounded


class Plans(Protocol):
    def plan(self, situation: Situation) -> Plan: ...
    def observe(self, estimate: Estimate) -> None: ...
    def outdated(self, plan: Plan, estimate: Estimate) -> bool: ...


class _Solve(threading.Thread):
    def __init__(self, planner: Plans, situation: Situation) -> None:
        super().__init__(name="planner", daemon=True)
        self.planner, self.situation = planner, situation
        self.plan: Plan | None = None
        self.age_s = 0.0

    def run(self) -> None:
        try:
            self.plan = self.planner.plan(self.situation)
        except Exception:
            log.exception("planning failed")


class Planning:
    """With `wait_s` the planner runs in a thread and a step waits only that long for it; otherwise it runs inline."""

    def __init__(self, site: Site, forecaster: Forecaster, planner: Plans, wait_s: float | None) -> None:
        self.plan: Plan | None = None
        self._site, self._forecaster, self._planner, self.wait_s = site, forecaster, planner, wait_s
        self._solve: _Solve | None = None
        self._stuck: list[_Solve] = []
        self._premises: tuple[int, Wishes] | None = None
        self._failed = False
        self._pause_s = 0.0

    def update(
        self,
        dt_s: float,
        estimate: Estimate,
        held: Mapping[str, float],
        positions: Mapping[str, Position],
        wishes: Wishes,
    ) -> None:
        self._planner.observe(estimate)
        self._pause_s -= dt_s
        self._collect(dt_s)
        premises = (self._forecaster.version, wishes)
        due = self.plan is None or premises != self._premises or self._planner.outdated(self.plan, estimate)
        if not due or self._solve or self._pause_s > 0 or len(self._stuck) >= MOST_STUCK_SOLVES:
            return
        self._premises = premises
        outlook = self._forecaster.outlook(slot_start_s(estimate.time_s), HORIZON_SLOTS, held)
        situation = Situation(estimate, outlook, positions, wishes)
        if self.wait_s is None:
            self.plan = self._planner.plan(situation)
            return
        self._solve = _Solve(self._planner, situation)
        self._solve.start()
        self._solve.join(self.wait_s)
        self._collect(0.0)

    def wanted(self, estimate: Estimate, positions: Mapping[str, Position], wishes: Wishes) -> dict[str, Decision]:
        return {name: self._wanted(name, estimate, position, wishes) for name, position in positions.items()}

    def forget(self) -> None:
        """The plan and any solve under way belong to another time."""
        self.plan = None
        if self._solve is not None:
            self._stuck.append(self._solve)
            self._solve = None

    def alarms(self) -> list[Alarm]:
        message = "The planner gave no answer, so a plain thermostat runs the heaters. It will be tried again."
        return [Alarm("planner_stalled", "planner", message)] if self._failed else []

    def _wanted(self, name: str, estimate: Estimate, position: Position, wishes: Wishes) -> Decision:
        plan, is_heater = self.plan, name in self._site.heaters
        # A thermostat's plan only foretells the heaters; they follow the readings themselves.
        if plan is not None and not (is_heater and plan.method == "thermostat"):
            block = plan.block_at(name, estimate.time_s)
            return Decision(plan.wants_on(name, estimate.time_s), block.reason if block else "not planned")
        if plan is None and self._solve is not None and not self._failed:
            return Decision(position.on, "waiting for the plan")
        on = thermostat.wants_on(self._site, name, estimate, position, wishes)
        return Decision(on, "thermostat, for want of a plan")

    def _collect(self, dt_s: float) -> None:
        self._stuck = [solve for solve in self._stuck if solve.is_alive()]
        if (solve := self._solve) is None:
            return
        solve.age_s += dt_s
        if not solve.is_alive():
            self.plan, self._solve = solve.plan, None
        elif solve.age_s > STALL_S:
            self.forget()
        else:
            return
        self._failed = self.plan is None
        self._pause_s = RETRY_S if self._failed else 0.0
