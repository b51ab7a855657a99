"""From one heater's fractional duty to whole slots, by a beam search through time.

Partial schedules that have stored about the same heat compete, as in dynamic programming. Each is ranked by its cost
so far plus the worth of its heat to the later slots, which the linear programme's duals give. The search branches
only where the programme leaves some doubt.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from twin.control.planner.problem import Schedule, Track
from twin.control.planner.relaxation import Column
from twin.models.base import Array
from twin.times import KWH_J, SLOT_S

EFFORT = 64 * 192  # the beam's width times the number of slots
WIDTHS = (48, 192)
SPAN_SLOTS = 2.5  # of heating: the range of stored heat that a full beam covers
STRAYING = 0.004  # rank lost per squared slot of heat away from the relaxed schedule, in a slot's costs
BEYOND_DOUBT = 0.12  # a slot is settled if the other choice would cost this share of a slot at the highest price
FORBIDDEN = 1e12
WORTH, STORED = -2, -1  # the last two columns of the gains

Indices = NDArray[np.intp]


def round_duty(
    name: str, column: Column, tracks: Sequence[tuple[Track, Array]], duty: Schedule, edges_s: Array
) -> Array:
    """Zeros and ones for one load that keep its minimum times, with the other loads as in `duty`.

    Each track comes with its slopes.
    """
    beam = _Beam(name, column, tracks, duty, edges_s)
    reduced_cost = column.cost + sum(slopes @ track.gains[name] for track, slopes in tracks)
    doubt = BEYOND_DOUBT * column.load.power_w * SLOT_S / KWH_J
    surely_off = (duty[name] < 1e-6) & ((reduced_cost > doubt) | (column.most < 0.5))
    surely_on = (duty[name] > 1 - 1e-6) & (reduced_cost < -doubt) & (column.most > 0.5)
    # Rounding may need the slots beside a run, and the more of them the longer the minimum times are.
    window = np.ones(2 * (beam.longest_wait + 2) + 1)
    settled = np.zeros(len(reduced_cost), dtype=bool)
    for sure in (surely_off, surely_on):
        settled |= np.convolve(~sure, window)[len(window) // 2 :][: len(sure)] == 0
    ends = np.append(np.flatnonzero(~settled), len(settled))

    slot = 0
    while slot < len(settled):
        end = int(ends[np.searchsorted(ends, slot)]) if settled[slot] else slot
        if end > slot and beam.hold(slot, end, bool(surely_on[slot])):
            slot = end
        else:
            beam.branch(slot)
            slot += 1
    return beam.best()


class _Beam:
    """Partial schedules, each with its cost so far, its relay's state and the slots until that may change."""

    def __init__(
        self, name: str, column: Column, tracks: Sequence[tuple[Track, Array]], duty: Schedule, edges_s: Array
    ) -> None:
        load, slots = column.load, len(column.cost)
        self._gains, self._limits, self._costs = _tables(name, column, tracks, duty, edges_s)
        self._goal = self._gains[:, :, STORED] @ duty[name]
        self._straying = STRAYING * load.power_w * SLOT_S / KWH_J
        self._waits = np.column_stack([_waits(edges_s, load.min_off_s), _waits(edges_s, load.min_on_s)])
        self.longest_wait = int(self._waits.max())
        self._state_matters = bool(load.start_cost or self.longest_wait)
        self._width = int(np.clip(EFFORT // slots, *WIDTHS))
        self._levels = self._width / SPAN_SLOTS / (1 + self._state_matters + self.longest_wait)
        self._run_cost = column.cost + FORBIDDEN * (column.most < 0.5)
        # No run may begin that could not last its minimum time.
        blocked = np.append(0, np.cumsum(column.most < 0.5))
        cut_short = blocked[np.minimum(np.arange(slots) + self._waits[:, 1] + 1, slots)] > blocked[:-1]
        self._switch_cost = np.column_stack([np.zeros(slots), load.start_cost + FORBIDDEN * cut_short])

        self._history, self._spent = np.zeros((1, slots)), np.zeros(1)
        self._on, self._wait = np.array([int(load.position.on)]), np.array([int(column.least.sum())])

    def branch(self, k: int) -> None:
        """Through one slot, both ways."""
        free = (self._wait <= 0).nonzero()[0]
        parents, toggled = np.concatenate([np.arange(len(self._on)), free]), 1 - self._on[free]
        wait = np.concatenate([np.maximum(self._wait - 1, 0), self._waits[k][toggled]])
        spent = np.concatenate([self._spent, self._spent[free] + self._switch_cost[k][toggled]])
        on = np.concatenate([self._on, toggled])

        seen = (self._history[:, :k] @ self._gains[k, :k])[parents] + on[:, None] * self._gains[k, k]
        beyond = np.maximum(seen[:, :WORTH] - self._limits[k], 0.0) @ self._costs[k]
        spent += beyond[:, 0] + on * (self._run_cost[k] + beyond[:, 1])
        astray = seen[:, STORED] - self._goal[k]
        kinds = np.rint(astray * self._levels) * (2 * len(self._goal) + 2) + 2 * wait + on * self._state_matters
        kept = _best_of_each(kinds, spent + seen[:, WORTH] + self._straying * astray * astray, self._width)
        self._history, self._spent, self._on, self._wait = (
            self._history[parents[kept]],
            spent[kept],
            on[kept],
            wait[kept],
        )
        self._history[:, k] = self._on

    def hold(self, first: int, end: int, on: bool) -> bool:
        """Through several slots, one way. False if the minimum times let no schedule go that way."""
        toggles = self._on != on
        spent = self._spent + toggles * self._switch_cost[first, int(on)]
        able = (~toggles | (self._wait <= 0)) & (spent < FORBIDDEN / 2)
        if not able.any():
            return False
        self._wait = np.where(toggles, self._waits[first, int(on)] + 1, self._wait)[able] - (end - first)
        self._history, self._on = self._history[able], np.full(len(self._wait), int(on))
        self._history[:, first:end] = on
        seen = self._history[:, :end] @ self._gains[first:end, :end, :WORTH]
        beyond = (np.maximum(seen - self._limits[first:end, None], 0.0) @ self._costs[first:end]).sum(axis=0)
        self._spent = spent[able] + beyond[:, 0] + on * (self._run_cost[first:end].sum() + beyond[:, 1])
        return True

    def best(self) -> Array:
        return np.asarray(self._history[np.argmin(self._spent)])


def _best_of_each(kinds: Array, rank: Array, most: int) -> Indices:
    order = np.lexsort((rank, kinds))
    kinds = kinds[order]
    best: Indices = order[np.concatenate([[True], kinds[1:] != kinds[:-1]])]
    best = best[rank[best] < FORBIDDEN / 2]
    if len(best) <= most:
        return best
    rank[best[0]] = -np.inf  # the coolest always stays, in case all the others are heading for a limit
    return best.take(rank[best].argpartition(most)[:most])


def _waits(edges_s: Array, minimum_s: float) -> Indices:
    """For a switching at the start of each slot: how many further slots must pass before the next."""
    starts_s = edges_s[:-1]
    return np.maximum(np.searchsorted(starts_s, starts_s + minimum_s - 1e-6) - np.arange(len(starts_s)) - 1, 0)


def _tables(
    name: str, column: Column, tracks: Sequence[tuple[Track, Array]], duty: Schedule, edges_s: Array
) -> tuple[Array, Array, Array]:
    """Every limit as `gains[k].T @ on <= limits[k]`, with its costs: always, and only while this load runs."""
    slots = len(column.cost)
    gains, limits, costs, never = [], [], [], np.zeros(slots)
    worth = np.zeros((slots, slots))
    for track, slopes in tracks:
        gain = track.gains[name]
        others = track.values(duty) - gain @ duty[name]
        sides = [(-1.0, track.low, track.low_cost, never), (1.0, track.high, track.high_cost, never)]
        if name in track.cutoffs and track.cutoffs[name] < track.high.max():
            sides.append((1.0, np.full(slots, track.cutoffs[name]), never, track.high_cost))
        for sign, limit, always, running in sides:
            if np.isfinite(limit).any():
                gains.append(sign * gain)
                limits.append(sign * (limit - others))
                costs.append((always, running))
        if slopes.any():
            worth += slopes[:, None] * gain
    later = worth.sum(axis=0) - np.cumsum(worth, axis=0)
    stored = column.load.store * (np.diff(edges_s) / SLOT_S)
    return (
        np.stack([*gains, later, stored], axis=-1),
        np.array(limits).reshape(-1, slots).T.copy(),
        np.array(costs).reshape(-1, 2, slots).transpose(2, 0, 1).copy(),
    )
