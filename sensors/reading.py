"""A reading, and a run of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Reading:
    """One finite value in the project's units (°C, W, W/m², kg/s, m/s, m³/s)."""

    sensor: str
    time_s: float  # Unix time
    value: float
    fresh: bool = True  # False for a retained or replayed value, which may seed a state and no more


@dataclass(frozen=True, slots=True)
class Series:
    """Finite values at strictly rising Unix times."""

    times_s: NDArray[np.float64]
    values: NDArray[np.float64]

    def held_at(self, times_s: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """Each value holds until the next one; the first also stands for all earlier times."""
        index = np.searchsorted(self.times_s, times_s, side="right") - 1
        return np.asarray(self.values[np.maximum(index, 0)])
