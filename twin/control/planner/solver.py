"""Solves on/off scheduling problems that share one supply."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from twin.control.planner.problem import Load, NoSolutionError, Problem, Supply, Track, held_slots
from twin.control.planner.relaxation import Column, relax
from twin.control.planner.rounding import round_duty
from twin.models.base import Array
from twin.times import KWH_J

POOL_LOADS = 6  # more heaters than this share the cap in pools, so that time grows in step with their number
LATER_IS_BETTER = 1e-5  # breaks ties between equal prices, per kWh over the whole plan


def solve(problems: Sequence[Problem], supply: Supply, deadline_s: float = math.inf) -> dict[str, Array]:
    """Zeros and ones for every load, within the cap and the minimum times. Raises `NoSolutionError`."""
    loads = {name: load for problem in problems for name, load in problem.loads.items()}
    if not all(np.isfinite(track.offset).all() for problem in problems for track in problem.tracks):
        raise NoSolutionError("was given temperatures that are not numbers")
    running = _finishing_runs(loads, supply)
    waiting_w = sum(load.power_w for load in loads.values())
    schedule: dict[str, Array] = {}
    for pool in _pools(problems, crowded=waiting_w > supply.free_w.min()):
        sizes_w = [load.power_w for load in pool.loads.values()]
        others = [name for name in loads if name not in schedule and name not in pool.loads]
        left_w = supply.free_w - _power_w(loads, {name: running[name] for name in others})
        share_w = np.minimum(left_w, np.maximum(supply.free_w * sum(sizes_w) / waiting_w, max(sizes_w)))
        settled = _solve_pool(pool, replace(supply, free_w=share_w), running, deadline_s)
        schedule |= settled
        supply, waiting_w = supply.less(_power_w(loads, settled)), waiting_w - sum(sizes_w)
    return schedule


def _pools(problems: Sequence[Problem], crowded: bool) -> Iterator[Problem]:
    pool = Problem({}, ())
    for problem in problems:
        if pool.loads and (not crowded or len(pool.loads) + len(problem.loads) > POOL_LOADS):
            yield pool
            pool = Problem({}, ())
        pool = Problem({**pool.loads, **problem.loads}, pool.tracks + problem.tracks)
    if pool.loads:
        yield pool


def _finishing_runs(loads: Mapping[str, Load], supply: Supply) -> dict[str, Array]:
    """The slots that loads already running are owed by their minimum on time, as far as they may and the cap allows."""
    free_w, running = supply.free_w, {}
    for name, load in loads.items():
        owed = held_slots(load, load.position, supply.edges_s) & load.position.on
        running[name] = np.cumprod(owed & load.allowed & (load.power_w <= free_w)).astype(float)
        free_w = free_w - load.power_w * running[name]
    return running


def _solve_pool(pool: Problem, supply: Supply, running: Mapping[str, Array], deadline_s: float) -> dict[str, Array]:
    """Rounds one load at a time. The programme is solved again wherever that changes things for the next."""
    waiting, tracks = dict(pool.loads), list(pool.tracks)
    settled: dict[str, Array] = {}
    relaxed = None
    while waiting:
        owed_w = _power_w(waiting, {name: running[name] for name in waiting})
        columns = {name: _column(load, supply, running[name], owed_w) for name, load in waiting.items()}
        relaxed = relaxed or relax(columns, tracks, supply, deadline_s)
        name = next(iter(waiting))
        column = replace(columns[name], cost=columns[name].cost + relaxed.crowding[name] * (len(waiting) > 1))
        own = [(track, slopes) for track, slopes in zip(tracks, relaxed.slopes, strict=True) if name in track.gains]
        if time.monotonic() > deadline_s:
            raise NoSolutionError("ran out of time")
        settled[name] = round_duty(name, column, own, relaxed.duty, supply.edges_s)

        power_w = waiting.pop(name).power_w * settled[name]
        had_surplus = bool((power_w * supply.surplus_w).any())
        supply = supply.less(power_w)
        displaced = any((relaxed.duty[n][supply.free_w < load.power_w] > 0.01).any() for n, load in waiting.items())
        tracks = [_with_settled(track, name, settled[name]) for track in tracks]
        if had_surplus or displaced or any(len(track.gains) > 1 for track, _ in own):
            relaxed = None
    return settled


def _column(load: Load, supply: Supply, running: Array, owed_w: Array | float) -> Column:
    resting = held_slots(load, load.position, supply.edges_s) & (not load.position.on)
    possible = load.allowed & ~resting & (load.power_w <= supply.free_w - owed_w + 1e-6)
    lateness = np.linspace(1, 0, len(running)) * np.diff(supply.edges_s) * load.power_w / KWH_J
    cost = supply.cost(load.power_w) - load.bonus + LATER_IS_BETTER * lateness
    return Column(load, cost, running, np.maximum(possible, running))


def _with_settled(track: Track, name: str, on: Array) -> Track:
    if name not in track.gains:
        return track
    gains = {other: gain for other, gain in track.gains.items() if other != name}
    if not gains:
        return replace(track, gains={}, low=np.full(len(on), -np.inf), high=np.full(len(on), np.inf))
    high = np.where(on > 0, np.minimum(track.high, track.cutoffs.get(name, np.inf)), track.high)
    return replace(track, offset=track.offset + track.gains[name] @ on, gains=gains, high=high)


def _power_w(loads: Mapping[str, Load], schedule: Mapping[str, Array]) -> Array:
    return np.asarray(sum(loads[name].power_w * on for name, on in schedule.items()))
