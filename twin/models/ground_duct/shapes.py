"""The soil's thousands of nodes, reduced to a few dozen temperature shapes by Galerkin projection."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.models.base import Array
from twin.models.ground_duct.grid import wall_cell_m
from twin.models.ground_duct.soil import Soil
from twin.models.network import decay_weights

SCALES = 18  # depths of penetration, from the whole section down to a fifth of a cell
WEAK_FILM_W_M2K, STRONG_FILM_W_M2K = 2.0, 40.0
# At which scales each response is taken. Under a strong film the wall's flux spreads otherwise around the perimeter.
RESPONSES = (
    (WEAK_FILM_W_M2K, {"wall": range(SCALES), "surface": range(SCALES), "deep": range(9)}),
    (STRONG_FILM_W_M2K, {"wall": range(4, 15, 2), "surface": range(4, 11, 2)}),
)


@dataclass(frozen=True)
class Modes:
    """The soil's modes under one wall film. Loads are per kelvin of what drives them."""

    rates_per_s: Array
    from_shapes: Array  # orthogonal, so its transpose leads back
    wall: Array  # the wall's mean temperature
    air_per_s: Array
    surface_per_s: Array
    deep_per_s: Array


class Shapes:
    """A slice's temperatures are `weights @ fields`. The fields are orthonormal in the mean over heat capacity."""

    def __init__(self, soil: Soil, fields: Array) -> None:
        self.soil, self.fields, self.count = soil, fields, len(fields)
        self.capacity_j_mk = float(soil.capacity_j_mk.sum())
        self._flat = fields.reshape(self.count, -1)
        self.uniform = self.weights_of(np.ones_like(soil.wall_m))
        self.wall = self._sums(soil.wall_m) / soil.spec.perimeter_m
        self.surface_w_mk, self.deep_w_mk = self._sums(soil.surface_w_mk), self._sums(soil.deep_w_mk)
        self._conduction_w_mk = self._sums(soil.outflow_w_m(fields))
        self._wall_m = self._sums(soil.wall_m * fields)
        self.modes = lru_cache(maxsize=32)(self._modes)

    def weights_of(self, fields_k: Array) -> Array:
        """The weights that come nearest to a field, or to each of a stack."""
        return self._sums(fields_k * self.soil.capacity_j_mk) / self.capacity_j_mk

    def decay(self, rates_per_s: Array, film_w_m2k: float, factor: Array, dt_s: float) -> tuple[Array, Array, Array]:
        """The step's `decay_weights`, with all conduction scaled by `factor`."""
        return decay_weights(factor * rates_per_s, dt_s)

    def _sums(self, fields: Array) -> Array:
        return np.asarray(fields.reshape(*fields.shape[:-2], -1) @ self._flat.T)

    def _modes(self, film_w_m2k: float) -> Modes:
        rates_per_s, vectors = np.linalg.eigh((self._conduction_w_mk + film_w_m2k * self._wall_m) / self.capacity_j_mk)
        loads_w_mk = np.array([film_w_m2k * self.soil.spec.perimeter_m * self.wall, self.surface_w_mk, self.deep_w_mk])
        return Modes(
            np.maximum(rates_per_s, 0), vectors, self.wall @ vectors, *loads_w_mk @ vectors / self.capacity_j_mk
        )


def response_shapes(soil: Soil) -> Shapes:
    """The uniform field and the soil's responses to each boundary at many time scales: a rational Krylov basis.

    The uniform field makes the projection conserve energy. The fixed order and signs make each weight keep its
    meaning when a parameter changes a little, so that a saved state outlives a recalibration.
    """
    spec, grid = soil.spec, soil.grid
    diffusivity_m2_s = np.mean([layer.conductivity_w_mk / layer.capacity_j_m3k for layer in spec.soil])
    size_m = max(grid.offsets_m[-1], np.ptp(grid.depths_m))
    reaches_m = np.geomspace(size_m / 2, wall_cell_m(spec) / 5, SCALES)
    loads = {"wall": soil.wall_m, "surface": soil.surface_w_mk, "deep": soil.deep_w_mk}
    responses = [soil.active.astype(float)]
    for film_w_m2k, scales in RESPONSES:
        for index in sorted(scales["wall"], key=lambda index: (index % 2, index % 4)):  # widely spaced ones first
            extra_w_mk = soil.capacity_j_mk * diffusivity_m2_s / reaches_m[index] ** 2 + film_w_m2k * soil.wall_m
            wanted = [loads[name] for name in scales if index in scales[name] and loads[name].any()]
            responses += list(soil.solve(extra_w_mk, np.array(wanted)))
    fields = np.array(responses[: soil.active.sum()])
    root = np.sqrt(soil.capacity_j_mk[soil.active] / soil.capacity_j_mk.sum())
    basis, triangle = np.linalg.qr((fields[:, soil.active] * root).T)
    fields[:, soil.active] = (basis * np.where(np.diag(triangle) < 0, -1.0, 1.0)).T / root
    return Shapes(soil, fields)
