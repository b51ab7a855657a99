"""Finds each rule's best settings with hindsight: on the same plant and the same season that it is then scored on."""

from collections.abc import Mapping, Sequence

import numpy as np

from twin.models.base import Array, Value, heater_signal
from twin.models.installation import repeated
from twin.studies.backtest.loop import Progress, part_of
from twin.studies.backtest.rules import (
    CHEAPEST,
    THERMOSTAT,
    TIMER,
    Circuit,
    Controls,
    Settings,
    circuits,
    idle_switches,
)
from twin.studies.backtest.season import Season
from twin.studies.backtest.tally import Tally
from twin.times import SLOT_S

TRIALS = {THERMOSTAT: 8, TIMER: 32, CHEAPEST: 24}  # in each round
SPREADS = (0.15, 0.07)  # of each setting's range, around the best so far, in the rounds after the first
PARENTS = 3
# What a tuned rule may fall short by, beyond the least that any of its trials did.
ROOM_KH_PER_DAY, TANK_KH_PER_DAY, UNMET_SHARE = 0.1, 0.5, 0.002


def tune(season: Season, progress: Progress, spreads: Sequence[float] = SPREADS) -> dict[str, Settings]:
    """For each rule, the cheapest settings tried that keep comfort within the allowances."""
    site, random = season.site, np.random.default_rng([season.seed, 3])
    rules = np.repeat(list(TRIALS), list(TRIALS.values()))
    searches = {(rule, name): _Search(c.ranges(site)) for rule in TRIALS for name, c in circuits(site).items()}
    width = 1 / (len(spreads) + 1)
    for done, spread in enumerate((None, *spreads)):
        trials = {key: search.propose(TRIALS[key[0]], spread, random) for key, search in searches.items()}
        settings = {
            name: searches[TIMER, name].settings(np.vstack([trials[rule, name] for rule in TRIALS]))
            for name in circuits(site)
        }
        tally = _try_all(season, rules.tolist(), settings, part_of(progress, done * width, width))
        for (rule, name), search in searches.items():
            cost, misses = _score(season, tally, circuits(site)[name])
            search.record(trials[rule, name], cost[rules == rule], misses[rules == rule])
    return {rule: {name: searches[rule, name].best() for name in circuits(site)} for rule in TRIALS}


class _Search:
    """A random search that narrows. A trial holds each setting as a share of its range."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._ranges = ranges
        self._trials, self._costs, self._misses = np.zeros((0, len(ranges))), np.zeros(0), np.zeros(0)

    def propose(self, count: int, spread: float | None, random: np.random.Generator) -> Array:
        size = len(self._ranges)
        if spread is None:  # a Latin hypercube
            return (random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T + 0.5) / count
        parents = self._trials[self._order(forgiving=True)[:PARENTS]]
        parents[0] = self._trials[self._order()[0]]
        return np.clip(parents[np.arange(count) % PARENTS] + random.normal(0, spread, (count, size)), 0, 1)

    def record(self, trials: Array, costs: Array, misses: Array) -> None:
        self._trials = np.vstack([self._trials, trials])
        self._costs, self._misses = np.append(self._costs, costs), np.append(self._misses, misses)

    def settings(self, trials: Array) -> dict[str, Array]:
        return {key: low + (high - low) * trials[:, i] for i, (key, (low, high)) in enumerate(self._ranges.items())}

    def best(self) -> dict[str, Array]:
        return self.settings(self._trials[self._order()[:1]])

    def _order(self, forgiving: bool = False) -> np.ndarray:
        """Best first. A cheap trial that just misses the allowance is still a good place to search from."""
        excess = np.maximum(self._misses - self._misses.min() - 1, 0)
        if forgiving:
            return np.argsort(self._costs + 0.02 * np.abs(self._costs) * excess, kind="stable")
        return np.lexsort((self._costs, excess))


def _score(season: Season, tally: Tally, circuit: Circuit) -> tuple[Array, Array]:
    """Each member's cost, and its discomfort in allowances."""
    cost = np.sum([tally.bills[name] for name in circuit.heaters], axis=0)
    outside_kh = np.sum([tally.below_kh[point] + tally.above_kh[point] for point in circuit.points], axis=0)
    if circuit.tank_probe is None:
        return cost, outside_kh / (ROOM_KH_PER_DAY * season.days)
    tank = circuit.tank_probe.partition(".")[0]
    unmet = tally.unmet_l[tank] / max(UNMET_SHARE * tally.drawn_l[tank], 1.0)
    return cost, np.maximum(outside_kh / (TANK_KH_PER_DAY * season.days), unmet)


def _try_all(season: Season, rules: Sequence[str], settings: Settings, progress: Progress) -> Tally:
    """The season on one copy of the plant for each trial."""
    plant, site, controls = season.plant(), season.site, Controls(season, rules, settings)
    installation, state = plant.installation, repeated(plant.state, len(rules))
    tally, switches = Tally(season, len(rules), installation.energy_j(state)), idle_switches(site)
    points = installation.observe(state, season.start_s, plant.signals)
    for slot, time_s in enumerate(season.times_s.tolist()):
        on = {name: flags.astype(float) for name, flags in controls.decide(slot, points).items()}
        signals: dict[str, Value] = dict(plant.signals_for(time_s, SLOT_S, switches))
        signals |= {heater_signal(name): heater.power_w * on[name] for name, heater in site.heaters.items()}
        state = installation.step(state, time_s, SLOT_S, signals).state
        points = installation.observe(state, time_s + SLOT_S, signals)
        tally.add(slot, on, signals, points)
        progress((slot + 1) / season.slots)
    return tally
