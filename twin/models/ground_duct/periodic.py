"""The periodic year, solved for directly instead of waited for."""

from dataclasses import replace

import numpy as np

from twin.models.base import Array, Inputs
from twin.models.climate import YEAR_S
from twin.models.ground_duct.air import AirSupply
from twin.models.ground_duct.shapes import Shapes
from twin.models.ground_duct.slices import advance
from twin.times import DAY_S

SAMPLE_DAYS = np.array([0, 122, 244])


class PeriodicYear:
    """The weights at the time of day of `time_s`, on any day, once the start is forgotten.

    A day maps weights linearly, `x' = M x + f`, and the climate makes `f` a constant plus a yearly wave. Three days
    of the year fix `f`. All slices are alike, so the response to the first slice's weights fixes `M`.
    """

    def __init__(self, shapes: Shapes, supply: AirSupply, slices: int, inputs: Inputs, time_s: float) -> None:
        count = shapes.count
        weights = np.zeros((count + 1 + len(SAMPLE_DAYS), slices, count))
        weights[:count, 0] = np.eye(count)
        for middle_s, span_s in supply.spans(inputs, time_s, DAY_S):
            inlet_c, sol_air_c = np.zeros((2, len(weights)))
            inlet_c[count + 1 :], sol_air_c[count + 1 :] = supply.temperatures_c(inputs, middle_s + SAMPLE_DAYS * DAY_S)
            air = replace(supply.at(inputs, middle_s), inlet_c=inlet_c, sol_air_c=sol_air_c)
            weights = advance(shapes, weights, air, supply.slice_wall_m2, 1.0, span_s).weights
        response = weights[:count] - weights[count]
        angles = _year_angle(SAMPLE_DAYS)
        waves = np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
        constant, cosine, sine = np.linalg.solve(waves, weights[count + 1 :].reshape(3, -1)).reshape(3, slices, count)
        self._mean = _repeating(response, constant, 1.0).real
        self._wave = _repeating(response, cosine - 1j * sine, complex(np.exp(1j * _year_angle(np.array(1)))))

    def weights(self, days_later: Array) -> Array:
        """Shape (days, slices, shapes), for whole days."""
        return np.asarray(self._mean + (np.exp(1j * _year_angle(days_later))[:, None, None] * self._wave).real)


def _year_angle(days: np.ndarray) -> Array:
    return np.asarray(2 * np.pi * days * DAY_S / YEAR_S)


def _repeating(response: Array, forcing: np.ndarray, turn: complex) -> np.ndarray:
    """x with `turn x = M x + forcing`, one slice after another."""
    inverse = np.linalg.inv(turn * np.eye(len(response)) - response[:, 0])
    result = forcing.astype(complex)
    for index in range(len(result)):
        result[index] = result[index] @ inverse
        result[index + 1 :] += np.tensordot(result[index], response[:, 1 : len(result) - index], axes=1)
    return result
