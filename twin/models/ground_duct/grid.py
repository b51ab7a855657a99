"""Where the nodes of a cross-section lie: half of it, on graded lines that meet on the duct's wall."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from twin.models.base import Array
from twin.site.ground_duct import GroundDuct

GROWTH = 0.2  # of the spacing, per unit of distance from the wall or the surface
STRIP_EDGE_CELLS = 4  # the spacing at the edge of an insulating strip, in wall spacings


@dataclass(frozen=True)
class Grid:
    """Nodes stand where the lines cross. Arrays over them have the shape (depths, offsets)."""

    offsets_m: Array
    depths_m: Array

    def weights(self, offset_m: float, depth_m: float) -> Array:
        """Bilinear weights of the nodes for one point; beyond the grid, for the nearest point on it."""
        return np.outer(hat_weights(self.depths_m, depth_m), hat_weights(self.offsets_m, offset_m))


def hat_weights(points: Array, at: float) -> Array:
    """Weights that interpolate linearly between rising points and hold the end values."""
    index = np.arange(len(points))
    return np.asarray(np.maximum(1 - np.abs(index - np.interp(at, points, index)), 0.0))


def make_grid(spec: GroundDuct, refine: float = 1.0) -> Grid:
    across_m, down_m = _lines_through_duct(spec, refine)
    wall_m = wall_cell_m(spec)
    top_m, bottom_m = spec.depth_m - spec.half_height_m, spec.depth_m + spec.half_height_m
    sideways, downwards = {spec.half_width_m: wall_m}, {top_m: wall_m, bottom_m: wall_m}
    if spec.far_field_m is None:
        first_m, last_m, side_m = 0.0, spec.water_table.depth_m, spec.side_m
        downwards[0.0] = spec.cell_m
    else:
        first_m, last_m, side_m = spec.depth_m - spec.far_field_m, spec.depth_m + spec.far_field_m, spec.far_field_m
    if spec.insulation is not None:
        sideways.setdefault(spec.insulation.width_m / 2, STRIP_EDGE_CELLS * spec.cell_m)
    joints_m = layer_joints_m(spec)
    beside_m = _graded(spec.half_width_m, side_m, list(sideways), sideways, refine)
    above_m = _graded(first_m, top_m, joints_m, downwards, refine)
    below_m = _graded(bottom_m, last_m, joints_m, downwards, refine)
    through_m = spec.depth_m + np.concatenate([-down_m[:0:-1], down_m])
    return Grid(np.concatenate([across_m, beside_m[1:]]), np.concatenate([above_m[:-1], through_m, below_m[1:]]))


def wall_cell_m(spec: GroundDuct) -> float:
    return min(spec.cell_m, spec.half_width_m / 3, spec.half_height_m / 3)


def layer_joints_m(spec: GroundDuct) -> list[float]:
    return list(accumulate(layer.thickness_m or 0.0 for layer in spec.soil[:-1]))


def _lines_through_duct(spec: GroundDuct, refine: float) -> tuple[Array, Array]:
    """Distances from the axis. A round wall then runs along the diagonals of cells, so the grid fits it."""

    def count(length_m: float) -> int:
        return max(2, round(refine * min(max(length_m / (2.5 * spec.cell_m), 6), 16)))

    if spec.is_round:
        lines_m = spec.half_width_m * np.sin(np.linspace(0, np.pi / 2, count(spec.perimeter_m / 4) + 1))
        return lines_m, lines_m
    across, down = (np.sin(np.linspace(0, np.pi / 2, count(m) + 1)) for m in (spec.half_width_m, spec.half_height_m))
    return spec.half_width_m * across, spec.half_height_m * down


def _graded(start_m: float, end_m: float, marks_m: list[float], finest: dict[float, float], refine: float) -> Array:
    """Lines from start to end through the marks, spaced as `finest` asks at its positions and wider elsewhere."""
    margin_m = min(finest.values()) / 4
    stops_m = [start_m, *sorted(m for m in marks_m if start_m + margin_m < m < end_m - margin_m), end_m]
    lines_m = [np.array([start_m])]
    for low_m, high_m in pairwise(stops_m):
        samples_m = low_m + (high_m - low_m) * (1 - np.cos(np.linspace(0, np.pi, 400))) / 2
        middles_m = (samples_m[1:] + samples_m[:-1]) / 2
        spacing_m = np.min([size_m + GROWTH * np.abs(middles_m - at_m) for at_m, size_m in finest.items()], axis=0)
        cells = np.concatenate([[0.0], np.cumsum(np.diff(samples_m) / spacing_m)])
        count = max(1, round(refine * math.ceil(cells[-1])))
        lines_m.append(np.interp(np.linspace(0, cells[-1], count + 1)[1:], cells, samples_m))
    return np.concatenate(lines_m)
