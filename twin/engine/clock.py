"""Two clocks: the wall's, which may be wrong or jump, and a steady one that paces the steps."""

import ctypes
import math
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

EARLIEST_S = 1_767_225_600.0  # 2026-01-01: this program is not older
JUMP_S = 2.0
LEAST_REST_S = 0.25  # so that a flood of commands cannot make the steps race
TIMESYNCD = Path("/run/systemd/timesync")


class Clock(Protocol):
    def wall_s(self) -> float: ...
    def steady_s(self) -> float: ...
    def sleep(self, duration_s: float, wake: threading.Event) -> None: ...
    def synchronised(self) -> bool | None:
        """Whether network time has set the wall clock; None where nothing tells."""


class SystemClock:
    def wall_s(self) -> float:
        return time.time()

    def steady_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float, wake: threading.Event) -> None:
        time.sleep(rest_s := min(duration_s, LEAST_REST_S))
        wake.wait(duration_s - rest_s)

    def synchronised(self) -> bool | None:
        if (TIMESYNCD / "synchronized").exists() or _kernel_is_synchronised():
            return True
        return False if TIMESYNCD.exists() else None


def _kernel_is_synchronised() -> bool:
    """adjtimex(2) with a zeroed struct only reads; it returns 5, TIME_ERROR, until a time daemon has synchronised."""
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    return adjtimex is not None and 0 <= adjtimex(ctypes.create_string_buffer(512)) < 5


@dataclass(frozen=True)
class Tick:
    time_s: float
    steady_s: float
    jump_s: float  # how far the wall clock was stepped since the last tick
    trusted: bool


class Pacer:
    """Ticks on whole multiples of the step, so that relays switch when prices do, but sleeps on the steady clock.

    `not_before_s` is a time known to have passed already.
    """

    def __init__(self, clock: Clock, step_s: float, not_before_s: float, trusted: bool = False) -> None:
        self.missed_steps = 0
        self._clock, self._step_s, self._trusted = clock, step_s, trusted
        self._not_before_s = max(not_before_s - JUMP_S, EARLIEST_S)
        self._offset_s = clock.wall_s() - clock.steady_s()
        self._last_s = -math.inf
        self._due_s: float | None = None

    def trusts_now(self) -> bool:
        return self._trusts(self._clock.wall_s(), 0.0)

    def wait(self, wake: threading.Event) -> None:
        """After a tick: sleep until the next is due, or until woken."""
        self._due_s = (math.floor(self._last_s / self._step_s + 1e-3) + 1) * self._step_s
        self._clock.sleep(max(0.0, self._due_s - self._offset_s - self._clock.steady_s()), wake)

    def tick(self) -> Tick:
        wall_s, steady_s = self._clock.wall_s(), self._clock.steady_s()
        jump_s = wall_s - steady_s - self._offset_s
        self._offset_s += jump_s
        if abs(jump_s) < JUMP_S:
            jump_s = 0.0
        time_s = wall_s
        if self._due_s is not None and not jump_s:
            self.missed_steps += max(0, int((wall_s - self._due_s) // self._step_s))
            if abs(wall_s - self._due_s) < min(self._step_s / 4, JUMP_S):
                time_s = self._due_s
        self._last_s = max(time_s, self._last_s + jump_s + 1e-3)
        return Tick(self._last_s, steady_s, jump_s, self._trusts(wall_s, jump_s))

    def _trusts(self, wall_s: float, jump_s: float) -> bool:
        if jump_s:  # most likely somebody has set it right, so the past says nothing against it
            self._not_before_s = EARLIEST_S
            self._trusted &= wall_s >= EARLIEST_S
        if not self._trusted and wall_s >= EARLIEST_S:
            synchronised = self._clock.synchronised()
            self._trusted = wall_s >= self._not_before_s if synchronised is None else synchronised
        return self._trusted
