"""The soil of one cross-section as a finite-volume network, per metre of duct and for both halves."""

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array
from twin.models.ground_duct.grid import Grid, layer_joints_m
from twin.site.ground_duct import GroundDuct


class Soil:
    """`C dT/dt = -K T + film wall (air - T) + surface sol_air + deep water_table`.

    Arrays have the grid's shape. Nodes in the duct's air or on the fixed boundary are not `active`: all their
    coefficients are zero.
    """

    def __init__(self, spec: GroundDuct, grid: Grid) -> None:
        self.spec, self.grid = spec, grid
        self._across_m, self._down_m = np.meshgrid(grid.offsets_m, grid.depths_m - spec.depth_m)
        self.capacity_j_mk, self.right_w_mk, self.down_w_mk, self.deep_w_mk = np.zeros((4, *self._down_m.shape))
        self._add_cells()
        self.fixed = self._cut_at_fixed_boundary()
        self.capacity_j_mk[self.fixed] = 0.0
        self.active = self.capacity_j_mk > 0
        self.wall_m = self._wall_m()
        self.surface_w_mk = self._surface_w_mk()
        self._diagonal_w_mk = self.surface_w_mk + self.deep_w_mk + self.right_w_mk + self.down_w_mk
        self._diagonal_w_mk[:, 1:] += self.right_w_mk[:, :-1]
        self._diagonal_w_mk[1:] += self.down_w_mk[:-1]

    def outflow_w_m(self, fields_k: Array) -> Array:
        """`K T` for a stack of fields."""
        flow = self._diagonal_w_mk * fields_k
        flow[..., :, :-1] -= self.right_w_mk[:, :-1] * fields_k[..., :, 1:]
        flow[..., :, 1:] -= self.right_w_mk[:, :-1] * fields_k[..., :, :-1]
        flow[..., :-1, :] -= self.down_w_mk[:-1] * fields_k[..., 1:, :]
        flow[..., 1:, :] -= self.down_w_mk[:-1] * fields_k[..., :-1, :]
        return np.asarray(flow)

    def step_limit_s(self, film_w_m2k: float) -> float:
        """The longest explicit step that leaves every node a positive share of its own temperature (Foit's eq. 48)."""
        links_w_mk = self._diagonal_w_mk + film_w_m2k * self.wall_m
        return float(np.min(self.capacity_j_mk[self.active] / links_w_mk[self.active]))

    def solve(self, extra_w_mk: Array, loads_w_m: Array) -> Array:
        """T with `(K + extra) T = load` for a stack of loads, by block elimination row after row."""
        diagonal = np.where(self.active, self._diagonal_w_mk + extra_w_mk, 1.0)
        rows, columns = diagonal.shape
        blocks, index = np.zeros((rows, columns, columns)), np.arange(columns)
        blocks[:, index, index] = diagonal
        blocks[:, index[1:], index[:-1]] = blocks[:, index[:-1], index[1:]] = -self.right_w_mk[:, :-1]
        result, down = np.moveaxis(loads_w_m, 0, -1).copy(), self.down_w_mk[:, :, None]
        for row in range(rows):
            if row:
                blocks[row] -= down[row - 1] * blocks[row - 1] * down[row - 1].T
                result[row] += down[row - 1] * result[row - 1]
            blocks[row] = np.linalg.inv(blocks[row])
            result[row] = blocks[row] @ result[row]
        for row in range(rows - 2, -1, -1):
            result[row] += blocks[row] @ (down[row] * result[row + 1])
        return np.moveaxis(result, -1, 0)

    def _reach(self, across_m: Array, down_m: Array) -> Array:
        """Distance from the axis on a scale that is 1 on the wall."""
        across, down = across_m / self.spec.half_width_m, np.abs(down_m) / self.spec.half_height_m
        return np.asarray(np.hypot(across, down) if self.spec.is_round else np.maximum(across, down))

    def _add_cells(self) -> None:
        """A cell gives a quarter to each corner and half its width to each side. The wall halves some cells."""
        width_m, height_m = np.diff(self.grid.offsets_m), np.diff(self.grid.depths_m)[:, None]
        along_w_mk, through_w_mk, capacity_j_m3k = self._row_properties()
        reach = self._reach(self._across_m, self._down_m)
        corners = (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:])
        inside = np.array([reach[corner] < 1 - 1e-9 for corner in corners])
        in_soil = np.any([reach[corner] > 1 + 1e-9 for corner in corners], axis=0)
        kept = ~inside & in_soil
        share = kept * np.where(inside.any(axis=0) & ~inside[::-1], 0.125, 0.25)
        for corner, part in zip(corners, share, strict=True):
            self.capacity_j_mk[corner] += 2 * part * capacity_j_m3k * width_m * height_m
        for start, end in ((0, 1), (2, 3)):
            self.right_w_mk[corners[start]] += (kept[start] & kept[end]) * along_w_mk * height_m / width_m
        for start, end in ((0, 2), (1, 3)):
            self.down_w_mk[corners[start]] += (kept[start] & kept[end]) * through_w_mk * width_m / height_m

    def _row_properties(self) -> tuple[Array, Array, Array]:
        """Conductivity along and through each row of cells, and its heat capacity, from the layers in it."""
        joints_m = np.array([-np.inf, *layer_joints_m(self.spec), np.inf])
        shares = np.diff(np.clip(self.grid.depths_m[:, None], joints_m[:-1], joints_m[1:]), axis=0)
        shares /= shares.sum(axis=1, keepdims=True)
        conductivity = np.array([[layer.conductivity_w_mk] for layer in self.spec.soil])
        capacity = np.array([[layer.capacity_j_m3k] for layer in self.spec.soil])
        return shares @ conductivity, 1 / (shares @ (1 / conductivity)), shares @ capacity

    def _cut_at_fixed_boundary(self) -> NDArray[np.bool_]:
        """End each link that crosses the water table or the far field where it does so."""
        if self.spec.far_field_m is None:
            beyond_m = self._down_m - self._down_m[-1]
        else:
            beyond_m = np.hypot(self._across_m, self._down_m) - self.spec.far_field_m
        fixed: NDArray[np.bool_] = beyond_m > -1e-6
        for links, first, second in (
            (self.right_w_mk, np.s_[:, :-1], np.s_[:, 1:]),
            (self.down_w_mk, np.s_[:-1], np.s_[1:]),
        ):
            for near, far in ((first, second), (second, first)):
                cut = ~fixed[near] & fixed[far]
                self.deep_w_mk[near][cut] += links[first][cut] * (1 - beyond_m[far][cut] / beyond_m[near][cut])
            links[first][fixed[first] | fixed[second]] = 0.0
        return fixed

    def _wall_m(self) -> Array:
        """Each node's part of the duct's perimeter."""
        rows, columns = np.nonzero(np.abs(self._reach(self._across_m, self._down_m) - 1) <= 1e-9)
        order = np.argsort(np.arctan2(self._down_m[rows, columns], self._across_m[rows, columns]))
        nodes = rows[order], columns[order]
        sides_m = np.hypot(np.diff(self._across_m[nodes]), np.diff(self._down_m[nodes]))
        wall_m = np.zeros_like(self._down_m)
        wall_m[nodes] = np.convolve(sides_m, [0.5, 0.5]) * self.spec.perimeter_m / sides_m.sum()
        return wall_m

    def _surface_w_mk(self) -> Array:
        surface_w_mk, strip = np.zeros_like(self._down_m), self.spec.insulation
        if self.spec.far_field_m is not None:
            return surface_w_mk
        offsets_m, film_w_m2k = self.grid.offsets_m, self.spec.surface.film_w_m2k
        edges_m = np.concatenate([[0.0], (offsets_m[1:] + offsets_m[:-1]) / 2, offsets_m[-1:]])
        covered_m = np.diff(np.minimum(edges_m, strip.width_m / 2 if strip else 0.0))
        surface_w_mk[0] = 2 * film_w_m2k * (np.diff(edges_m) - covered_m)
        if strip is not None and strip.resistance_m2k_w is not None:
            surface_w_mk[0] += 2 * covered_m / (1 / film_w_m2k + strip.resistance_m2k_w)
        return surface_w_mk
