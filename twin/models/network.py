"""The conduction core: `C dT/dt = -K T + q` on a finite-volume network, stepped exactly in modal form."""

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array


def conductance_matrix(first: NDArray[np.intp], second: NDArray[np.intp], links_w_k: Array, size: int) -> Array:
    """K for links between the cells `first[i]` and `second[i]`. Add boundary links to its diagonal."""
    matrix = np.zeros((size, size))
    np.add.at(matrix, (first, second), -links_w_k)
    np.add.at(matrix, (second, first), -links_w_k)
    matrix[np.diag_indices(size)] -= matrix.sum(axis=1)
    return matrix


def decay_weights(rates_per_s: Array, dt_s: float) -> tuple[Array, Array, Array]:
    """For `dz/dt = -r z + f` with f held: `z_end = a z + b f dt` and `z_mean = b z + c f dt`. Returns a, b, c."""
    x = rates_per_s * dt_s
    small = np.abs(x) < 1e-4  # the closed forms cancel here, so take their series
    safe = np.where(small, 1.0, x)
    b = np.where(small, 1 - x / 2 + x * x / 6, -np.expm1(-safe) / safe)
    c = np.where(small, 0.5 - x / 6 + x * x / 24, (1 - b) / safe)
    return np.exp(-x), b, c


class Network:
    """The modes of a network, or of a stack of them along leading axes.

    For row vectors: `modes = T @ to_modes`, `T = modes @ to_cells`, and a load q in W drives the modes at
    `q @ to_cells.T`.
    """

    def __init__(self, capacity_j_k: Array, conductance_w_k: Array) -> None:
        root = np.sqrt(capacity_j_k)[..., :, None]
        rates_per_s, vectors = np.linalg.eigh(conductance_w_k / root / np.swapaxes(root, -1, -2))
        self.capacity_j_k = capacity_j_k
        self.rates_per_s: Array = np.maximum(rates_per_s, 0.0)
        self.to_modes: Array = vectors * root
        self.to_cells: Array = np.ascontiguousarray(np.swapaxes(vectors / root, -1, -2))

    def step(self, modes: Array, drive: Array, dt_s: float) -> tuple[Array, Array]:
        """The modes at the end of a step under a held drive, and their mean over it."""
        a, b, c = decay_weights(self.rates_per_s, dt_s)
        return a * modes + b * dt_s * drive, b * modes + c * dt_s * drive
