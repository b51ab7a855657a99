"""Water moving through the tank. Heights and amounts of water are counted in sections."""

import numpy as np

from twin.models.base import Array, Value
from twin.models.network import conductance_matrix


class Buoyancy:
    """Mixes every run of sections in which warm water lies under cold."""

    def __init__(self, sections: int) -> None:
        spans = np.arange(1, sections + 1)[:, None] - np.arange(sections)
        self._per_span = 1 / np.maximum(spans, 1)
        self._no_span = np.where(spans > 0, 0, np.inf)

    def settle(self, water_c: Array) -> Array:
        """Isotonic regression by its max-min formula, which needs no loop: it keeps the heat and the bounds."""
        if not (water_c[:, :-1] > water_c[:, 1:]).any():
            return water_c
        total_k = water_c.cumsum(axis=1)
        means_c = total_k[:, :, None] - (total_k - water_c)[:, None, :]
        means_c *= self._per_span
        means_c += self._no_span
        return np.maximum.accumulate(means_c.min(axis=1), axis=1)


class Diffusion:
    """Exact diffusion along a closed column."""

    def __init__(self, sections: int) -> None:
        lower = np.arange(sections - 1)
        rates, self._modes = np.linalg.eigh(conductance_matrix(lower, lower + 1, np.ones(sections - 1), sections))
        self._growth = np.append(0.0, -rates[1:])

    def spread(self, water_c: Array, fourier: Value) -> Array:
        """`fourier` is diffusivity times time, over the square of a section's height."""
        return np.asarray((water_c.dot(self._modes) * np.exp(self._growth * fourier)).dot(self._modes.T))


class Advection:
    """Follows each face between sections back to where its water was, so that any amount may move at once.

    Incoming water is spread evenly over `mixing` sections and swells the water that it meets there. The old
    profile is taken as a parabola in each section, limited so that nothing overshoots (Colella and Woodward's PPM).
    Per-member arguments are columns, of shape (members, 1).
    """

    def __init__(self, sections: int, mixing: float, parabolic: bool) -> None:
        self._sections = sections
        self._mixing = max(mixing, 1.0)
        self._faces = np.arange(sections + 1.0)[None]
        self._face_travel = self._travel(self._faces)
        self._limits = _parabola_limits(sections) * parabolic

    def draw(self, water_c: Array, drawn: Value, mains_c: Value) -> Array:
        """Mains water enters at the bottom, and as much leaves at the top."""
        excess_k = water_c - mains_c
        below_k = _heat_below(excess_k, self._reach_k(excess_k), self._origin(self._face_travel - drawn))
        return below_k[:, 1:] - below_k[:, :-1] + mains_c

    def draw_and_charge(
        self, water_c: Array, drawn: Value, mains_c: Value, charged: Value, charge_c: Value, inlet: Value
    ) -> tuple[Array, Array]:
        """A draw, while a loop takes water from the bottom and returns it below the face `inlet`.

        Only the net flow passes between sections. Returns the water, and the sum of the changes that the draw made.
        """
        depth = np.maximum(inlet - self._faces, 0)
        uncharged = np.maximum(self._faces + depth - self._origin(self._travel(depth) - charged), 0)
        excess_k = water_c - mains_c
        reach_k = self._reach_k(excess_k)
        if isinstance(inlet, np.ndarray):
            # The hot water above a variable inlet must not lend its slope to the section under it.
            room_k = np.where(self._faces[:, 1:] == inlet, np.maximum(charge_c - water_c, 0), np.inf)
            reach_k = np.minimum(reach_k, [2 * room_k, room_k])
        below_k = _heat_below(excess_k, reach_k, self._origin(self._travel(uncharged) - drawn))
        by_draw_k = below_k[:, -1] - excess_k.sum(axis=1)
        below_k += (charge_c - mains_c) * (self._faces - uncharged)
        return below_k[:, 1:] - below_k[:, :-1] + mains_c, by_draw_k

    def _travel(self, distance: Array) -> Array:
        """How much must flow to carry water from the edge of the mixing zone to this distance from the inlet."""
        zone = self._mixing
        return np.asarray(np.maximum(distance - zone, 0) + zone * np.log(np.minimum(distance / zone + 1e-300, 1)))

    def _origin(self, travel: Array) -> Array:
        """The inverse of `_travel`."""
        beyond = np.maximum(travel, 0)
        return np.asarray(beyond + self._mixing * np.exp((travel - beyond) / self._mixing))

    def _reach_k(self, water_c: Array) -> Array:
        """How far the ends of each section's parabola lie below and above its mean."""
        return np.asarray(np.maximum(np.matmul(water_c, self._limits).min(axis=1), 0))


def _heat_below(excess_k: Array, reach_k: Array, heights: Array) -> Array:
    """The profile's integral from the bottom up to each height."""
    members, sections = excess_k.shape
    index = np.minimum(heights.astype(np.intp), sections - 1)
    part = heights - index
    rest = 1 - part
    if members > 1:
        index = index + np.arange(0, members * sections, sections)[:, None]
    sag_k = part * (reach_k[0].take(index) * rest + reach_k[1].take(index) * part)
    return np.asarray(excess_k.cumsum(axis=1).take(index) - rest * (excess_k.take(index) + sag_k))


def _parabola_limits(sections: int) -> Array:
    """For each end of a section's parabola, four linear forms of the profile; the least of them is its reach."""
    own = np.eye(sections)
    second_below, below, above, second_above = (
        own[:, np.clip(np.arange(sections) + offset, 0, sections - 1)] for offset in (-2, -1, 1, 2)
    )
    down = own - (7 * (below + own) - second_below - above) / 12
    up = (7 * (own + above) - below - second_above) / 12 - own
    steps = own - below, above - own
    return np.array([[down, steps[0], 2 * up, 2 * steps[1]], [up, steps[1], 2 * down, 2 * steps[0]]])
