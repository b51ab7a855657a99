"""The state that a repeated cycle settles into."""

from collections.abc import Callable

import numpy as np

from sensors.errors import InputError
from twin.models.base import Array

MOST_ROUNDS = 100


def settled_state(cycle: Callable[[Array], Array], state: Array, tolerance_k: float = 1e-3) -> Array:
    """Successive cycles close in on it like a geometric series, so sum that series instead of waiting."""
    for _ in range(MOST_ROUNDS):
        first = cycle(state)  # lets die what the last leap stirred up
        second = cycle(first)
        third = cycle(second)
        before, after = second - first, third - second
        ratio = float(np.clip(np.vdot(after, before) / (np.vdot(before, before) + 1e-300), 0.0, 0.99))
        state = third + after * ratio / (1 - ratio)
        if np.abs(after).max() / (1 - ratio) < tolerance_k:
            return state
    raise InputError("the temperatures settle into no daily cycle; check that the films let the heat out")
