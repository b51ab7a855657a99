"""A 96-slot on/off plan for a one-temperature store, built and solved by the twin's solver and by EMHASS."""

from functools import partial

import numpy as np

from benchmarks.peer.store import SLOT_H, SLOTS, Store, emhass_plan, store
from benchmarks.rows import Options, Row, timed
from twin.control.planner.goals import LIMIT_COST
from twin.control.planner.problem import Load, Problem, Supply, Track
from twin.control.planner.solver import solve
from twin.models.base import Array
from twin.times import SLOT_S

CASES = 12
TOLERANCE_K = 1e-4


def twin_plan(case: Store) -> Array:
    age = np.subtract.outer(np.arange(SLOTS), np.arange(SLOTS))
    kept = np.tril((1 - case.cooling_per_h * SLOT_H) ** np.abs(age))
    nothing, hard = np.zeros(SLOTS), np.full(SLOTS, LIMIT_COST)
    gains = {"heater": case.heating_k_h * SLOT_H * kept}
    track = Track(case.temperatures_c(nothing), gains, case.low_c, nothing + case.high_c, hard, hard)
    load = Load(case.power_w, kept, np.ones(SLOTS, dtype=bool), nothing)
    price = case.price_per_kwh / case.price_per_kwh.max()
    supply = Supply(SLOT_S * np.arange(SLOTS + 1), price, nothing + np.inf, nothing)
    return solve([Problem({"heater": load}, (track,))], supply)["heater"]


def measure(_options: Options) -> list[Row]:
    cases = [store(seed) for seed in range(CASES)]
    emhass_plan(cases[0])  # imports and first calls are not timed
    times_s, costs, breach_k = np.zeros((CASES, 2)), np.zeros((CASES, 2)), 0.0
    for index, case in enumerate(cases):
        for side, (planner, repeats) in enumerate(((twin_plan, 3), (emhass_plan, 1))):
            times_s[index, side], on = timed(partial(planner, case), repeats)
            costs[index, side], breach_k = case.cost(on), max(breach_k, case.breach_k(on))
    ratios, dearer = times_s[:, 1] / times_s[:, 0], costs[:, 0] / costs[:, 1] - 1
    twin_ms, emhass_ms = 1000 * np.median(times_s, axis=0)
    twin_cost, emhass_cost = costs.sum(axis=0)
    speed = f"medians of {CASES} stores, whose ratios run from {ratios.min():.1f} to {ratios.max():.0f}"
    cost = (
        f"the twin's is cheaper for {(dearer < -1e-9).sum()} stores and dearer for {(dearer > 1e-9).sum()} "
        f"({dearer.min():+.1%} to {dearer.max():+.1%}); no plan leaves its band by more than {breach_k:.1g} K"
    )
    sound = breach_k < TOLERANCE_K
    return [
        Row("96-slot plan", "ms", twin_ms, 5, "EMHASS", emhass_ms, "other/twin at least", speed, sound),
        Row(
            "those plans' cost",
            "PLN",
            round(twin_cost, 6),
            1,
            "EMHASS",
            round(emhass_cost, 6),
            "twin/other at most",
            cost,
            sound,
        ),
    ]
