"""The plan when the solver gives none: what thermostats would do, played through on the full model."""

from collections.abc import Mapping, Sequence

import numpy as np

from twin.control.planner.goals import Goals
from twin.control.planner.stage import Ahead, Stage
from twin.control.thermostat import Thermostat
from twin.control.wishes import Position
from twin.models.base import Array, heater_signal


class Thermostats:
    """All heaters' thermostats, under the cap and the minimum times."""

    def __init__(self, goals: Goals) -> None:
        self._goals, site = goals, goals.site
        self._thermostats = {n: Thermostat(site, n, goals.edges_s[:-1], goals.situation.wishes) for n in site.heaters}
        self._positions = {name: goals.position(name) for name in site.heaters}
        self.schedule = {name: np.zeros(len(goals.edges_s) - 1) for name in site.heaters}

    def decide(self, slot: int, values: Mapping[str, float]) -> dict[str, float]:
        """Each heater's power in a slot, given the points at its start."""
        goals, heaters = self._goals, self._goals.site.heaters
        time_s, free_w = float(goals.edges_s[slot]), goals.supply.free_w[slot]
        for name in sorted(heaters, key=lambda name: not self._positions[name].on):
            heater, position = heaters[name], self._positions[name]
            held = time_s - position.since_s < (heater.min_on_s if position.on else heater.min_off_s) - 1e-6
            on = position.on if held else self._thermostats[name].wants_on(slot, values, position.on)
            on &= heater.power_w <= free_w and time_s >= goals.situation.wishes.off_until_s
            on &= values[f"{heater.asset}.hottest_c"] < goals.cutoff_c(name)
            if on != position.on:
                self._positions[name] = Position(bool(on), time_s)
            self.schedule[name][slot] = on
            free_w -= heater.power_w * on
        return {heater_signal(name): heater.power_w * self.schedule[name][slot] for name, heater in heaters.items()}


def thermostat_run(goals: Goals, stages: Sequence[Stage], ahead: Ahead) -> tuple[dict[str, Array], dict[str, Array]]:
    """The schedule, and the expected points of the stages."""
    thermostats, estimate = Thermostats(goals), goals.situation.estimate
    states = [{name: estimate.state[name] for name in stage.assets} for stage in stages]
    values, seen = dict(estimate.values), []
    for slot, signals in enumerate(ahead.means(np.arange(ahead.slots + 1))):
        signals.update(thermostats.decide(slot, values))
        start_s, end_s = ahead.edges_s[slot : slot + 2].tolist()
        points: dict[str, float] = {}
        for index, stage in enumerate(stages):
            states[index] = stage.installation.step(states[index], start_s, end_s - start_s, signals).state
            points |= {p: float(v[0]) for p, v in stage.installation.observe(states[index], end_s, signals).items()}
        values |= points
        seen.append(points)
    return thermostats.schedule, {point: np.array([each[point] for each in seen]) for point in seen[0]}


def thermostat_now(goals: Goals) -> dict[str, Array]:
    """The present slot alone, for when even the models cannot be run."""
    thermostats = Thermostats(goals)
    thermostats.decide(0, goals.situation.estimate.values)
    return thermostats.schedule
