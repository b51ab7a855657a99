"""Pluta and Wnuk's scheme for the capsules: control volumes with staggered properties, stepped by DuFort-Frankel."""

import math

import numpy as np

from twin.models.base import Array
from twin.models.pcm_tank.capsules import SHARP_PROBE_CELLS, Bed


class PaperBed(Bed):
    """Nodes run from the centre to the surface; properties belong to the gaps between them.

    The scheme needs the time level before the present one. The state keeps it as each node's last rate of
    change, in the layers after the enthalpies, so that the step may vary.
    """

    def _grid(self, cells: int) -> tuple[Array, Array]:
        nodes_m = np.linspace(0, self.radius_m, cells + 1)
        return nodes_m, np.concatenate([[0], (nodes_m[1:] + nodes_m[:-1]) / 2, [self.radius_m]])

    def _good_cells(self) -> int:
        # Sampling the heat capacity at one temperature per gap needs a finer grid than enthalpy does.
        return SHARP_PROBE_CELLS if self._probed else super()._good_cells()

    def _prepare(self, sections: int) -> None:
        self.layers = 1 + 2 * self.cells
        at_nodes_m3, at_faces_m3 = (
            self._volume_m3 * (radii_m[:, None] / self.radius_m) ** self._dimensions
            for radii_m in (self.nodes_m, self.edges_m[1:-1])
        )
        self._inside_m3, self._outside_m3 = at_nodes_m3[1:] - at_faces_m3, at_faces_m3 - at_nodes_m3[:-1]
        diffusivity_m2_s = self.tables.most_conductivity_w_mk / self.tables.capacity_j_m3k
        interior_limit_s = float(self.nodes_m[1] ** 2 / (2 * diffusivity_m2_s))
        accurate_s = min(interior_limit_s / 2, float(self.capacities_j_k.sum()) * self._film_k_w / 20)
        # The water takes its heat explicitly, which sets a limit of its own.
        self._stage_s = min(self._capsules.paper_step_s or accurate_s, self._water_j_k * self._film_k_w / 2)

    def exchange(self, field: Array, dt_s: float) -> None:
        stages = math.ceil(dt_s / self._stage_s - 1e-9)
        stage_s = dt_s / stages
        water_c, enthalpy_k, rate_k_s = field[:, 0], field[:, 1 : 1 + self.cells], field[:, 1 + self.cells :]
        now_c = self.tables.temperature_c(enthalpy_k)
        before_c = now_c - rate_k_s * stage_s
        for _ in range(stages):
            next_c, surface_c = self._advance(before_c, now_c, water_c, stage_s)
            water_c -= (water_c - surface_c) * (stage_s / (self._film_k_w * self._water_j_k))
            before_c, now_c = now_c, next_c
        enthalpy_k[:] = self.tables.enthalpy_k(now_c)
        rate_k_s[:] = (now_c - before_c) / stage_s

    def _advance(self, before_c: Array, now_c: Array, water_c: Array, dt_s: float) -> tuple[Array, Array]:
        """The next level, and the surface temperature that the film saw.

        `C (next - before) / 2 dt = sum of G (neighbour - (next + before) / 2)`
        """
        capacity_j_k, total_w_k, pull_w = self._balance(now_c, water_c)
        inertia_w_k = capacity_j_k / dt_s
        next_c = (before_c * (inertia_w_k - total_w_k) + 2 * pull_w) / (inertia_w_k + total_w_k)
        return next_c, (next_c[:, -1] + before_c[:, -1]) / 2

    def _balance(self, now_c: Array, water_c: Array) -> tuple[Array, Array, Array]:
        """Each node's capacity C, the sum of its conductances G, and the sum of G times the neighbour."""
        capacity_j_k, radial_w_k, axial_w_k = self._properties(now_c)
        total_w_k, pull_w = np.zeros((2, *now_c.shape))
        total_w_k[:, -1], pull_w[:, -1] = 1 / self._film_k_w, water_c / self._film_k_w
        links: list[tuple[Array, tuple[slice, ...], tuple[slice, ...]]] = [
            (radial_w_k, np.s_[:, :-1, :], np.s_[:, 1:, :])
        ]
        if axial_w_k is not None:
            links.append((axial_w_k, np.s_[:, :, :-1], np.s_[:, :, 1:]))
        for link_w_k, first, second in links:
            for own, other in (first, second), (second, first):
                total_w_k[own] += link_w_k
                pull_w[own] += link_w_k * now_c[other]
        return capacity_j_k, total_w_k, pull_w

    def _properties(self, now_c: Array) -> tuple[Array, Array, Array | None]:
        """Capacities, radial conductances and, for tubes, axial ones.

        In a tube the properties belong to the rectangles between four nodes, and each node owns a corner of four.
        """
        between_c = (now_c[:, 1:] + now_c[:, :-1]) / 2
        if self._axial:
            between_c = _axial_means(np.concatenate([between_c[..., :1], between_c, between_c[..., -1:]], axis=-1))
        capacity_j_m3k = self.tables.apparent_capacity_j_m3k(between_c)
        conductivity_w_mk = self.tables.conductivity_w_mk(between_c)
        axial_w_k = None
        if self._axial:
            axial_w_k = self._over_nodes(conductivity_w_mk[..., 1:-1]) / self._section_m**2
            capacity_j_m3k, conductivity_w_mk = _axial_means(capacity_j_m3k), _axial_means(conductivity_w_mk)
        return self._over_nodes(capacity_j_m3k), conductivity_w_mk * self._links_m[:, None], axial_w_k

    def _over_nodes(self, per_m3: Array) -> Array:
        """A property of the gaps, integrated over each node's volume."""
        total = np.zeros((len(per_m3), self.cells, per_m3.shape[-1]))
        total[:, 1:] = per_m3 * self._inside_m3
        total[:, :-1] += per_m3 * self._outside_m3
        return total


def _axial_means(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2
