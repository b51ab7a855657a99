"""An installation driven by recorded signals, with no correction."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sensors.reading import Series
from twin.models.base import Array
from twin.models.installation import Installation, State
from twin.times import KWH_J


@dataclass(frozen=True)
class Moment:
    time_s: float
    state: State
    values: dict[str, Array]  # every probe, output and running total, as `<asset>.<name>`


def signals_at(log: Mapping[str, Series], time_s: float) -> dict[str, float]:
    return {name: float(series.held_at(time_s)) for name, series in log.items()}


def run_open_loop(
    installation: Installation, state: State, log: Mapping[str, Series], times_s: Array, step_s: float
) -> Iterator[Moment]:
    """Yield the installation at each of the rising `times_s`; `state` is that at the first.

    Each logged signal holds until its next row. No step crosses a change or is longer than `step_s`.
    """
    changes_s = [series.times_s[1:][np.diff(series.values) != 0] for series in log.values()]
    edges_s = np.unique(np.concatenate([times_s, *changes_s]))
    edges_s = edges_s[(edges_s >= times_s[0]) & (edges_s <= times_s[-1])]
    held = {name: series.held_at(edges_s) for name, series in log.items()}
    wanted = np.isin(edges_s, times_s)
    first_j = installation.energy_j(state)
    heat_in_j = heat_out_j = {name: np.zeros_like(energy_j) for name, energy_j in first_j.items()}

    for index, time_s in enumerate(map(float, edges_s)):
        signals = {name: float(values[index]) for name, values in held.items()}
        if wanted[index]:
            values = installation.observe(state, time_s, signals)
            for name, energy_j in installation.energy_j(state).items():
                values[f"{name}.stored_kwh"] = (energy_j - first_j[name]) / KWH_J
                values[f"{name}.heat_in_kwh"] = heat_in_j[name] / KWH_J
                values[f"{name}.heat_out_kwh"] = heat_out_j[name] / KWH_J
            yield Moment(time_s, state, values)
        if index + 1 == len(edges_s):
            return
        span_s = float(edges_s[index + 1]) - time_s
        count = max(1, math.ceil(span_s / step_s - 1e-6))
        for part in range(count):
            advance = installation.step(state, time_s + part * span_s / count, span_s / count, signals)
            state = advance.state
            heat_in_j = {name: total + advance.heat_in_j[name] for name, total in heat_in_j.items()}
            heat_out_j = {name: total + advance.heat_out_j[name] for name, total in heat_out_j.items()}
