"""Bounded least squares with priors, and an uncertainty that allows for residuals which drift together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from twin.models.base import Array

MOST_ITERATIONS = 20
SETTLED = 0.2  # a smaller gain in chi-squared ends the search
FEWEST_INDEPENDENT = 30  # per sensor while searching, or a bad start's smooth misfit would leave the prior in charge
OUTLIER = 3.0  # beyond this many RMS errors, a residual counts in proportion and no longer by its square
LONGEST_STEP = 1.5
SECANT_STEPS = 3
BLOCKS = 6
FEW_BLOCKS = 1.5  # a spread found from so few is itself unsure: Student's t over the normal at 90 %, squared
LEAST_SIGMA = 0.04  # a model's grid shifts its best values by a per cent or two, which no residual shows


class Problem(Protocol):
    """The unknowns are scaled so that their prior is a standard normal."""

    sensor_of: NDArray[np.intp]  # for each residual; one sensor's residuals are in order of time
    times_s: Array
    least_noise: Array  # for each sensor
    low: Array
    high: Array

    def allows(self, unknowns: Array) -> bool:
        """Beside the bounds there are rules that tie unknowns together. This check is cheap."""

    def residuals(self, unknowns: Array) -> Array: ...

    def slopes(self, unknowns: Array, residuals: Array) -> Array: ...


@dataclass(frozen=True)
class Solution:
    unknowns: Array
    sigmas: Array
    settled: bool


@dataclass(frozen=True)
class Point:
    unknowns: Array
    residuals: Array
    damping: float
    gain: float = 0.0  # in chi-squared, by the step that led here


def solve(problem: Problem, start: Array, progress: Callable[[float], None]) -> Solution:
    """Levenberg-Marquardt, with each sensor reweighted by its own misfit at every iteration."""
    point = Point(start, problem.residuals(start), damping=1.0)
    for iteration in range(MOST_ITERATIONS):
        slopes = problem.slopes(point.unknowns, point.residuals)
        before, point = point, _improve(problem, point, slopes, tries=7)
        progress(1 - 0.65 ** (iteration + 1))
        if (gain := point.gain) < SETTLED:
            break
        # New slopes cost a run for each parameter, so go on with Broyden's update of the old ones while that pays.
        updated = slopes
        for _ in range(SECANT_STEPS):
            step = point.unknowns - before.unknowns
            updated = updated + np.outer(point.residuals - before.residuals - updated @ step, step / (step @ step))
            before, point = point, _improve(problem, point, updated, tries=1)
            if point.gain < SETTLED:
                break
    return Solution(point.unknowns, _sigmas(problem, point.residuals, slopes), settled=gain < 1)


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


def _improve(problem: Problem, point: Point, slopes: Array, tries: int) -> Point:
    """One step downhill, or none."""
    unknowns, damping, identity = point.unknowns, point.damping, np.eye(len(point.unknowns))
    weights = _weights(problem, point.residuals, FEWEST_INDEPENDENT)
    weighted, misses = slopes * weights[:, None], point.residuals * weights
    curvature, gradient = weighted.T @ weighted + identity, weighted.T @ misses + unknowns
    for _ in range(tries):
        step = _allowed_step(problem, unknowns, curvature + damping * identity, gradient)
        if (hoped := -step @ (2 * gradient + curvature @ step)) < SETTLED / 10:
            break
        trial = unknowns + step
        tried = problem.residuals(trial)
        if (gain := float(misses @ misses + unknowns @ unknowns - np.sum((weights * tried) ** 2) - trial @ trial)) > 0:
            return Point(trial, tried, damping / 4 if gain > hoped / 2 else damping * 2, gain)
        damping = max(damping * 6, 1.0)
    return Point(unknowns, point.residuals, point.damping)


def _allowed_step(problem: Problem, unknowns: Array, curvature: Array, gradient: Array) -> Array:
    """The quadratic's least point within the bounds. An unknown that would break a rule is held back."""
    root, reach = np.linalg.cholesky(curvature), np.full(len(unknowns), LONGEST_STEP)
    for _ in range(12):
        bounds = np.maximum(problem.low - unknowns, -reach), np.minimum(problem.high - unknowns, reach)
        step: Array = lsq_linear(root.T, -np.linalg.solve(root, gradient), bounds, method="bvls").x
        if problem.allows(unknowns + step):
            return step
        moves = np.tril(np.ones((len(step), len(step)))) * step
        culprit = next(index for index, move in enumerate(moves) if not problem.allows(unknowns + move))
        reach[culprit] = abs(step[culprit]) / 3 + 1e-12
    return np.zeros(len(unknowns))


def _sigmas(problem: Problem, residuals: Array, slopes: Array) -> Array:
    """The larger of two estimates: by the residuals' autocorrelation, and by leaving out one block of time.

    The second also sees errors that the sensors share. What is left of the prior adds to both.
    """
    weights, honest = _weights(problem, residuals, FEWEST_INDEPENDENT), _weights(problem, residuals, 1)
    weighted, misses = slopes * weights[:, None], residuals * weights
    curvature = weighted.T @ weighted + np.eye(slopes.shape[1])
    inverse = np.linalg.inv(curvature)
    influence = inverse @ weighted.T
    # A fit takes up the slowest part of the noise, so the residuals understate it.
    taken_up = np.trace(influence @ weighted) / max(np.sum((residuals * honest) ** 2), 1.0)
    by_correlation = influence**2 @ (weights / honest) ** 2 * (1 + taken_up)
    shifts = []
    for block in np.array_split(np.argsort(problem.times_s, kind="stable"), BLOCKS):
        part = weighted[block]
        shifts.append(np.linalg.solve(curvature - part.T @ part, part.T @ misses[block]))
    by_blocks = (BLOCKS - 1) * np.var(shifts, axis=0)
    variance = FEW_BLOCKS * np.maximum(by_correlation, by_blocks) + np.sum(inverse**2, axis=1) + LEAST_SIGMA**2
    return np.asarray(np.sqrt(np.minimum(variance, 1.0)))
