"""Rooms and heated concrete, reduced to their responses to each heater.

One run of the full model, with a member for each heater, gives the course of every point under a small steady duty
and its step responses. Those carry the concrete's delay; the course carries the weather, the sun and the duct.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.control.comfort import kept_points
from twin.control.planner.goals import LIMIT_COST, Goals
from twin.control.planner.problem import Problem, Schedule, Track
from twin.control.planner.reasons import clock
from twin.control.planner.stage import Ahead, Stage
from twin.control.planner.view import CHECKED_SLOTS, error_matters
from twin.models.base import Array, heater_signal
from twin.times import SLOT_S

BASE_DUTY, STEP_DUTY = 0.15, 0.4  # films grow with temperature, so take the responses where heaters work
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
        self._aims = {p: goals.aim_c(p) for p in kept_points(goals.site) if p in self._offsets}
        self._heated = list(dict.fromkeys(f"{heater.asset}.hottest_c" for heater in stage.heaters.values()))
        self._gains = {
            point: {name: self._gain(step) for name, step in self._steps[point].items()}
            for point in (*self._aims, *self._heated)
        }

    def problem(self) -> Problem:
        loads = {}
        for name, heater in sorted(self._stage.heaters.items(), key=lambda item: (item[1].max_c, -item[1].power_w)):
            cool_enough = self._offsets[f"{heater.asset}.hottest_c"] < self._goals.cutoff_c(name)
            loads[name] = self._goals.load(name, self._stores[name], cool_enough)
        return Problem(loads, (*map(self._comfort, self._aims), *map(self._limit, self._heated)))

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
        matters = any(error_matters(self._comfort(p), schedule, errors[p], TOLERANCE_K) for p in self._aims) or any(
            error_matters(self._limit(p), schedule, errors[p], LIMIT_TOLERANCE_K) for p in self._heated
        )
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
            track = self._comfort(point)
            cold = (track.values(without) < track.low) & (track.gains[heater][:, slot] > 0)
            missed += [(int(first), point) for first in np.flatnonzero(cold)[:1]]
        if not missed:
            return "stores heat for later"
        first, point = min(missed)
        when = clock(self._ahead.edges_s[first + 1], self._goals.site.info.zone)
        return f"keeps {point} at {self._goals.band_c(point)[0][first]:g} °C from {when}"

    def _comfort(self, point: str) -> Track:
        low_c, high_c = self._aims[point]
        costs = self._goals.discomfort_costs(self._stage.heaters, low_c)
        return Track(self._offsets[point], self._gains[point], low_c, high_c, *costs)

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
