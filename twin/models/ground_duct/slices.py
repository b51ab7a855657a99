"""One step of a row of slices with the air marching through them."""

import math
from dataclasses import dataclass

import numpy as np

from twin.models.base import Array, Value
from twin.models.ground_duct.air import Air
from twin.models.ground_duct.shapes import Shapes

FILMS_PER_DOUBLING = 4


@dataclass(frozen=True)
class Passage:
    weights: Array  # (members, slices, shapes) at the end
    outlet_c: Array  # of the ducted air, as a mean over the step
    boundary_w_m: Array  # mean gain through the surface and the water table, summed over the slices


def advance(shapes: Shapes, weights: Array, air: Air, slice_wall_m2: float, factor: Value, dt_s: float) -> Passage:
    """Step each slice exactly, with the air that enters it held at its mean. `factor` scales all conduction.

    The modes belong to the next film up on a fixed ladder, so a changing flow or a member's own film needs no
    new ones. The wall is driven by the blend of the air's and its own mean temperature that gives the true flux.
    That blend lies between the two, so nothing overshoots.
    """
    members, slices, count = weights.shape
    soil = shapes.soil
    film_w_m2k = air.ducted_w_k * air.approach / slice_wall_m2 / factor
    rung_w_m2k = _next_rung(float(np.max(film_w_m2k)))
    modes = shapes.modes(rung_w_m2k)
    scale, deep_c = np.reshape(factor, (-1, 1)), soil.spec.water_table.temperature_c
    a, b, c = shapes.decay(modes.rates_per_s, rung_w_m2k, scale, dt_s)
    ambient = scale * dt_s * (np.reshape(air.sol_air_c, (-1, 1)) * modes.surface_per_s + deep_c * modes.deep_per_s)
    driven = scale * dt_s * modes.air_per_s
    start = (weights.reshape(-1, count) @ modes.from_shapes).reshape(weights.shape)

    # A slice's mean wall temperature is free_c + gain * drive_c.
    free_c = (start @ (b * modes.wall)[:, :, None])[:, :, 0].T + (c * ambient) @ modes.wall
    gain = (c * driven) @ modes.wall
    blend = film_w_m2k / rung_w_m2k if rung_w_m2k else 1.0
    of_air, of_wall = blend / (1 - (1 - blend) * gain), (1 - blend) / (1 - (1 - blend) * gain)
    kept = 1 - air.approach + air.approach * gain * of_air
    air_c = march(air.inlet_c, kept, air.approach * (1 + gain * of_wall) * free_c)
    drive_c = (of_air * air_c[:-1] + of_wall * free_c).T

    total = b * (np.ones(slices) @ start) + c * (slices * ambient + drive_c.sum(axis=1)[:, None] * driven)
    inflow_w_m = slices * (soil.surface_w_mk.sum() * air.sol_air_c + soil.deep_w_mk.sum() * deep_c)
    boundary_w_m = factor * (inflow_w_m - total @ ((shapes.surface_w_mk + shapes.deep_w_mk) @ modes.from_shapes))
    start *= a[:, None]
    start += (b * ambient)[:, None]
    start += drive_c[:, :, None] * (b * driven)[:, None]
    end = start.reshape(-1, count) @ modes.from_shapes.T
    return Passage(end.reshape(members, slices, count), air_c[-1], boundary_w_m)


def march(inlet_c: Value, kept: Value, added_k: Array) -> Array:
    """The air at the ends of the slices, shape (slices + 1, members): each keeps a share and adds its own part."""
    air_c = np.empty((len(added_k) + 1, added_k.shape[1]))
    air_c[0] = inlet_c
    for index, part_k in enumerate(added_k):
        air_c[index + 1] = kept * air_c[index] + part_k
    return air_c


def _next_rung(film_w_m2k: float) -> float:
    if not film_w_m2k > 0:
        return 0.0
    return float(2 ** (math.ceil(FILMS_PER_DOUBLING * math.log2(film_w_m2k)) / FILMS_PER_DOUBLING))
