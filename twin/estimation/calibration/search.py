"""Bounded least squares with priors, and an uncertainty that allows for residuals which drift together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from twin.models.base import Array

MOST_ITERATIONS = 20
SETTLED = 0.05  # a smaller gain in chi-squared ends the search
FEWEST_INDEPENDENT = 30  # per sensor while searching, or a bad start's smooth misfit would leave the prior in charge
OUTLIER = 3.0  # beyond this many RMS errors, a residual counts in proportion and no longer by its square
BLOCKS = 6


class Problem(Protocol):
    """The unknowns are scaled so that their prior is a standard normal."""

    sensor_of: NDArray[np.intp]  # for each residual; one sensor's residuals are in order of time
    times_s: Array
    least_noise: Array  # for each sensor
    low: Array
    high: Array

    def residuals(self, unknowns: Array) -> Array:
        """Not finite where the unknowns make no valid site."""

    def slopes(self, unknowns: Array, residuals: Array) -> Array: ...


@dataclass(frozen=True)
class Solution:
    unknowns: Array
    sigmas: Array
    learned: Array  # the share of each prior's variance that the data removed
    settled: bool


def solve(problem: Problem, start: Array, progress: Callable[[float], None]) -> Solution:
    """Levenberg-Marquardt, with each sensor reweighted by its own misfit at every iteration."""
    unknowns, residuals, damping = start, problem.residuals(start), 1.0
    for iteration in range(MOST_ITERATIONS):
        slopes, weights = problem.slopes(unknowns, residuals), _weights(problem, residuals, FEWEST_INDEPENDENT)
        gain, unknowns, residuals, damping = _improve(problem, unknowns, residuals, slopes, weights, damping)
        progress(1 - 0.75 ** (iteration + 1))
        if gain < SETTLED:
            break
    return Solution(unknowns, *_uncertainty(problem, residuals, slopes, weights), settled=gain < 1)


def correlation_length(residuals: Array) -> float:
    """How many residuals in a row are worth one independent one: the integrated autocorrelation time."""
    power = np.abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2
    covariance = np.fft.irfft(power)[: len(residuals)]
    if not covariance[0] > 0:
        return 1.0
    leading = covariance[np.cumprod(covariance > 0) > 0]
    return float(2 * leading.sum() / covariance[0] - 1)


def _weights(problem: Problem, residuals: Array, fewest_independent: float) -> Array:
    weights = np.empty_like(residuals)
    for sensor in np.unique(problem.sensor_of):
        own = residuals[problem.sensor_of == sensor]
        noise = max(float(np.sqrt(np.mean(own**2))), problem.least_noise[sensor])
        length = max(1.0, min(correlation_length(own), len(own) / fewest_independent))
        weights[problem.sensor_of == sensor] = 1 / np.sqrt(length * noise * np.maximum(noise, np.abs(own) / OUTLIER))
    return weights


def _improve(
    problem: Problem, unknowns: Array, residuals: Array, slopes: Array, weights: Array, damping: float
) -> tuple[float, Array, Array, float]:
    """One step downhill: its gain, where it ends, the residuals there, and the next damping."""
    size, weighted = len(unknowns), slopes * weights[:, None]
    cost = np.sum((weights * residuals) ** 2) + unknowns @ unknowns
    curvature, gradient = weighted.T @ weighted + np.eye(size), weighted.T @ (weights * residuals) + unknowns
    bounds = np.maximum(problem.low - unknowns, -1.5), np.minimum(problem.high - unknowns, 1.5)
    for _ in range(7):
        root = np.linalg.cholesky(curvature + damping * np.eye(size))
        trial = unknowns + lsq_linear(root.T, -np.linalg.solve(root, gradient), bounds, method="bvls").x
        step = trial - unknowns
        if (hoped := -step @ (2 * gradient + curvature @ step)) < SETTLED / 10:
            break
        tried = problem.residuals(trial)
        if (gain := float(cost - np.sum((weights * tried) ** 2) - trial @ trial)) > 0:
            return gain, trial, tried, damping / 4 if gain > hoped / 2 else damping * 2
        damping = max(damping * 6, 1.0)
    return 0.0, unknowns, residuals, damping


def _uncertainty(problem: Problem, residuals: Array, slopes: Array, weights: Array) -> tuple[Array, Array]:
    """The larger of two estimates: by the residuals' autocorrelation, and by leaving out one block of time.

    The second also sees errors that the sensors share. The part of the prior that is left adds to both.
    """
    weighted, misses = slopes * weights[:, None], residuals * weights
    curvature = weighted.T @ weighted + np.eye(slopes.shape[1])
    inverse = np.linalg.inv(curvature)
    influence = inverse @ weighted.T
    by_correlation = influence**2 @ (weights / _weights(problem, residuals, 1)) ** 2
    # A fit takes up the slowest part of the noise, so the residuals understate it.
    independent = np.sum((residuals * _weights(problem, residuals, 1)) ** 2)
    taken_up = np.trace(influence @ weighted)
    by_correlation *= 1 + taken_up / max(independent, 1.0)
    shifts = []
    for block in np.array_split(np.argsort(problem.times_s, kind="stable"), BLOCKS):
        part = weighted[block]
        shifts.append(np.linalg.solve(curvature - part.T @ part, part.T @ misses[block]))
    by_blocks = (BLOCKS - 1) * np.var(shifts, axis=0)
    variance = np.minimum(np.maximum(by_correlation, by_blocks) + np.sum(inverse**2, axis=1), 1.0)
    return np.sqrt(variance), 1 - variance
