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
CELLS_PER_DEPTH = 18  # at the strip, per depth that the daily wave reaches
GROWTH = 0.45  # of the spacing, per distance from the strip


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
    finest_m = min(daily_depth_m / CELLS_PER_DEPTH, spec.strip.width_m / 12, spec.wall_thickness_m / 8)
    if spec.cell_m is not None:
        refine *= finest_m / spec.cell_m
    (faces_x, faces_y), (strip_x, strip_y) = faces_m(spec), strip_spans_m(spec)
    return _graded(faces_x, strip_x, finest_m, refine), _graded(faces_y, strip_y, finest_m, refine)


def uniform_axes_m(spec: StorageNode, cell_m: float) -> tuple[Array, Array]:
    """Lines on every face, and between them as near to `cell_m` apart as fits."""
    faces_x, faces_y = faces_m(spec)
    return _uniform(faces_x, cell_m), _uniform(faces_y, cell_m)


def _uniform(faces: Sequence[float], cell_m: float) -> Array:
    parts = (np.linspace(a, b, 2 * max(2, round((b - a) / cell_m)) + 1)[1:] for a, b in pairwise(faces))
    return np.concatenate([faces[:1], *parts])


def _graded(faces: Sequence[float], edges: Span, finest_m: float, refine: float) -> Array:
    breaks = list(faces)
    for place in (*edges, sum(edges) / 2):  # the strip is hottest near its middle
        if min(abs(place - other) for other in breaks) > finest_m / 100:  # a thinner cell adds only stiffness
            breaks.append(place)
    breaks.sort()
    marks = [np.array(breaks[:1])]
    for start, end in pairwise(breaks):
        along = np.linspace(start, end, 401)
        middles = (along[1:] + along[:-1]) / 2
        spacing_m = finest_m + GROWTH * np.abs(middles[:, None] - edges).min(axis=1)
        cells = np.concatenate([[0.0], np.cumsum(np.diff(along) / spacing_m)])
        count = math.ceil(math.ceil(cells[-1]) * refine - 1e-9)
        # Marks that are even in the stretched coordinate cancel most of the error that grading brings.
        marks.append(np.interp(np.linspace(0, cells[-1], 2 * count + 1)[1:], cells, along))
    return np.concatenate(marks)
