"""Where the node's grid lines run. x is sideways from the middle of the wall, y up from the middle of the slab.

An axis is an array of marks: the even ones are grid lines, and each odd one parts the volumes of its two neighbours.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from twin.models.base import Array
from twin.site.storage_node import StorageNode
from twin.times import DAY_S

Span = tuple[float, float]
CONCRETE_DEPTH_M = 0.129  # how far the daily wave reaches into ordinary concrete
FINEST = 0.03  # the spacing at the strip's edges, in depths that the daily wave reaches


def is_mirrored(spec: StorageNode) -> bool:
    """Whether the half at positive x tells all."""
    return spec.strip.sides == 2 or spec.strip.on == "core"


def strip_spans_m(spec: StorageNode) -> tuple[Span, Span]:
    """The strip at positive x, as a range of x and a range of y. One of them has no length."""
    strip, wall_m, floor_m = spec.strip, spec.wall_thickness_m / 2, spec.floor_thickness_m / 2
    near_m, far_m = strip.offset_m, strip.offset_m + strip.width_m
    if strip.on == "core":
        return (0.0, strip.width_m / 2), (near_m, near_m)
    if strip.on == "wall":
        return (wall_m, wall_m), (-floor_m - far_m, -floor_m - near_m)
    level_m = floor_m if strip.on == "floor" else -floor_m
    return (wall_m + near_m, wall_m + far_m), (level_m, level_m)


def faces_m(spec: StorageNode) -> tuple[list[float], list[float]]:
    """The x and y of every face and cut end."""
    wall_m, floor_m = spec.wall_thickness_m / 2, spec.floor_thickness_m / 2
    left_m = [0.0] if is_mirrored(spec) else [-wall_m - spec.reach_m, -wall_m]
    return (
        [*left_m, wall_m, wall_m + spec.reach_m],
        [-floor_m - spec.reach_m, -floor_m, floor_m, floor_m + spec.reach_m],
    )


def graded_axes_m(spec: StorageNode, refine: float) -> tuple[Array, Array]:
    """Lines on every face and edge of the strip; dense at the strip's edges and sparse far from them."""
    daily_depth_m = math.sqrt(spec.material.conductivity_w_mk / spec.material.capacity_j_m3k * DAY_S / math.pi)
    # In coarse steps, so that a recalibration seldom changes the grid and the field can be kept.
    daily_depth_m = CONCRETE_DEPTH_M * 2 ** (round(2 * math.log2(daily_depth_m / CONCRETE_DEPTH_M)) / 2)
    scale_m = min(daily_depth_m, 2 * spec.strip.width_m, 3 * spec.wall_thickness_m)
    if spec.cell_m is not None:
        refine *= _spacing(np.array(0.1)).item() * scale_m / spec.cell_m
    (faces_x, faces_y), (strip_x, strip_y) = faces_m(spec), strip_spans_m(spec)
    return _graded(faces_x, strip_x, scale_m, refine), _graded(faces_y, strip_y, scale_m, refine)


def uniform_axes_m(spec: StorageNode, cell_m: float) -> tuple[Array, Array]:
    """Lines on every face, and between them as near to `cell_m` apart as fits."""
    faces_x, faces_y = faces_m(spec)
    return _uniform(faces_x, cell_m), _uniform(faces_y, cell_m)


def _uniform(faces: Sequence[float], cell_m: float) -> Array:
    parts = (np.linspace(a, b, 2 * max(2, round((b - a) / cell_m)) + 1)[1:] for a, b in pairwise(faces))
    return np.concatenate([faces[:1], *parts])


def _spacing(distance: Array) -> Array:
    """Both in daily depths. The root resolves the abrupt edge of the strip; far away, little ever happens."""
    return np.asarray(FINEST + 0.25 * np.sqrt(distance) + np.minimum(0.1 * distance, 0.5) * distance)


def _graded(faces: Sequence[float], edges: Span, scale_m: float, refine: float) -> Array:
    breaks = list(faces)
    for place in (*edges, sum(edges) / 2):  # the strip is hottest near its middle
        if min(abs(place - other) for other in breaks) > FINEST * scale_m / 50:  # a thinner cell adds only stiffness
            breaks.append(place)
    breaks.sort()
    marks = [np.array(breaks[:1])]
    for start, end in pairwise(breaks):
        along = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 801))) / 2
        middles = (along[1:] + along[:-1]) / 2
        spacing_m = scale_m * _spacing(np.abs(middles[:, None] - edges).min(axis=1) / scale_m)
        cells = np.concatenate([[0.0], np.cumsum(np.diff(along) / spacing_m)])
        count = math.ceil(math.ceil(cells[-1]) * refine - 1e-9)
        # Marks that are even in the stretched coordinate cancel most of the error that grading brings.
        marks.append(np.interp(np.linspace(0, cells[-1], 2 * count + 1)[1:], cells, along))
    return np.concatenate(marks)
