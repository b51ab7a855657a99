"""A hot-water tank, reduced to its charge."""

import math
from itertools import pairwise

import numpy as np

from twin.control.planner.goals import LIMIT_COST, Goals
from twin.control.planner.legionella import Cycle, cheapest_cycle
from twin.control.planner.problem import Flags, Problem, Schedule, Track
from twin.control.planner.reasons import clock
from twin.control.planner.refills import Heating, candidate_slots, choose_refills
from twin.control.planner.stage import Ahead, Knots, Stage, Trace
from twin.control.planner.store import Store
from twin.control.planner.usage import USUAL_ABOVE_BAND_K, Usage
from twin.control.planner.view import CHECKED_SLOTS, error_matters
from twin.models.base import Array
from twin.times import KWH_J

TOLERANCE_K = 0.4
MISS_K = 0.05
SOON_SLOTS = 12
REFILL_PRICE = 8.0  # a kWh that a refill lacks costs as much as this many at the highest price


class TankView:
    checks = 2

    def __init__(self, stage: Stage, store: Store, goals: Goals, ahead: Ahead, cycle: Cycle | None) -> None:
        self._stage, self._store, self._goals, self._ahead = stage, store, goals, ahead
        estimate, slots = goals.situation.estimate, ahead.slots
        self._usage = usage = Usage(stage, store, goals, ahead)
        joules_k = usage.heater_factor / store.capacity_j_k
        self._gains_k = {
            name: heater.power_w * heater.efficiency * joules_k * np.diff(ahead.edges_s)
            for name, heater in stage.heaters.items()
        }
        self._cutoffs_k = {name: float(store.charge_at(goals.cutoff_c(name))) for name in stage.heaters}
        self._high_k = np.full(slots, np.inf)
        for _, high_c in usage.bands_c.values():
            self._high_k = np.minimum(self._high_k, store.charge_at(high_c))
        self._cold = [p for p in usage.lows_c if goals.is_cold(p) and store.reaches(p)]

        heating = self._heating()
        charge_k, usual_k = float(store.charge_k(estimate.state[store.name])[0]), float(store.charge_at(usage.usual_c))
        self._cycle_slots = (
            cheapest_cycle(cycle, store, heating, goals, charge_k, usual_k, usage.draws_kg) if cycle else {}
        )
        if store.model.sections == 1:
            self._refills, self._rescue = dict(self._cycle_slots), np.zeros(slots, dtype=bool)
            self._low_k, sources = usage.asked_k(), np.arange(slots) - 1
        else:
            stretches, cold = usage.stretches(candidate_slots(heating.price, self._cycle_slots), heating.most_k)
            self._refills = choose_refills(stretches, heating, goals.leftover_price, self._cycle_slots)
            self._rescue = cold & (np.arange(slots) < min(self._refills, default=slots))
            self._low_k = np.where(self._rescue, usage.asked_k(), -np.inf)
            sources = np.array([-1, *self._refills])[np.searchsorted(list(self._refills), np.arange(slots))]
        for slot, level_k in self._refills.items():
            self._low_k[slot] = max(self._low_k[slot], level_k)
        self._offset_k, self._kept = usage.course(sources)
        self._checked: tuple[list[bytes], Trace] | None = None

    def problem(self) -> Problem:
        heaters, store = self._stage.heaters, self._store
        loads = {
            name: self._goals.load(
                name, self._kept, self._allowed(name), bool(self._usage.lows_c), urgent=bool(self._cold)
            )
            for name in sorted(heaters, key=lambda name: (heaters[name].max_c, store.floors[name]))
        }
        return Problem(loads, self._tracks())

    def correct(self, schedule: Schedule) -> bool:
        if self._checked and self._checked[0] == self._key(schedule):
            return False
        trace, store = self._run(schedule), self._store
        charge, _ = self._tracks()
        slots = np.searchsorted(self._ahead.edges_s, trace.times_s[1:]) - 1
        true_k = np.array([store.charge_k(state[store.name])[0] for state in trace.states[1:]])
        error_k = np.interp(np.arange(self._ahead.slots), slots, true_k - charge.values(schedule)[slots])
        matters = any(error_matters(track, schedule, error_k, TOLERANCE_K) for track in self._tracks())
        self._offset_k = self._offset_k + error_k
        return self._raise_refills(trace, slots, true_k) | self._lower_cutoffs(trace, slots, true_k, schedule) | matters

    def expected(self, schedule: Schedule) -> dict[str, Array]:
        return self._run(schedule).at(self._ahead.edges_s[1:])

    def purpose(self, heater: str, slot: int, schedule: Schedule) -> str:
        name, zone = self._store.name, self._goals.site.info.zone
        if slot == 0 and self._cold:
            return f"{self._cold[0]} is below its band now"
        if self._rescue[slot : slot + SOON_SLOTS].any():
            return f"{name} would soon be too cold"
        last = slot + int(np.append(schedule[heater][slot:], 0).argmin()) - 1
        within = [end for end in self._refills if slot <= end <= last]
        if not self._cycle_slots.keys().isdisjoint(within):
            return f"legionella cycle of {name}"
        refill = next((end for end in self._refills if end >= last), max(within, default=None))
        if refill in self._cycle_slots:
            return f"legionella cycle of {name}"
        if self._store.model.sections == 1 and self._usage.lows_c:
            return f"keeps {name} in its band"
        if refill is None:
            return "stores heat for later"
        return f"fills {name} by {clock(self._ahead.edges_s[refill + 1], zone)} for the draws that follow"

    def _heating(self) -> Heating:
        """All that the lowest heaters can do together."""
        goals, heaters = self._goals, self._stage.heaters
        names = [name for name, floor in self._store.floors.items() if floor == self._store.floor]
        power_w = sum(heaters[name].power_w for name in names)
        price = goals.supply.cost(power_w) / (power_w * np.diff(goals.edges_s) / KWH_J)
        gain_k = np.sum([self._gains_k[name] for name in names], axis=0)
        gain_k[goals.edges_s[:-1] < goals.situation.wishes.off_until_s] = 0.0
        most_k = min(max(self._cutoffs_k[name] for name in names), float(self._high_k.max()))
        return Heating(price, gain_k, most_k - min(float(gain_k.max()), USUAL_ABOVE_BAND_K))

    def _allowed(self, heater: str) -> Flags:
        """A heater that stops below a refill's level leaves the last stretch to the others."""
        if self._store.floors[heater] != self._store.floor:
            return self._bridging(heater)
        allowed, cutoff_k = np.ones(self._ahead.slots, dtype=bool), self._cutoffs_k[heater]
        if hotter_k := sum(self._gains_k[name][-1] for name, other_k in self._cutoffs_k.items() if other_k > cutoff_k):
            for slot, level_k in self._refills.items():
                if level_k > cutoff_k:
                    allowed[max(slot - math.ceil((level_k - cutoff_k) / hotter_k), 0) : slot + 1] = False
        return allowed

    def _bridging(self, heater: str) -> Flags:
        """A heater higher up fills only the top, so it just bridges the time until the lowest has caught up."""
        store = self._store
        top_c = store.model.water_c(self._goals.situation.estimate.state[store.name])[0, store.floors[heater] :]
        boosted = self._goals.boosted(heater)
        goal_c = self._goals.cutoff_c(heater) if boosted[0] else min(self._usage.usual_c, self._goals.cutoff_c(heater))
        lacking_k = np.maximum(store.charge_at(goal_c) - store.charge_at(top_c), 0).sum()
        count = math.ceil(lacking_k / (store.model.sections - store.floor) / self._gains_k[heater][-1])
        wanted = self._rescue | boosted
        wanted[0] |= bool(self._cold)
        return np.asarray(wanted & (wanted.cumsum() <= count))

    def _tracks(self) -> tuple[Track, Track]:
        """The bands, and the heaters' limits."""
        gains = {name: self._kept * gain_k for name, gain_k in self._gains_k.items()}
        low_cost, high_cost = self._goals.discomfort_costs(self._stage.heaters, self._low_k)
        refills = list(self._refills)
        low_cost[refills] = np.maximum(low_cost[refills], REFILL_PRICE * self._store.capacity_j_k / KWH_J)
        high_k = np.where(self._low_k < self._high_k, self._high_k, np.inf)
        most_k, cost = max(self._cutoffs_k.values()), np.full(len(high_k), LIMIT_COST)
        limit_k = np.where(self._offset_k < most_k, most_k, self._offset_k)
        return (
            Track(self._offset_k, gains, self._low_k, high_k, low_cost, high_cost),
            Track(self._offset_k, gains, np.full(len(cost), -np.inf), limit_k, cost, cost, self._cutoffs_k),
        )

    def _key(self, schedule: Schedule) -> list[bytes]:
        return [schedule[name].tobytes() for name in self._stage.heaters]

    def _run(self, schedule: Schedule) -> Trace:
        own = [schedule[name] for name in self._stage.heaters]
        key = self._key(schedule)
        if self._checked is None or self._checked[0] != key:
            knots = np.union1d(self._ahead.knots(own), np.array(list(self._refills), dtype=np.intp) + 1)
            ahead = self._stage.heating(self._ahead, schedule)
            self._checked = key, self._stage.run(self._goals.situation.estimate.state, ahead, knots)
        return self._checked[1]

    def _raise_refills(self, trace: Trace, slots: Knots, true_k: Array) -> bool:
        """Where a point is too cold on the full model, ask more of the refill before it, or else heat right then."""
        lows_c = {point: low_c for point, low_c in self._usage.lows_c.items() if self._store.reaches(point)}
        lacks_k = np.max([np.zeros(len(slots)), *(low[slots] - trace.points[p][1:, 0] for p, low in lows_c.items())], 0)
        raised = False
        for start, end in pairwise([*self._refills, self._ahead.slots]):
            within = (slots >= start) & (slots < end)
            if (lack_k := lacks_k[within].max()) <= MISS_K:
                continue
            reached_k = true_k[within][0]
            wanted_k = self._store.charge_at(self._store.temperature_at(reached_k) + lack_k + TOLERANCE_K)
            if reached_k > self._low_k[start] - TOLERANCE_K and wanted_k < max(self._cutoffs_k.values()):
                self._low_k[start] = wanted_k
            else:
                cold = slice(slots[within & (lacks_k > MISS_K)][0], end)
                self._rescue[cold], self._low_k[cold] = True, np.maximum(self._low_k, self._usage.asked_k())[cold]
            raised |= start < CHECKED_SLOTS
        return raised

    def _lower_cutoffs(self, trace: Trace, slots: Knots, true_k: Array, schedule: Schedule) -> bool:
        """Capsules lag behind the water, which then reaches a heater's limit at a lower charge."""
        lowered = False
        for name in self._stage.heaters:
            over_k = trace.points[f"{self._store.name}.hottest_c"][1:, 0] - self._goals.cutoff_c(name)
            hot = (over_k > TOLERANCE_K) & (schedule[name][slots] > 0)
            if hot.any() and self._store.floors[name] == self._store.floor:
                self._cutoffs_k[name] = min(self._cutoffs_k[name], float((true_k - over_k)[hot].min()))
                lowered = True
        return lowered
