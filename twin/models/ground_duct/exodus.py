"""The paper's scheme: explicit balances on every node, and the Exodus method that runs them backwards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from twin.models.base import Array
from twin.models.ground_duct.shapes import Shapes
from twin.models.ground_duct.soil import Soil
from twin.times import HOUR_S

COARSENING = 0.5  # every node is in the state, so the grid has half as many lines each way
HOURLY_DAYS = 5
LEFT_OVER = 0.01  # of the weight, when the spreading stops
LONGEST_DAYS = 30 * 365  # only very deep soil under perfect insulation holds weight for longer
AIR, SURFACE, DEEP = range(3)


class ExplicitNodes(Shapes):
    """One shape for each node, stepped by forward differences."""

    def __init__(self, soil: Soil) -> None:
        rows, columns = np.nonzero(soil.active)
        fields = np.zeros((len(rows), *soil.active.shape))
        fields[np.arange(len(rows)), rows, columns] = np.sqrt(
            soil.capacity_j_mk.sum() / soil.capacity_j_mk[soil.active]
        )
        super().__init__(soil, fields)

    def decay(self, rates_per_s: Array, film_w_m2k: float, factor: Array, dt_s: float) -> tuple[Array, Array, Array]:
        """Equal explicit steps within the limit, all taken at once: each scales a mode by the same amount."""
        count = math.ceil(dt_s / min(HOUR_S, self.soil.step_limit_s(film_w_m2k) / factor.max()))
        x = factor * rates_per_s * dt_s
        small = x < 1e-4  # the closed forms cancel here, so take their series
        safe, lag = np.where(small, 1.0, x), (1 - 1 / count) / 2
        b = np.where(small, 1 - lag * x, (1 - (1 - safe / count) ** count) / safe)
        return 1 - b * x, b, np.where(small, lag, (1 - b) / safe)


@dataclass(frozen=True)
class ResponseFactors:
    """The weights of past temperatures in the wall's mean, for each full hour of the day. They sum to 1.

    The last axis is `AIR`, `SURFACE`, `DEEP`.
    """

    hourly: Array  # (24, hours, 3), back from the last hour of the present day through the five days before
    daily: Array  # (24, days, 3), back from the day before those

    def wall_c(self, air_c: Array, sol_air_c: Array, deep_c: float, running: Sequence[bool]) -> Array:
        """The wall through a year that repeats. All have the shape (days, 24), and are values at the full hours."""
        days = np.arange(len(air_c))[:, None]
        hours = ((days + 1) * 24 - 1 - np.arange(self.hourly.shape[1])) % air_c.size
        earlier = (days - HOURLY_DAYS - 1 - np.arange(self.daily.shape[1])) % len(days)
        wall_c = deep_c * (self.hourly[..., DEEP].sum(axis=1) + self.daily[..., DEEP].sum(axis=1))
        for boundary, values_c, counted in ((AIR, air_c, running), (SURFACE, sol_air_c, [True] * 24)):
            means_c = (values_c + np.roll(values_c, -1)) / 2
            day_means_c = means_c @ np.array(counted) / max(sum(counted), 1)
            wall_c = wall_c + means_c.ravel()[hours] @ self.hourly[..., boundary].T
            wall_c = wall_c + day_means_c[earlier] @ self.daily[..., boundary].T
        return np.asarray(wall_c)


def response_factors(soil: Soil, film_w_m2k: float, running: Sequence[bool]) -> ResponseFactors:
    """Spread weight back in time from the wall until the boundaries have absorbed nearly all of it.

    `running` says for each hour of the day whether the fan runs; while it stands, the wall absorbs nothing.
    """
    hours = {on: _hour_back(soil, film_w_m2k * on) for on in set(running)}
    start = soil.wall_m[soil.active] / soil.wall_m.sum()
    weights, absorbed = np.zeros((24, len(start))), []
    for back in range(24 * (HOURLY_DAYS + 1)):
        if 0 < back <= 24:
            weights[24 - back] = start
        weights, taken = np.split(weights @ hours[running[-1 - back % 24]][:-3], [-3], axis=1)
        absorbed.append(taken)
    day = np.eye(len(start) + 3)
    for on, run in groupby(reversed(running)):
        day = day @ np.linalg.matrix_power(hours[on], len(list(run)))
    earlier: list[Array] = []
    while not earlier or (weights.sum(axis=1).max() > LEFT_OVER and len(earlier) < LONGEST_DAYS):
        weights, taken = np.split(weights @ day[:-3], [-3], axis=1)
        earlier.append(taken)
    total = 1 - weights.sum(axis=1)[:, None, None]
    return ResponseFactors(np.stack(absorbed, axis=1) / total, np.stack(earlier, axis=1) / total)


def _hour_back(soil: Soil, film_w_m2k: float) -> Array:
    """Where a unit of weight on each node is an hour earlier: on the nodes, or on the three boundaries that keep it."""
    active, count = soil.active, int(soil.active.sum())
    steps = math.ceil(HOUR_S / soil.step_limit_s(film_w_m2k))
    units = np.zeros((count, *active.shape))
    units[:, active] = np.eye(count)
    links_w_mk = -(soil.outflow_w_m(units) + film_w_m2k * soil.wall_m * units)[:, active]
    boundaries_w_mk = np.column_stack(
        [film_w_m2k * soil.wall_m[active], soil.surface_w_mk[active], soil.deep_w_mk[active]]
    )
    step = np.eye(count + 3)
    step[:count] += HOUR_S / steps * np.hstack([links_w_mk, boundaries_w_mk]) / soil.capacity_j_mk[active][:, None]
    return np.linalg.matrix_power(step, steps)
