"""The Kalman filter itself, in reduced-rank square-root form. It draws no random numbers."""

from dataclasses import dataclass

import numpy as np

from twin.models.base import Array


@dataclass(frozen=True)
class Gain:
    """The Kalman gain of one update, kept in factors so that other states can be moved by it too."""

    root: Array
    weights: Array  # Y S⁻¹, with shape (rank, readings)
    precision: Array  # S⁻¹
    step: Array  # x = x + step @ root
    narrowing: Array  # root = narrowing @ root

    def shift(self, residuals: Array) -> Array:
        """K v, for one residual or a row each."""
        return np.asarray(residuals @ self.weights.T @ self.root)

    def updated(self, outputs: Array) -> Array:
        """What linear outputs of the members, a column each, have become through the update."""
        spread = outputs[1:] - outputs[0]
        mean = outputs[0] + self.step @ spread
        return np.concatenate([mean[None], mean + self.narrowing @ spread])


class Gaussian:
    """A mean x and a covariance `P = root.T @ root`.

    The model moves x and each `x + root[i]`; their differences are the new root. That is exact for a linear model,
    and for any model it leaves the mean on the model's own course while no reading says otherwise.
    """

    def __init__(self, mean: Array, root: Array) -> None:
        self.mean, self.root = mean, root

    def members(self) -> Array:
        return np.concatenate([self.mean[None], self.mean + self.root])

    def moved_to(self, members: Array) -> None:
        """x = f(x), P = F P Fᵀ."""
        self.mean, self.root = members[0].copy(), members[1:] - members[0]

    def add_noise(self, root: Array) -> None:
        """P = P + Q, with `Q = root.T @ root`."""
        self.root = np.concatenate([self.root, root])

    def reduce(self, rank: int, scale: Array) -> None:
        """Keep the `rank` directions of most variance, with each column counted in units of its `scale`."""
        if len(self.root) > rank:
            scaled = self.root / scale
            self.root = np.linalg.eigh(scaled @ scaled.T)[1][:, -rank:].T @ self.root

    def update(self, spread: Array, residual: Array, noise: Array) -> Gain:
        """Take in readings. `spread` is Y = root Hᵀ, `residual` is v = z - h(x), `noise` their standard errors."""
        lower = np.linalg.cholesky(spread.T @ spread + np.diag(noise**2))  # S = H P Hᵀ + R = L Lᵀ
        inverse, damped = np.linalg.inv([lower, lower + np.diag(noise)])
        white = spread @ inverse.T
        weights = white @ inverse
        narrowing = np.eye(len(spread)) - spread @ damped.T @ white.T  # Andrews's square-root form
        gain = Gain(self.root, weights, inverse.T @ inverse, weights @ residual, narrowing)
        self.mean = self.mean + gain.step @ self.root  # x = x + K v
        self.root = narrowing @ self.root  # P = P - K S Kᵀ
        return gain
