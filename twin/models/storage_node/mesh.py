"""The junction as nodes on the crossings of grid lines, so that some lie on the very surface."""

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from twin.models.base import Array
from twin.models.storage_node.grid import Span, is_mirrored, strip_spans_m
from twin.site.storage_node import StorageNode


class Mesh:
    """Volumes, areas and links are those of the whole junction, even where only half of it is kept.

    Arrays on the grid are indexed [y, x]; `index` numbers the nodes that touch concrete and is -1 elsewhere.
    """

    def __init__(self, spec: StorageNode, x_axis_m: Array, y_axis_m: Array, most_cells: int) -> None:
        self.spec, self.x_axis_m, self.y_axis_m = spec, x_axis_m, y_axis_m
        self.x_m, self.y_m = x_m, y_m = x_axis_m[::2], y_axis_m[::2]
        self.mirrored = is_mirrored(spec)
        self.length_m = spec.length_m * (2 if self.mirrored else 1)
        in_wall = np.abs(x_m[1:] + x_m[:-1]) < spec.wall_thickness_m
        in_floor = np.abs(y_m[1:] + y_m[:-1]) < spec.floor_thickness_m
        self.solid = in_floor[:, None] | in_wall
        if (cells := self.solid.sum()) > most_cells:
            raise InputError(
                f"a storage node's grid would have {cells} cells, of at most {most_cells}; set a larger cell_m"
            )
        self._x_parts_m, self._y_parts_m = _parts_m(x_axis_m), _parts_m(y_axis_m)
        area_m2 = self._y_parts_m @ self.solid @ self._x_parts_m.T
        self.used = area_m2 > 0
        self.size = int(self.used.sum())
        self.index = np.where(self.used, np.cumsum(self.used).reshape(self.used.shape) - 1, -1)
        self.volume_m3 = area_m2[self.used] * self.length_m
        self.node_x_m, self.node_y_m = (grid[self.used] for grid in np.meshgrid(x_m, y_m))
        self.strip_m2 = strip_m2 = self._strip_m2()
        self.strip_shares = strip_m2 / strip_m2.sum()
        self.exposed_m2 = self._faces_m2()
        if spec.strip.on != "core":
            bare_m2 = self.exposed_m2[spec.strip.on] - strip_m2
            self.exposed_m2[spec.strip.on] = np.where(bare_m2 > 1e-9 * strip_m2, bare_m2, 0.0)

    def links(self, node_x_m: Array, node_y_m: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """Pairs of neighbours and the conductance between them, with the nodes' temperatures held at these places."""
        parts = []
        for across_m, first, second, place_m in (
            (self._y_parts_m @ self.solid, self.index[:, :-1], self.index[:, 1:], node_x_m),
            (self.solid @ self._x_parts_m.T, self.index[:-1], self.index[1:], node_y_m),
        ):
            first, second = first[across_m > 0], second[across_m > 0]
            parts.append((first, second, across_m[across_m > 0] / (place_m[second] - place_m[first])))
        first, second, shapes = (np.concatenate(part) for part in zip(*parts, strict=True))
        return first, second, shapes * self.length_m * self.spec.material.conductivity_w_mk

    def shifts_m(self) -> tuple[Array, Array]:
        """From each surface node to the middle of its volume, along x and y. Nodes stay on a cut or mirror plane."""
        x_parts_m, y_parts_m = self._x_parts_m, self._y_parts_m
        area_m2 = np.where(self.used, y_parts_m @ self.solid @ x_parts_m.T, 1.0)
        on_surface = y_parts_m @ ~self.solid @ x_parts_m.T > 0
        along_x_m = y_parts_m @ self.solid @ _moments_m2(x_parts_m).T / area_m2 * on_surface
        along_y_m = _moments_m2(y_parts_m) @ self.solid @ x_parts_m.T / area_m2 * on_surface
        along_x_m[:, [0, -1]] = along_y_m[[0, -1]] = 0.0
        return along_x_m[self.used], along_y_m[self.used]

    def weights_at(self, x_m: float, y_m: float) -> Array:
        """The nodes' bilinear weights for a point in the concrete or on its surface."""
        weights = np.outer(_hat(self.y_m, y_m), _hat(self.x_m, abs(x_m) if self.mirrored else x_m))[self.used]
        return np.asarray(weights / weights.sum())

    def cell_field(self, nodes_c: Array) -> tuple[Array, Array]:
        """The lines along x and each cell's temperature, for the whole junction. NaN is air."""
        grid_c = nodes_c[self.index]
        cells_c = (grid_c[1:, 1:] + grid_c[1:, :-1] + grid_c[:-1, 1:] + grid_c[:-1, :-1]) / 4
        cells_c = np.where(self.solid, cells_c, np.nan)
        if not self.mirrored:
            return self.x_m, cells_c
        return np.concatenate([-self.x_m[:0:-1], self.x_m]), np.hstack([cells_c[:, ::-1], cells_c])

    def _faces_m2(self) -> dict[str, Array]:
        wall_m, floor_m = self.spec.wall_thickness_m / 2, self.spec.floor_thickness_m / 2
        far = np.inf
        up_wall_m = _overlap_m(self.y_axis_m, (-far, -floor_m)) + _overlap_m(self.y_axis_m, (floor_m, far))
        along_floor_m = _overlap_m(self.x_axis_m, (-far, -wall_m)) + _overlap_m(self.x_axis_m, (wall_m, far))
        return {
            "wall": self._per_node(up_wall_m, np.isclose(np.abs(self.x_m), wall_m, atol=1e-9).astype(float)),
            "floor": self._per_node(_nearest(self.y_m, floor_m), along_floor_m),
            "ceiling": self._per_node(_nearest(self.y_m, -floor_m), along_floor_m),
        }

    def _strip_m2(self) -> Array:
        span_x, span_y = strip_spans_m(self.spec)
        if self.spec.strip.on == "wall":
            return self._per_node(_overlap_m(self.y_axis_m, span_y), _nearest(self.x_m, span_x[0]))
        return self._per_node(_hat(self.y_m, span_y[0]), _overlap_m(self.x_axis_m, span_x))

    def _per_node(self, by_row: Array, by_column: Array) -> Array:
        return np.asarray(np.outer(by_row, by_column)[self.used] * self.length_m)


def _parts_m(axis_m: Array) -> Array:
    """How much of each cell belongs to each line, with shape (lines, cells)."""
    halves_m, cells = np.diff(axis_m), len(axis_m) // 2
    return np.asarray(np.eye(cells + 1, cells) * halves_m[::2] + np.eye(cells + 1, cells, -1) * halves_m[1::2])


def _moments_m2(parts_m: Array) -> Array:
    return np.asarray((np.triu(parts_m) ** 2 - np.tril(parts_m, -1) ** 2) / 2)


def _overlap_m(axis_m: Array, span_m: Span) -> Array:
    """How much of a span belongs to each line."""
    bounds_m = np.concatenate([axis_m[:1], axis_m[1::2], axis_m[-1:]])
    return np.asarray(np.diff(np.clip(bounds_m, *span_m)))


def _hat(lines_m: Array, at_m: float) -> Array:
    place = np.interp(at_m, lines_m, np.arange(len(lines_m)))
    return np.asarray(np.maximum(1 - np.abs(np.arange(len(lines_m)) - place), 0.0))


def _nearest(lines_m: Array, at_m: float) -> Array:
    return np.asarray(np.arange(len(lines_m)) == np.abs(lines_m - at_m).argmin(), dtype=float)
