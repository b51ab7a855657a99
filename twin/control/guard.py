"""The last word on every relay.

The guard counts durations and never reads a clock, so a stepped clock cannot stretch any of its limits.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from twin.alarms import Alarm
from twin.control.wishes import Position
from twin.site.relays import Heater, Relay
from twin.site.site import Site
from twin.times import HOUR_S

COOL_DOWN_K = 2.0  # a tripped heater stays off until the asset is this far below max_c
START_UP_S = 900.0  # after a restart the probes get this long to speak before an alarm
LONG_AGO_S = 1e9


@dataclass(frozen=True)
class Conditions:
    """What is known of one heater's asset."""

    hottest_c: float  # measured or estimated, whichever is higher
    coming_c: float  # the same, after one more step of heating
    coldest_c: float  # of the asset's mean and the air of the room that it heats
    probed: bool  # one of its probes is fresh and trusted, or it was never given any


@dataclass(frozen=True)
class Decision:
    on: bool
    reason: str


@dataclass
class _Memory:
    on: bool = False
    held_s: float = LONG_AGO_S
    tripped: bool = False
    blind_s: float = 0.0
    ever_probed: bool = False


@dataclass(frozen=True)
class Request:
    dt_s: float  # since the last request
    wanted: Mapping[str, Decision]  # by heater and switch
    conditions: Mapping[str, Conditions]  # by heater
    all_off: bool = False
    stuck_on: Collection[str] = field(default_factory=tuple)  # heaters that draw power though told not to


class Guard:
    """From strongest to weakest: over-temperature, off, lost probes, the power cap, minimum times, the wish."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._relays = site.relays
        self._memory = {name: _Memory() for name in self._relays}
        self._alarms: list[Alarm] = []
        self._running_s = 0.0
        self._probed_in_this_run: set[str] = set()

    def decide(self, request: Request) -> dict[str, Decision]:
        self._alarms = []
        self._running_s += request.dt_s
        decisions = {}
        for name, relay in self._relays.items():
            memory = self._memory[name]
            memory.held_s += request.dt_s
            decision = _within_minimum_times(relay, memory, request.wanted[name])
            if isinstance(relay, Heater):
                decision = self._protect(name, relay, request, decision)
            decisions[name] = decision
        decisions |= self._shed(decisions, request.stuck_on)
        for name, decision in decisions.items():
            self._note(name, decision.on)
        return decisions

    def all_off(self) -> dict[str, Decision]:
        """For the daemon's exit, and for a step that failed."""
        for name in self._relays:
            self._note(name, False)
        return dict.fromkeys(self._relays, Decision(False, "the twin is not in control"))

    def positions(self, time_s: float) -> dict[str, Position]:
        return {name: Position(memory.on, time_s - memory.held_s) for name, memory in self._memory.items()}

    def alarms(self) -> list[Alarm]:
        return self._alarms

    def pass_downtime(self, gap_s: float) -> None:
        """Nobody renewed the leases or read the probes for this long."""
        for name, memory in self._memory.items():
            memory.held_s += gap_s
            memory.blind_s += gap_s
            if memory.on and gap_s > self._relays[name].lease_s:
                memory.on, memory.held_s = False, gap_s - self._relays[name].lease_s

    def save(self) -> dict[str, Any]:
        return {name: asdict(memory) for name, memory in self._memory.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._memory |= {name: _Memory(**saved[name]) for name in self._memory if name in saved}

    def _note(self, name: str, on: bool) -> None:
        memory = self._memory[name]
        if on != memory.on:
            memory.on, memory.held_s = on, 0.0

    def _protect(self, name: str, heater: Heater, request: Request, decision: Decision) -> Decision:
        memory, known = self._memory[name], request.conditions[name]
        if known.probed:
            memory.blind_s, memory.ever_probed = 0.0, True
            self._probed_in_this_run.add(name)
        else:
            memory.blind_s += request.dt_s
            decision = self._without_probes(name, heater, known, decision)
        if request.all_off:
            decision = Decision(False, "switched off by command")

        # Written so that a temperature which is not a number trips too.
        limit_c = heater.max_c - COOL_DOWN_K * memory.tripped
        memory.tripped = not known.hottest_c < limit_c or (decision.on and not known.coming_c < heater.max_c)
        if known.hottest_c > heater.max_c + 1:
            message = (
                f"{heater.asset} is at {known.hottest_c:.0f} °C, above the {heater.max_c:g} °C limit of {name}, "
                "which is held off. If it keeps rising, switch the heater off at the fuse board."
            )
            self._alarms.append(Alarm("over_temperature", name, message))
        return Decision(False, f"at its limit of {heater.max_c:g} °C") if memory.tripped else decision

    def _without_probes(self, name: str, heater: Heater, known: Conditions, decision: Decision) -> Decision:
        memory = self._memory[name]
        overdue_s = memory.blind_s - heater.blind_s
        if overdue_s < 0 and not memory.ever_probed:
            return Decision(False, "waiting for a first reading")
        if overdue_s < 0:
            outcome = f"follows the model for another {math.ceil(-overdue_s / HOUR_S)} h at most"
        elif overdue_s < heater.frost_s:
            outcome = "runs only to keep frost away"
            in_turn = overdue_s % HOUR_S < heater.frost_duty * HOUR_S
            rested = memory.on or memory.held_s >= heater.min_off_s
            decision = Decision(in_turn and rested and known.coldest_c < heater.frost_c, "frost protection only")
        else:
            outcome, decision = "is off", Decision(False, "no probe works")
        message = f"No probe of {heater.asset} works, so {name} {outcome}. Check the probes and their network."
        if self._running_s > START_UP_S or name in self._probed_in_this_run:
            self._alarms.append(Alarm("probes_lost", name, message))
        return decision

    def _shed(self, decisions: Mapping[str, Decision], stuck_on: Collection[str]) -> dict[str, Decision]:
        """The heaters that the cap leaves no room for. Those already running are served first."""
        heaters, cap_w = self._site.heaters, self._site.planning.power_cap_w
        if cap_w is None:
            return {}
        free_w = cap_w - sum(heaters[name].power_w for name in stuck_on)
        shed = {}
        for name in sorted(heaters, key=lambda name: not self._memory[name].on):
            if not decisions[name].on or name in stuck_on:
                continue
            if heaters[name].power_w <= free_w:
                free_w -= heaters[name].power_w
            else:
                shed[name] = Decision(False, f"no room under the power cap of {cap_w:g} W")
        return shed


def _within_minimum_times(relay: Relay, memory: _Memory, wanted: Decision) -> Decision:
    if wanted.on == memory.on or memory.held_s >= (relay.min_on_s if memory.on else relay.min_off_s):
        return wanted
    return Decision(memory.on, "finishing its shortest run" if memory.on else "finishing its shortest pause")
