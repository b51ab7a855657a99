"""The soil's thousands of nodes, reduced to a few dozen temperature shapes by Galerkin projection."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.models.base import Array
from twin.models.ground_duct.soil import Soil
from twin.models.network import decay_weights

DEPTHS = 17  # of penetration, from one cell to the whole section
TYPICAL_FILM_W_M2K = 10.0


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
    finest_m = min(spec.cell_m, spec.half_width_m / 3, spec.half_height_m / 3) / 2
    loads = np.array([soil.wall_m, soil.surface_w_mk, soil.deep_w_mk])
    ranked = [(-1, soil.active.astype(float))]
    for index, reach_m in enumerate(np.geomspace(size_m / 2, finest_m, DEPTHS)):
        # Alternate films let the wall's temperature vary around the perimeter as any flow would have it.
        extra_w_mk = soil.capacity_j_mk * diffusivity_m2_s / reach_m**2 + index % 2 * TYPICAL_FILM_W_M2K * soil.wall_m
        wall, surface, deep = soil.solve(extra_w_mk, loads)
        rank = (0, 2, 1, 2)[index % 4]  # widely spaced scales first
        ranked += [(rank, wall), (rank, surface)] + [(rank, deep)] * (index < 9)
    fields = np.array([field for _, field in sorted(ranked, key=lambda pair: pair[0]) if field.any()])
    root = np.sqrt(soil.capacity_j_mk[soil.active] / soil.capacity_j_mk.sum())
    basis, triangle = np.linalg.qr((fields[:, soil.active] * root).T)
    fields[:, soil.active] = (basis * np.where(np.diag(triangle) < 0, -1.0, 1.0)).T / root
    return Shapes(soil, fields)
