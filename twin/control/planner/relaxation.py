"""The problem as a linear programme, in which a heater may run for part of a slot."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import highspy
import numpy as np
from numpy.typing import NDArray

from twin.control.planner.problem import Load, NoSolutionError, Supply, Track
from twin.models.base import Array

DENSE_SLOTS = 8  # limits are imposed on each of the first slots, and later on every STRIDE-th
STRIDE = 4
NEGLIGIBLE_GAIN = 1e-7


@dataclass(frozen=True)
class Column:
    """One load's part in the programme."""

    load: Load
    cost: Array
    least: Array
    most: Array


@dataclass(frozen=True)
class Relaxed:
    duty: dict[str, Array]
    slopes: list[Array]  # for each track: what one more kelvin in each slot would cost
    crowding: dict[str, Array]  # by load: what running in each slot costs the others under the cap


class _Rows:
    """A sparse matrix that grows by blocks of rows, and the slack columns that soften them."""

    def __init__(self, columns: int) -> None:
        self.count, self.columns = 0, columns
        self.entries: list[tuple[NDArray[np.intp], NDArray[np.intp], Array]] = []
        self.low: list[Array] = []
        self.high: list[Array] = []
        self.slack_costs: list[Array] = []

    def add(self, low: Array, high: Array) -> NDArray[np.intp]:
        self.low.append(low)
        self.high.append(high)
        self.count += len(low)
        return np.arange(self.count - len(low), self.count)

    def put(self, rows: NDArray[np.intp], columns: NDArray[np.intp], values: Array | float) -> None:
        self.entries.append((rows, columns, np.broadcast_to(values, rows.shape)))

    def soften(self, rows: NDArray[np.intp], sign: float, costs: Array) -> None:
        self.put(rows, self.columns + np.arange(len(rows)), sign)
        self.columns += len(rows)
        self.slack_costs.append(costs)


def relax(columns: Mapping[str, Column], tracks: Sequence[Track], supply: Supply, deadline_s: float) -> Relaxed:
    """Raises `NoSolutionError` once the monotonic clock passes the deadline."""
    slots = len(supply.price)
    first = {name: index * slots for index, name in enumerate(columns)}
    rows = _Rows(len(columns) * slots)
    placed = [_add_track(rows, track, columns, first) for track in tracks]
    shared = _add_cap(rows, columns, first, supply)
    values, duals = _solve(rows, list(columns.values()), deadline_s)

    slopes = [np.zeros(slots) for _ in tracks]
    for slope, (chosen, numbers) in zip(slopes, placed, strict=True):
        slope[chosen] = -duals[numbers]
    crowding = {name: np.zeros(slots) for name in columns}
    for chosen, numbers, weights in shared:
        for name, weight in weights.items():
            crowding[name][chosen] -= weight * duals[numbers]
    return Relaxed({name: values[start : start + slots] for name, start in first.items()}, slopes, crowding)


def _add_track(
    rows: _Rows, track: Track, columns: Mapping[str, Column], first: Mapping[str, int]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Returns the slots that got a row, and those rows."""
    highest = track.values({name: columns[name].most for name in track.gains})
    low = np.where(track.offset < track.low, track.low, -np.inf)
    high = np.where(highest > track.high, track.high, np.inf)
    chosen = np.flatnonzero(_sampled(low) | _sampled(high))
    numbers = rows.add(low[chosen] - track.offset[chosen], high[chosen] - track.offset[chosen])
    for name, gain in track.gains.items():
        block = gain[chosen]
        row, column = np.nonzero(np.abs(block) > NEGLIGIBLE_GAIN)
        rows.put(numbers[row], first[name] + column, block[row, column])
    for limit, costs, sign in ((low, track.low_cost, 1.0), (high, track.high_cost, -1.0)):
        limited = np.isfinite(limit)
        # A row also stands for the slots before it that have none.
        summed = np.diff(np.cumsum(costs * limited)[chosen[limited[chosen]]], prepend=0.0)
        rows.soften(numbers[limited[chosen]], sign, summed)
    return chosen, numbers


def _sampled(limit: Array) -> NDArray[np.bool_]:
    """Some of the slots with a limit, among them those on both sides of every jump."""
    limited, slot = np.isfinite(limit), np.arange(len(limit))
    jumps = np.abs(np.diff(np.where(limited, limit, 1e6), prepend=0.0, append=1e9)) > 0.25
    return np.asarray(limited & ((slot < DENSE_SLOTS) | (slot % STRIDE == STRIDE - 1) | jumps[:-1] | jumps[1:]))


def _add_cap(
    rows: _Rows, columns: Mapping[str, Column], first: Mapping[str, int], supply: Supply
) -> list[tuple[NDArray[np.intp], NDArray[np.intp], dict[str, float]]]:
    """The cap itself, and that heaters too large to run together must take turns."""
    power_kw = {name: column.load.power_w / 1000 for name, column in columns.items()}
    free_kw = np.maximum(supply.free_w / 1000, sum(power_kw[name] * c.least for name, c in columns.items()))
    crowded = np.flatnonzero(sum(power_kw[name] * c.most for name, c in columns.items()) > free_kw + 1e-9)
    if not crowded.size:
        return []
    limits = [(power_kw, free_kw[crowded])]
    by_size = sorted(power_kw, key=lambda name: -power_kw[name])
    pairs = pairwise(by_size)
    rivals = {
        name: 1.0 for pair in pairs if sum(map(power_kw.__getitem__, pair)) > free_kw.max() + 1e-9 for name in pair
    }
    if rivals:
        limits.append((rivals, np.ones(len(crowded))))
    shared = []
    for weights, most in limits:
        numbers = rows.add(np.full(len(crowded), -np.inf), most)
        for name, weight in weights.items():
            rows.put(numbers, first[name] + crowded, weight)
        shared.append((crowded, numbers, weights))
    return shared


def _solve(rows: _Rows, columns: Sequence[Column], deadline_s: float) -> tuple[Array, Array]:
    """The columns' values and the rows' duals."""
    left_s = deadline_s - time.monotonic()
    if left_s <= 0:
        raise NoSolutionError("ran out of time")
    cost = np.concatenate([*(column.cost for column in columns), *rows.slack_costs])
    slacks = len(cost) - sum(len(column.cost) for column in columns)
    least = np.concatenate([*(column.least for column in columns), np.zeros(slacks)])
    most = np.concatenate([*(column.most for column in columns), np.full(slacks, np.inf)])
    if not rows.count:
        return np.where(cost < 0, most, least), np.zeros(0)
    row, column, value = (np.concatenate(part) for part in zip(*rows.entries, strict=True))
    order = np.argsort(row, kind="stable")
    starts = np.searchsorted(row[order], np.arange(rows.count)).astype(np.int32)

    highs = highspy.Highs()
    for option, setting in (("output_flag", False), ("threads", 1), ("presolve", "off"), ("time_limit", left_s)):
        highs.setOptionValue(option, setting)
    nothing = np.zeros(0, dtype=np.int32)
    highs.addCols(len(cost), cost, least, most, 0, nothing, nothing, np.zeros(0))
    low, high = np.concatenate(rows.low), np.concatenate(rows.high)
    highs.addRows(rows.count, low, high, len(value), starts, column[order].astype(np.int32), value[order])
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        timed_out = status == highspy.HighsModelStatus.kTimeLimit
        raise NoSolutionError("ran out of time" if timed_out else f"ended as {highs.modelStatusToString(status)!r}")
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
