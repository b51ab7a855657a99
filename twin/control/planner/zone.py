"""Rooms and heated concrete, reduced to their responses to each heater.

One run of the full model, with a member for each heater, gives the course of every point under a small steady duty
and its step responses. Those carry the concrete's delay; the course carries the weather, the sun and the duct.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.control.comfort import kept_points
from twin.control.planner.goals import IMPERCEPTIBLE_K, LIMIT_COST, Goals
from twin.control.planner.problem import Problem, Schedule, Track
from twin.control.planner.reasons import clock
from twin.control.planner.stage import Ahead, Stage
from twin.control.planner.view import CHECKED_SLOTS, error_matters
from twin.forecasts.slots import DAY_SLOTS
from twin.models.base import Array, heater_signal
from twin.times import SLOT_S

BASE_DUTY, STEP_DUTY = 0.15, 0.4  # films grow with temperature, so take the responses where heaters work
MARGIN_SHARE = 0.04  # of the cost of leaving the band itself
DEMAND_FADE_DAYS = 5.0
TOLERANCE_K = 0.05
LIMIT_TOLERANCE_K = 0.3
FADE_SLOTS = 16  # past the checked part, the mean error of this many last slots is assumed


class ZoneView:
    checks = 1

    def __init__(self, stage: Stage, goals: Goals, ahead: Ahead) -> None:
        self._stage, self._goals, self._ahead = stage, goals, ahead
        duties = BASE_DUTY + STEP_DUTY * np.eye(len(stage.heaters) + 1)[1:]
        variants = {
            heater_signal(n): h.power_w * duty for (n, h), duty in zip(stage.heaters.items(), duties, strict=True)
        }
        trace = stage.run(goals.situation.estimate.state, ahead, ahead.knots(), variants)
        lags_s = trace.times_s - trace.times_s[0]
        self._steps = {
            point: {name: (values[:, i] - values[:, 0]) / STEP_DUTY for i, name in enumerate(stage.heaters, 1)}
            for point, values in trace.points.items()
        }
        self._lags_s = lags_s
        base = {name: np.full(ahead.slots, BASE_DUTY) for name in stage.heaters}
        self._offsets = {p: values - self._response(p, base) for p, values in trace.at(ahead.edges_s[1:]).items()}

        energy_j = np.array([sum(stage.installation.energy_j(state).values()) for state in trace.states])
        self._stores = {
            name: self._gain((energy_j[:, i] - energy_j[:, 0]) / (STEP_DUTY * heater.power_w * heater.efficiency))
            / np.diff(ahead.edges_s)
            for i, (name, heater) in enumerate(stage.heaters.items(), 1)
        }
        self._aims = {p: goals.limits_c(p) for p in kept_points(goals.site) if p in self._offsets}
        self._heated = list(dict.fromkeys(f"{heater.asset}.hottest_c" for heater in stage.heaters.values()))
        self._gains = {
            point: {name: self._gain(step) for name, step in self._steps[point].items()}
            for point in (*self._aims, *self._heated)
        }

    def problem(self) -> Problem:
        loads, demand = {}, self._later_demand()
        for name, heater in sorted(self._stage.heaters.items(), key=lambda item: (item[1].max_c, -item[1].power_w)):
            cool_enough = self._offsets[f"{heater.asset}.hottest_c"] < self._goals.cutoff_c(name)
            loads[name] = self._goals.load(name, self._stores[name], cool_enough, demand)
        margins = [self._margin(p) for p, (_, aim_c, _) in self._aims.items() if (aim_c > self._comfort(p).low).any()]
        return Problem(loads, (*map(self._comfort, self._aims), *margins, *map(self._limit, self._heated)))

    def correct(self, schedule: Schedule) -> bool:
        ahead, own = self._ahead, [schedule[name] for name in self._stage.heaters]
        knots = ahead.knots(own, slots=CHECKED_SLOTS)
        trace = self._stage.run(self._goals.situation.estimate.state, self._stage.heating(ahead, schedule), knots)
        errors = {}
        for point, reduced in self.expected(schedule).items():
            errors[point] = np.interp(
                np.arange(ahead.slots), knots[1:] - 1, trace.points[point][1:, 0] - reduced[knots[1:] - 1]
            )
            errors[point][knots[-1] :] = errors[point][: knots[-1]][-FADE_SLOTS:].mean()
        matters = any(
            error_matters(track(p), schedule, errors[p], TOLERANCE_K)
            for p in self._aims
            for track in (self._comfort, self._margin)
        ) or any(error_matters(self._limit(p), schedule, errors[p], LIMIT_TOLERANCE_K) for p in self._heated)
        self._offsets = {point: offset + errors[point] for point, offset in self._offsets.items()}
        return matters

    def expected(self, schedule: Schedule) -> dict[str, Array]:
        return {point: offset + self._response(point, schedule) for point, offset in self._offsets.items()}

    def purpose(self, heater: str, slot: int, schedule: Schedule) -> str:
        """Names the first band that would be missed if heating ended before this slot."""
        without = {name: schedule[name] for name in self._stage.heaters}
        without[heater] = without[heater] * (np.arange(self._ahead.slots) < slot)
        missed = []
        for point in self._aims:
            track = self._margin(point)
            cold = (track.values(without) < np.minimum(track.low, track.values(schedule)) - 1e-3) & (
                track.gains[heater][:, slot] > 0
            )
            missed += [(int(first), point) for first in np.flatnonzero(cold)[:1]]
        if not missed:
            return "stores heat for later"
        first, point = min(missed)
        when = clock(self._ahead.edges_s[first + 1], self._goals.site.info.zone)
        return f"keeps {point} at {self._goals.band_c(point)[0][first]:g} °C from {when}"

    def _comfort(self, point: str) -> Track:
        low_c, _, high_c = self._aims[point]
        low_cost, high_cost = self._goals.discomfort_costs(self._stage.heaters, low_c)
        if all(point.partition(".")[0] != heater.asset for heater in self._stage.heaters.values()):
            # Heat takes hours to get here, so a slight miss is dear to mend: without a margin it must be borne.
            low_c = low_c - max(IMPERCEPTIBLE_K - self._goals.site.planning.forecast_margin_k, 0.0)
        if self._stage.assets[point.partition(".")[0]].model != "room":
            # A surface's limit is not traded against warmth, except where the sun alone would break it.
            high_cost = np.where(self._offsets[point] < high_c, LIMIT_COST, high_cost)
        return Track(self._offsets[point], self._gains[point], low_c, high_c, low_cost, high_cost)

    def _margin(self, point: str) -> Track:
        """Worth charging a little earlier for, but not worth dear power."""
        track, aim_c = self._comfort(point), self._aims[point][1]
        no_limit = np.full(len(aim_c), np.inf)
        return replace(track, low=aim_c, high=no_limit, low_cost=MARGIN_SHARE * track.low_cost)

    def _later_demand(self) -> float:
        """1 if a band needs heat by the plan's end, and less the longer it would coast on beyond that."""
        demand, day = 0.0, min(DAY_SLOTS, self._ahead.slots - 1)
        for point, (low_c, _, _) in self._aims.items():
            unheated_c = self._offsets[point]
            spare_k = float((unheated_c - low_c)[-day - 1 :].min())
            cooling_k_day = max(float(unheated_c[-day - 1] - unheated_c[-1]), 1e-6)
            demand = max(demand, math.exp(-max(spare_k, 0.0) / cooling_k_day / DEMAND_FADE_DAYS))
        return demand

    def _limit(self, point: str) -> Track:
        heaters, offset = self._stage.heaters, self._offsets[point]
        cutoffs = {n: self._goals.cutoff_c(n) for n, heater in heaters.items() if point == f"{heater.asset}.hottest_c"}
        high_c = np.where(offset < max(cutoffs.values()), max(cutoffs.values()), np.inf)
        cost = np.full(len(offset), LIMIT_COST)
        return Track(offset, self._gains[point], np.full(len(offset), -np.inf), high_c, cost, cost, cutoffs)

    def _pulses(self, step: Array) -> tuple[Array, Array]:
        """From a step response: the response to the first slot, which may be short, and to a whole one."""
        edges_s = self._ahead.edges_s
        whole = np.interp(SLOT_S * np.arange(len(edges_s)), self._lags_s, step)
        return np.interp(edges_s[1:] - edges_s[0], self._lags_s, step) - whole[:-1], np.diff(whole)[:-1]

    def _gain(self, step: Array) -> Array:
        first, later = self._pulses(step)
        gain = sliding_window_view(np.concatenate([np.zeros(len(later)), later, [0.0]]), len(first))[:, ::-1].copy()
        gain[:, 0] = first
        return gain

    def _response(self, point: str, schedule: Schedule) -> Array:
        total = np.zeros(self._ahead.slots)
        for name, step in self._steps[point].items():
            first, later = self._pulses(step)
            total += first * schedule[name][0]
            if later.size:
                total[1:] += np.convolve(schedule[name][1:], later)[: len(later)]
        return total
