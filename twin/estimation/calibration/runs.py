"""Open-loop runs through a stretch, from a starting state that is itself unknown."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from twin.estimation.calibration.parameters import has_hidden_draws
from twin.estimation.calibration.stretches import Stretch
from twin.models.base import Array
from twin.models.installation import Installation
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site

STATED_START_K = 1.0  # how wrong an `initial_c` may be, unless the first readings say worse
RESTING_START_K = 3.0
FIRST_READING_SHARE = 0.03  # of the start's uncertainty: how closely the first guess follows the first readings


class Runner:
    """A start is the site's own starting state plus offsets: weights, in kelvin, of every model's error shapes."""

    def __init__(self, site: Site, points: Sequence[str], longest_step_s: float) -> None:
        self._installation = Installation(site)
        self._points, self._longest_step_s = points, longest_step_s
        places = [point.split(".", 1) for point in points]
        self._owners = np.array([asset for asset, _ in places])
        self._thermometers = np.array([p.endswith("_c") or p in site.assets[asset].probes for asset, p in places])
        # A standing tank is fitted by its hot top, which cools as an evenly hot tank would.
        self._shapes = {
            name: model.error_shapes()[: 1 if has_hidden_draws(site.assets[name]) else None]
            for name, model in self._installation.models.items()
        }
        self._bases: dict[float, Mapping[str, Array]] = {}
        self._doubt_k = np.concatenate(
            [
                np.full(len(shapes), RESTING_START_K if site.assets[name].initial_c is None else STATED_START_K)
                for name, shapes in self._shapes.items()
            ]
        )

    def predict(self, stretch: Stretch, offsets_k: Array, rows: int | None = None) -> Array:
        """Shape (members, rows, points), for offsets of shape (members, shapes)."""
        installation, times_s = self._installation, stretch.times_s[:rows].tolist()
        state = self._start(stretch, offsets_k)
        wanted = np.asarray(np.isfinite(stretch.measured).any(axis=1) | (rows == 1))
        predicted = np.full((len(offsets_k), len(times_s), len(self._points)), np.nan)
        for row, time_s in enumerate(times_s):
            if row:
                before_s = times_s[row - 1]
                count = max(1, math.ceil((time_s - before_s) / self._longest_step_s - 1e-6))
                part_s = (time_s - before_s) / count
                for part in range(count):
                    state = installation.step(state, before_s + part * part_s, part_s, stretch.means[row - 1]).state
            if wanted[row]:
                seen = installation.observe(state, time_s, stretch.instant[row])
                for column, point in enumerate(self._points):
                    predicted[:, row, column] = seen[point]
        return predicted

    def first_guess(self, stretch: Stretch) -> tuple[Array, Array]:
        """The least offsets that agree with the first readings, and how far off each may be."""
        count = len(self._doubt_k)
        first = self._first_readings_c(stretch)
        known = np.isfinite(first)
        offsets_k, doubt_k = np.zeros(count), self._doubt_k
        for attempt in range(4 * known.any()):
            seen = self.predict(stretch, offsets_k + np.eye(count + 1, count, -1), rows=1)[:, 0, known]
            slopes, miss_k = (seen[1:] - seen[0]).T, first[known] - seen[0]
            if not attempt:
                doubt_k = np.maximum(doubt_k, np.abs(slopes.T) @ np.abs(miss_k) / (np.abs(slopes).sum(axis=0) + 0.1))
            spread = slopes * doubt_k**2 @ slopes.T + np.eye(known.sum()) * (FIRST_READING_SHARE * doubt_k.min()) ** 2
            offsets_k = doubt_k**2 * (slopes.T @ np.linalg.solve(spread, miss_k + slopes @ offsets_k))
        return offsets_k, doubt_k

    def _first_readings_c(self, stretch: Stretch) -> Array:
        """NaN for a sensor that is no thermometer or has no early reading."""
        opening = stretch.measured[: max(2, min(5, len(stretch.times_s) // 50))]
        first = opening[np.isfinite(opening).argmax(axis=0), np.arange(len(self._points))]
        return np.where(self._thermometers, first, np.nan)

    def _base(self, stretch: Stretch) -> dict[str, Array]:
        """A tank's resting state says nothing, and its capsules must start as warm as its water."""
        installation, first_c = self._installation, self._first_readings_c(stretch)
        state = installation.initial_state(float(stretch.times_s[0]), stretch.instant[0])
        for name, asset in installation.site.assets.items():
            own_c = first_c[(self._owners == name) & np.isfinite(first_c)]
            if isinstance(asset, PcmTank) and len(own_c):
                state[name] = installation.models[name].uniform_state(float(own_c.mean()))
        return state

    def _start(self, stretch: Stretch, offsets_k: Array) -> dict[str, Array]:
        time_s = float(stretch.times_s[0])
        if time_s not in self._bases:
            self._bases[time_s] = self._base(stretch)
        ends = np.cumsum([len(shapes) for shapes in self._shapes.values()])
        parts = zip(self._shapes.items(), np.split(offsets_k, ends[:-1], axis=1), strict=True)
        models, base = self._installation.models, self._bases[time_s]
        return {name: models[name].constrain(base[name] + part @ shapes) for (name, shapes), part in parts}
