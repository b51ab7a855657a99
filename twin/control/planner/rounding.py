"""From one heater's fractional duty to whole slots, by a beam search through time.

Partial schedules that have stored about the same heat compete, as in dynamic programming. Each is ranked by its cost
so far plus the worth of its heat to the later slots, which the linear programme's duals give.
"""

from collections.abc import Sequence

import numpy as np

from twin.control.planner.problem import Schedule, Track
from twin.control.planner.relaxation import Column
from twin.models.base import Array
from twin.times import KWH_J, SLOT_S

BEAM = 64
LEVELS_PER_SLOT = 12  # how finely stored heat is told apart, per slot of heating
STRAYING = 0.004  # rank lost per squared slot of heat away from the relaxed schedule, in a slot's costs
FORBIDDEN = 1e9


def round_duty(
    name: str, column: Column, tracks: Sequence[tuple[Track, Array]], duty: Schedule, edges_s: Array
) -> Array:
    """Zeros and ones for one load that keep its minimum times, with the other loads as in `duty`.

    Each track comes with its slopes.
    """
    load, slots = column.load, len(column.cost)
    gains, limits, costs = _tables(name, column, tracks, duty, edges_s)
    stored_goal = gains[:, :, -1] @ duty[name]
    straying = STRAYING * load.power_w * SLOT_S / KWH_J
    run_cost = column.cost + FORBIDDEN * (column.most < 0.5)
    rest_cost = FORBIDDEN * (column.least > 0.5)
    waits = _waits(edges_s, load.min_off_s), _waits(edges_s, load.min_on_s)
    states = 2 * (int(max(waits[0].max(), waits[1].max())) + 1)

    # The column's bounds already hold the relay for what is left of a minimum time from before the plan.
    history, spent = np.zeros((1, slots)), np.zeros(1)
    on, wait = np.array([load.position.on]), np.zeros(1, dtype=int)
    for k in range(slots):
        free = np.flatnonzero(wait == 0)
        parent = np.concatenate([np.arange(len(on)), free])
        toggled = ~on[free]
        wait = np.concatenate([np.maximum(wait - 1, 0), np.where(toggled, waits[1][k], waits[0][k])])
        spent = np.concatenate([spent, spent[free] + load.start_cost * toggled])
        on = np.concatenate([on, toggled])

        seen = (history[:, :k] @ gains[k, :k])[parent] + on[:, None] * gains[k, k]
        beyond = np.maximum(seen[:, :-2] - limits[k], 0.0) @ costs[k]
        spent += beyond[:, 0] + np.where(on, run_cost[k] + beyond[:, 1], rest_cost[k])
        astray = seen[:, -1] - stored_goal[k]
        rank = spent + seen[:, -2] + straying * astray * astray

        kept = _best_of_each(np.rint(astray * LEVELS_PER_SLOT) * states + 2 * wait + on, rank)
        history, spent, on, wait = history[parent[kept]], spent[kept], on[kept], wait[kept]
        history[:, k] = on
    return np.asarray(history[np.argmin(spent)])


def _best_of_each(kinds: Array, rank: Array) -> np.ndarray:
    order = np.lexsort((rank, kinds))
    kinds = kinds[order]
    leads = np.ones(len(order), dtype=bool)
    leads[1:] = kinds[1:] != kinds[:-1]
    best = order[leads]
    return best if len(best) <= BEAM else best[np.argpartition(rank[best], BEAM)[:BEAM]]


def _waits(edges_s: Array, minimum_s: float) -> np.ndarray:
    """For a switching at the start of each slot: how many further slots must pass before the next."""
    starts_s = edges_s[:-1]
    return np.maximum(np.searchsorted(starts_s, starts_s + minimum_s - 1e-6) - np.arange(len(starts_s)) - 1, 0)


def _tables(
    name: str, column: Column, tracks: Sequence[tuple[Track, Array]], duty: Schedule, edges_s: Array
) -> tuple[Array, Array, Array]:
    """Every limit as `gains[k].T @ on <= limits[k]`, with its costs: always, and only while this load runs.

    Two more columns of the gains give the worth of the heat to later slots, and the heat stored.
    """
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
        np.array(limits).reshape(-1, slots).T,
        np.ascontiguousarray(np.array(costs).reshape(-1, 2, slots).transpose(2, 0, 1)),
    )
