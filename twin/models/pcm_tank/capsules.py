"""Conduction and melting inside the capsules."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from twin.models.base import Array, Value
from twin.models.network import conductance_matrix
from twin.models.pcm_tank.material import PcmTables
from twin.site.pcm_tank import DIMENSIONS, Capsules, PcmTank

FLOW_CELLS = 8  # enough for the heat that a capsule takes and gives
PROBE_CELLS, SHARP_PROBE_CELLS = 24, 40  # to time the melting front's arrival at a probe
SHARP_RANGE_K = 10
SHORTEST_STAGE_S, MOST_STAGES = 5.0, 250  # these bound the cost of tiny or well-conducting capsules


class Bed(ABC):
    """One capsule stands for all in its section. Volumes and conductances are those of a whole section.

    `exchange` takes the tank's state as (members, layers, sections): the water, then the enthalpy of each
    cell from the centre outwards, then whatever else a scheme remembers.
    """

    layers: int
    longest_step_s = math.inf

    def __init__(self, spec: PcmTank, capsules: Capsules, sections: int, water_j_k: float, refine: float = 1) -> None:
        self.tables = PcmTables(spec.pcm)
        self.radius_m = capsules.inner_radius_m
        self._capsules = capsules
        self._dimensions = DIMENSIONS[capsules.shape]
        self._water_j_k = water_j_k
        self._volume_m3 = spec.volume_l / 1000 * spec.capsule_share * capsules.filled_share / sections
        self._section_m = spec.height_m / sections
        self._axial = capsules.shape == "tube" and sections > 1
        self._probed = any(probe.medium == "pcm" for probe in spec.probes.values())
        outer_m = capsules.diameter_m / 2
        wall_k_w = self._shell_per_m(self.radius_m, outer_m) / capsules.wall_conductivity_w_mk
        self._film_k_w = float(1 / (capsules.film_w_m2k * self._area_m2(outer_m))) + wall_k_w
        self.nodes_m, self.edges_m = self._grid(max(1, round((capsules.radial_cells or self._good_cells()) * refine)))
        self.cells = len(self.nodes_m)
        self.volumes_m3 = self._volume_m3 * np.diff((self.edges_m / self.radius_m) ** self._dimensions)
        self.capacities_j_k = self.volumes_m3 * self.tables.capacity_j_m3k
        self._links_m = self._area_m2(self.edges_m[1:-1]) / np.diff(self.nodes_m)  # times conductivity: W/K
        self._prepare(sections)

    @abstractmethod
    def exchange(self, field: Array, dt_s: float) -> None:
        """Let the capsules and their sections' water trade heat, in place."""

    @abstractmethod
    def _grid(self, cells: int) -> tuple[Array, Array]:
        """The radii of the nodes, and of the faces around them."""

    @abstractmethod
    def _prepare(self, sections: int) -> None:
        """Work out whatever the scheme needs at every step."""

    def _good_cells(self) -> int:
        if not self._probed:
            return FLOW_CELLS
        return SHARP_PROBE_CELLS if self.tables.melting_range_k < SHARP_RANGE_K else PROBE_CELLS

    def _area_m2(self, radius_m: Value) -> Array:
        scale_m2 = self._dimensions * self._volume_m3 / self.radius_m
        return np.asarray(scale_m2 * (radius_m / self.radius_m) ** (self._dimensions - 1))

    def _shell_per_m(self, inner_m: float, outer_m: float) -> float:
        """A shell's steady resistance times its conductivity."""
        if self._dimensions == 2:
            return float(outer_m * math.log(outer_m / inner_m) / self._area_m2(outer_m))
        return float((outer_m - inner_m) / np.sqrt(self._area_m2(inner_m) * self._area_m2(outer_m)))


class EnthalpyBed(Bed):
    """Finite volumes in enthalpy, in stages of one look-up and one matrix product that cannot overshoot."""

    def _grid(self, cells: int) -> tuple[Array, Array]:
        edges_m = np.linspace(0, self.radius_m, cells + 1)
        return (edges_m[1:] + edges_m[:-1]) / 2, edges_m

    def _prepare(self, sections: int) -> None:
        tables, cells = self.tables, np.arange(1, self.cells + 1)
        self.layers = self.cells + 1
        self._varying = tables.least_conductivity_w_mk < tables.most_conductivity_w_mk
        self._skin_per_m = self._shell_per_m(self.nodes_m[-1], self.radius_m)
        self._film_w_k = 1 / (self._film_k_w + self._skin_per_m / tables.most_conductivity_w_mk)
        links_w_k = np.append(self._links_m * tables.most_conductivity_w_mk, self._film_w_k)
        conductance_w_k = conductance_matrix(cells, (cells + 1) % self.layers, links_w_k, self.layers)
        self._rates_per_s = -conductance_w_k / np.append(self._water_j_k, self.capacities_j_k)[:, None]
        self._stage_s = float(-1 / self._rates_per_s.diagonal().min())
        if not (self._varying or self._probed):
            # Up to twice the explicit limit, the heat flow is as accurate as the coarse grid allows.
            self._stage_s = max(2 * self._stage_s, SHORTEST_STAGE_S)
        self._update = lru_cache(maxsize=32)(self._stage_matrix)
        if self._axial:
            rate_per_s = tables.most_conductivity_w_mk / tables.capacity_j_m3k / self._section_m**2
            lower = np.arange(sections - 1)
            self._axial_per_s = -conductance_matrix(lower, lower + 1, np.full(sections - 1, rate_per_s), sections)
            self.longest_step_s = 0.25 / rate_per_s

    def exchange(self, field: Array, dt_s: float) -> None:
        stages = math.ceil(dt_s / self._stage_s)
        if not self._varying:  # Kirchhoff's potential is bounded only within the explicit limit
            stages = min(stages, MOST_STAGES)
        update = self._update(dt_s / stages)
        by_layer = field.transpose(1, 0, 2)
        enthalpy_k = by_layer.reshape(self.layers, -1)
        drive = self._drive_varying if self._varying else self._drive
        for _ in range(stages):
            enthalpy_k += update.dot(drive(enthalpy_k))
        by_layer[:] = enthalpy_k.reshape(by_layer.shape)
        if self._axial:
            field[:, 1:] += self.tables.potential_k(field[:, 1:]) @ (self._axial_per_s * dt_s)

    def _stage_matrix(self, stage_s: float) -> Array:
        """From temperatures to changes of enthalpy. A cell too quick for the stage is just implicit enough.

        Its own response is reckoned with the least heat capacity, which errs on the side of moving less heat.
        """
        change = self._rates_per_s * stage_s
        implicit = np.maximum(1 + 1 / change.diagonal(), 0)
        return np.asarray(np.linalg.solve(np.eye(self.layers) - change * implicit, change))

    def _drive(self, enthalpy_k: Array) -> Array:
        temperature_c = self.tables.temperature_c(enthalpy_k)
        temperature_c[0] = enthalpy_k[0]
        return temperature_c

    def _drive_varying(self, enthalpy_k: Array) -> Array:
        """Kirchhoff's potential, with the value for the water that gives the true flow through the film."""
        potential_k = self.tables.potential_k(enthalpy_k)
        skin_c = self.tables.temperature_c(enthalpy_k[-1])
        resistance_k_w = self._film_k_w + self._skin_per_m / self.tables.conductivity_w_mk(skin_c)
        potential_k[0] = potential_k[-1] + (enthalpy_k[0] - skin_c) / (resistance_k_w * self._film_w_k)
        return potential_k
