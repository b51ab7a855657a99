"""The solver alone, on stores of one temperature."""

import itertools

import numpy as np
import pytest

from tests.planner.homes import assert_minimum_times
from twin.control.planner.problem import Load, NoSolutionError, Problem, Supply, Track
from twin.control.planner.solver import solve
from twin.control.wishes import Position


def store(name, random, slots, power_w=2000.0, **load):
    lags = np.subtract.outer(np.arange(slots), np.arange(slots))
    kept = np.tril(random.uniform(0.97, 0.998) ** np.abs(lags))
    gain_k = random.uniform(0.5, 2)
    offset = random.uniform(-1, 3) - kept.sum(axis=1) * gain_k * random.uniform(0.1, 0.6)
    cost = np.full(slots, 3.0)
    track = Track(offset, {name: kept * gain_k}, np.zeros(slots), np.full(slots, 6 * gain_k), cost, cost)
    return Problem({name: Load(power_w, kept, np.ones(slots, bool), np.zeros(slots), **load)}, (track,))


def supply(random, slots, cap_w=np.inf, first_s=0.0):
    edges_s = np.maximum(900.0 * np.arange(slots + 1), first_s)
    return Supply(edges_s, random.uniform(-0.1, 1, slots), np.full(slots, cap_w), np.zeros(slots))


@pytest.mark.parametrize("seed", range(12))
def test_finds_the_optimum_that_trying_everything_finds(seed):
    random, slots = np.random.default_rng(seed), 13
    problem, offer = store("h", random, slots), supply(random, slots)
    (track,) = problem.tracks

    def total(on):
        values = track.offset + on @ track.gains["h"].T
        return on @ offer.cost(2000.0) + 3 * (np.maximum(-values, 0) + np.maximum(values - track.high, 0)).sum(axis=-1)

    everything = np.array(list(itertools.product([0.0, 1.0], repeat=slots)))
    assert total(solve([problem], offer)["h"]) == pytest.approx(total(everything).min(), abs=1e-3)


@pytest.mark.parametrize("seed", range(80))
def test_no_schedule_breaks_the_cap_or_a_minimum_time(seed):
    random, slots = np.random.default_rng(seed), 40
    powers_w = random.choice([800.0, 2000.0, 3000.0, 6000.0], random.choice([1, 2, 3, 4, 9]))
    cap_w = random.uniform(powers_w.max(), powers_w.sum() * 1.1)
    offer, problems, running_w = supply(random, slots, cap_w, random.choice([0, 400, 899])), [], 0.0
    for index, power_w in enumerate(powers_w):
        on = bool(random.random() < 0.5 and running_w + power_w <= cap_w)
        running_w += power_w * on
        min_on_s, min_off_s = random.choice([0, 300, 900, 1000, 2700, 7200], 2)
        position = Position(on, offer.edges_s[0] - random.uniform(0, 3000))
        problems.append(
            store(f"h{index}", random, slots, power_w, position=position, min_on_s=min_on_s, min_off_s=min_off_s)
        )

    schedule = solve(problems, offer)

    loads = {name: load for problem in problems for name, load in problem.loads.items()}
    assert np.isin(list(schedule.values()), [0, 1]).all()
    assert sum(load.power_w * schedule[name] for name, load in loads.items()).max() <= cap_w + 1e-6
    for name, load in loads.items():
        assert_minimum_times(schedule[name], offer.edges_s, load, load.position)


def test_a_cap_that_running_heaters_already_break_is_restored_at_once():
    random, running = np.random.default_rng(0), {"position": Position(True, 0.0), "min_on_s": 3600}
    schedule = solve([store(name, random, 20, **running) for name in "ab"], supply(random, 20, 3000.0))
    assert (schedule["a"] + schedule["b"]).max() == 1


def test_a_passed_deadline_is_an_error():
    random = np.random.default_rng(0)
    with pytest.raises(NoSolutionError, match="time"):
        solve([store("h", random, 20)], supply(random, 20), deadline_s=0.0)
