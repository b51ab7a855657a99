"""Finds each rule's best settings with hindsight: on the same plant and the same season that it is scored on."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array, Value, heater_signal
from twin.models.installation import build_model, repeated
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
    used_settings,
)
from twin.studies.backtest.season import Season
from twin.studies.backtest.tally import Outcome, Tally
from twin.times import SLOT_S

TRIALS = {THERMOSTAT: 12, TIMER: 48, CHEAPEST: 36}  # in each round of the search
FINALISTS = 8  # of each rule, in the round that counts
SPREADS = (0.15, 0.08)  # of each setting's range, around the best so far, in the rounds after the first
PARENTS = 4
SEARCH_REFINE = 0.5  # the search saves time with a coarse grid in storage nodes; the finalists get the plant's own
# What a tuned rule may fall short by, beyond the least that any of its trials did.
ROOM_KH_PER_DAY, TANK_KH_PER_DAY, UNMET_SHARE = 0.1, 0.5, 0.002


def tuned_rules(season: Season, progress: Progress, spreads: Sequence[float] = SPREADS) -> list[Outcome]:
    """Each rule at the cheapest settings tried that keep comfort within the allowances."""
    wiring, random = circuits(season.site), np.random.default_rng([season.seed, 3])
    searches = {(rule, name): _Search(c.ranges(season.site)) for rule in TRIALS for name, c in wiring.items()}
    width = 1 / (len(spreads) + 2)

    def settings_of(trials: Mapping[tuple[str, str], Array]) -> Settings:
        return {n: searches[TIMER, n].settings(np.vstack([trials[rule, n] for rule in TRIALS])) for n in wiring}

    rules = np.repeat(list(TRIALS), list(TRIALS.values()))
    for done, spread in enumerate((None, *spreads)):
        trials = {key: search.propose(TRIALS[key[0]], spread, random) for key, search in searches.items()}
        if done == len(spreads) and not all(circuit.tank_probe for circuit in wiring.values()):
            # Tanks take their share of the cap first, so the rest must end up tuned beside the tanks' final settings.
            trials |= {k: s.best(1, TRIALS[k[0]]) for k, s in searches.items() if wiring[k[1]].tank_probe}
        tally = try_all(season, rules.tolist(), settings_of(trials), part_of(progress, done * width, width), True)
        for (rule, name), search in searches.items():
            cost, misses = _score(season, tally, wiring[name])
            search.record(trials[rule, name], cost[rules == rule], misses[rules == rule])

    rules = np.repeat(list(TRIALS), FINALISTS)
    settings = settings_of(
        {key: s.best(1 if wiring[key[1]].tank_probe else FINALISTS, FINALISTS) for key, s in searches.items()}
    )
    tally = try_all(season, rules.tolist(), settings, part_of(progress, 1 - width, width))
    scores = {name: _score(season, tally, circuit) for name, circuit in wiring.items()}
    outcomes = []
    for rule in TRIALS:
        own = np.flatnonzero(rules == rule)
        excess = np.sum([searches[rule, name].excess(misses[own]) for name, (_, misses) in scores.items()], axis=0)
        best = int(own[np.lexsort((np.sum([cost[own] for cost, _ in scores.values()], axis=0), excess))[0]])
        outcomes.append(tally.outcome(rule, used_settings(season, rule, settings, best), best))
    return outcomes


class _Search:
    """A random search that narrows. A trial holds each setting as a share of its range."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._ranges = ranges
        self._trials, self._costs, self._misses = np.zeros((0, len(ranges))), np.zeros(0), np.zeros(0)

    def propose(self, count: int, spread: float | None, random: np.random.Generator) -> Array:
        size = len(self._ranges)
        if spread is None:  # a Latin hypercube
            return np.asarray((random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T + 0.5) / count)
        parents = self._trials[self._promising(PARENTS)]
        return np.asarray(np.clip(np.resize(parents, (count, size)) + random.normal(0, spread, (count, size)), 0, 1))

    def best(self, count: int, rows: int) -> Array:
        """The best few, repeated to fill the rows."""
        return self._trials[np.resize(self._promising(count), rows)]

    def record(self, trials: Array, costs: Array, misses: Array) -> None:
        self._trials = np.vstack([self._trials, trials])
        self._costs, self._misses = np.append(self._costs, costs), np.append(self._misses, misses)

    def settings(self, trials: Array) -> dict[str, Array]:
        return {key: low + (high - low) * trials[:, i] for i, (key, (low, high)) in enumerate(self._ranges.items())}

    def excess(self, misses: Array) -> Array:
        return np.asarray(np.maximum(misses - self._misses.min() - 1, 0))

    def _promising(self, count: int) -> NDArray[np.intp]:
        """The best within the allowance, and cheap trials that only just miss it."""
        excess = self.excess(self._misses)
        within = np.lexsort((self._costs, excess))[: (count + 1) // 2]
        near = np.argsort(self._costs + 0.02 * np.abs(self._costs) * excess, kind="stable")
        return np.concatenate([within, near[~np.isin(near, within)]])[:count]


def _score(season: Season, tally: Tally, circuit: Circuit) -> tuple[Array, Array]:
    """Each member's cost, and its discomfort in allowances."""
    cost = tally.cost(circuit.heaters)
    outside_kh = np.sum([tally.below_kh[point] + tally.above_kh[point] for point in circuit.points], axis=0)
    if circuit.tank_probe is None:
        return cost, outside_kh / (ROOM_KH_PER_DAY * season.days)
    tank = circuit.tank_probe.partition(".")[0]
    unmet = tally.unmet_l[tank] / max(UNMET_SHARE * tally.drawn_l[tank], 1.0)
    return cost, np.maximum(outside_kh / (TANK_KH_PER_DAY * season.days), unmet)


def try_all(
    season: Season, rules: Sequence[str], settings: Settings, progress: Progress, coarse: bool = False
) -> Tally:
    """The season on one copy of the plant for each trial."""
    plant, site, controls = season.plant(), season.site, Controls(season, rules, settings)
    installation, start = plant.installation, dict(plant.state)
    for name in (name for name, asset in site.assets.items() if coarse and asset.model == "storage_node"):
        start_c = plant.truth()[f"{name}.mean_c"]
        installation.models[name] = build_model(plant.site, name, SEARCH_REFINE)
        start[name] = installation.models[name].uniform_state(start_c)
    state, tally, switches = repeated(start, len(rules)), Tally(season, len(rules)), idle_switches(site)
    points = installation.observe(state, season.start_s, plant.signals)
    for slot, time_s in enumerate(season.times_s.tolist()):
        on = {name: flags.astype(float) for name, flags in controls.decide(slot, points).items()}
        signals: dict[str, Value] = dict(plant.signals_for(time_s, SLOT_S, switches))
        signals |= {heater_signal(name): heater.power_w * on[name] for name, heater in site.heaters.items()}
        state = installation.step(state, time_s, SLOT_S, signals).state
        points = installation.observe(state, time_s + SLOT_S, signals)
        tally.add(slot, on, signals, points)
        progress((slot + 1) / season.slots)
    tally.close(installation, start, state)
    return tally
