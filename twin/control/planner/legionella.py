"""Regular disinfection of the tanks, at the cheapest time before it falls due."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from twin.alarms import Alarm
from twin.control.planner.goals import Goals
from twin.control.planner.refills import Heating
from twin.control.planner.store import Store
from twin.estimation.results import Estimate
from twin.models.base import Array
from twin.site.site import Site
from twin.times import DAY_S, HOUR_S, SLOT_S

HEADROOM_K = 3.0  # a heater's max_c must leave this much above the cycle's temperature
AIM_ABOVE_K = 1.0
EARLY_SHARE = 0.25  # of the interval: how long before it is due a cycle may run
GRACE_S = DAY_S  # a cycle that was missed gets this long to find a cheap time
LONGEST_GAP_S = 2 * HOUR_S  # between two looks at a tank that still count as one hold


@dataclass(frozen=True)
class Cycle:
    temperature_c: float
    hold_s: float  # what is left of it
    earliest_s: float
    latest_s: float  # by which the hold must begin


@dataclass
class _Memory:
    done_s: float  # or when the tank was first seen
    seen_s: float
    hot_since_s: float | None = None


class Disinfection:
    """Remembers when each tank was last hot enough for long enough, whatever heated it."""

    def __init__(self, site: Site, stores: Mapping[str, Store]) -> None:
        self._rule = site.planning.legionella
        self._stores = stores if self._rule else {}
        self._limits_c = {
            tank: max(site.heaters[name].max_c for name, floor in store.floors.items() if floor == store.floor)
            for tank, store in self._stores.items()
        }
        self._memory: dict[str, _Memory] = {}

    def observe(self, estimate: Estimate) -> None:
        if self._rule is None:
            return
        now_s = estimate.time_s
        for tank, store in self._stores.items():
            memory = self._memory.setdefault(tank, _Memory(now_s, now_s))
            if now_s < memory.seen_s:  # the clock was set back: keep the cycle's age
                memory.done_s -= memory.seen_s - now_s
            if not 0 <= now_s - memory.seen_s <= LONGEST_GAP_S:
                memory.hot_since_s = None
            memory.seen_s = now_s
            if store.coldest_heated_c(estimate.state[tank])[0] < self._rule.temperature_c:
                memory.hot_since_s = None
            elif memory.hot_since_s is None:
                memory.hot_since_s = now_s
            if memory.hot_since_s is not None and now_s - memory.hot_since_s >= self._rule.hold_s:
                memory.done_s = now_s

    def cycle(self, tank: str, now_s: float) -> Cycle | None:
        """The next cycle. Its deadline follows from the last one alone, so replanning cannot move it."""
        if self._rule is None or not self._can_reach(tank):
            return None
        memory, every_s = self._memory.get(tank, _Memory(now_s, now_s)), self._rule.every_days * DAY_S
        due_s, hot_since_s = memory.done_s + every_s, memory.hot_since_s
        if hot_since_s is not None and now_s >= due_s - EARLY_SHARE * every_s:
            return Cycle(self._rule.temperature_c, self._rule.hold_s - (now_s - hot_since_s), now_s, now_s)
        latest_s = due_s - self._rule.hold_s + GRACE_S * (now_s > due_s)
        return Cycle(self._rule.temperature_c, self._rule.hold_s, due_s - EARLY_SHARE * every_s, latest_s)

    def alarms(self) -> list[Alarm]:
        if self._rule is None:
            return []
        found, wanted_c = [], self._rule.temperature_c
        for tank, memory in list(self._memory.items()):
            days = (memory.seen_s - memory.done_s) / DAY_S
            if not self._can_reach(tank):
                message = (
                    f"{tank} cannot be disinfected at {wanted_c:g} °C, because its heater stops at "
                    f"{self._limits_c[tank]:g} °C. Raise that max_c to {wanted_c + HEADROOM_K:g} or more."
                )
                found.append(Alarm("legionella_impossible", tank, message))
            elif days > self._rule.every_days + GRACE_S / DAY_S + 0.5:
                message = (
                    f"{tank} has not been held at {wanted_c:g} °C for {days:.0f} days. "
                    "Check that heating is not switched off, and that the heater's own thermostat allows it."
                )
                found.append(Alarm("legionella_overdue", tank, message))
        return found

    def save(self) -> dict[str, Any]:
        return {tank: asdict(memory) for tank, memory in self._memory.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._memory = {tank: _Memory(**saved[tank]) for tank in self._stores if tank in saved}

    def _can_reach(self, tank: str) -> bool:
        return self._rule is not None and self._limits_c[tank] >= self._rule.temperature_c + HEADROOM_K


def cheapest_cycle(
    cycle: Cycle, store: Store, heating: Heating, goals: Goals, charge_k: float, usual_k: float, draws_kg: Array
) -> dict[int, float]:
    """The charge to hold at some slots' ends. Empty while the deadline is out of sight."""
    ends_s = goals.edges_s[1:]
    level_k = float(store.charge_at(cycle.temperature_c + AIM_ABOVE_K))
    if cycle.latest_s > ends_s[-1]:
        return {}
    # A tank that is already well on its way keeps that advantage until it is drawn off.
    flushed = np.exp(-2 * draws_kg.cumsum() / store.spec.volume_l)
    needed_k = np.maximum(level_k - (usual_k + (charge_k - usual_k) * flushed), 0) + heating.gain_k.max()
    reachable = heating.gain_k.cumsum() >= level_k - charge_k
    held = max(math.ceil(cycle.hold_s / SLOT_S), 0)
    options = np.flatnonzero(reachable & (ends_s >= cycle.earliest_s) & (ends_s <= cycle.latest_s))
    if not options.size:
        options = np.flatnonzero(reachable & (ends_s >= cycle.earliest_s))[:1]
    if not options.size:
        return {}
    # A draw during the hold lets cold water in, and the hold would begin again.
    spoilt_k = level_k * np.convolve(draws_kg, np.ones(held + 1))[held:] / store.spec.volume_l
    costs = [heating.cost(k, needed_k[k, None, None], np.array([-1])).item() + spoilt_k[k] for k in options.tolist()]
    first = int(options[np.flatnonzero(costs <= np.min(costs) + 1e-6)[-1]])
    return dict.fromkeys(range(first, min(first + held + 1, len(ends_s))), level_k)
