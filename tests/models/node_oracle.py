"""An independent solution of the storage node: uniform square cells, no symmetry, implicit steps."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

KCAL_H_W = 1.163


def solve(spec, powers_w, cell_m, room_c=20.0, step_s=300.0):
    """From the room's temperature, an hour per power. Returns each hour's release in J and final probes."""
    strip, k = spec.strip, spec.material.conductivity_w_mk
    wall, floor = spec.wall_thickness_m / 2, spec.floor_thickness_m / 2
    xs, ys = (np.arange(-half - spec.reach_m + cell_m / 2, half + spec.reach_m, cell_m) for half in (wall, floor))
    x, y = np.meshgrid(xs, ys)
    solid = (abs(x) < wall) | (abs(y) < floor)
    number = np.cumsum(solid).reshape(solid.shape) - 1
    size = solid.sum()
    across, upward = solid[:, :-1] & solid[:, 1:], solid[:-1] & solid[1:]
    first = np.concatenate([number[:, :-1][across], number[:-1][upward]])
    second = np.concatenate([number[:, 1:][across], number[1:][upward]])
    links = sparse.coo_array((np.full(first.size, k), (first, second)), (size, size))
    links = links + links.T

    faces = {
        "wall": solid & (abs(y) > floor) & (abs(x) > wall - cell_m),
        "floor": solid & (abs(x) > wall) & (y > floor - cell_m),
        "ceiling": solid & (abs(x) > wall) & (y < cell_m - floor),
    }
    if strip.on == "core":
        heated = (abs(x) < strip.width_m / 2) & (abs(y - strip.offset_m) < cell_m)
    else:
        past = (-y - floor if strip.on == "wall" else abs(x) - wall) - strip.offset_m
        heated = faces[strip.on] & (past > 0) & (past < strip.width_m) & ((x > 0) | (strip.sides == 2))
        faces[strip.on] &= ~heated
    bare = np.any(list(faces.values()), axis=0)[solid]
    slope = np.where(faces["ceiling"], 0.075, 0.115)[solid]

    def loss_w_m(field_c):
        surface_c = field_c
        for _ in range(3):
            film = KCAL_H_W * (2.8 + slope * surface_c)
            surface_c = room_c + (field_c - room_c) / (1 + film * cell_m / 2 / k)
        return bare * film * cell_m * (surface_c - room_c)

    # Crank-Nicolson for conduction and a trapezoidal corrector for the films.
    conduction = sparse.diags_array(links.sum(axis=1)) - links
    inertia = spec.material.capacity_j_m3k * cell_m**2 / step_s
    lu = splu(sparse.csc_array(sparse.eye_array(size) * inertia + conduction / 2), permc_spec="MMD_AT_PLUS_A")
    field_c, released_j = np.full(size, room_c), np.zeros(len(powers_w))
    for hour, power_w in enumerate(powers_w):
        source = heated[solid] * power_w / spec.length_m / heated.sum()
        for _ in range(round(3600 / step_s)):
            gain = source - conduction @ field_c
            lost = loss_w_m(field_c + lu.solve(gain - loss_w_m(field_c)) / 2)
            field_c = field_c + lu.solve(gain - lost)
            released_j[hour] += lost.sum() * step_s * spec.length_m
    near = {name: np.hypot(x - p.x_m, y - p.y_m)[solid] < cell_m for name, p in spec.probes.items()}
    return released_j, {name: field_c[cells].mean() for name, cells in near.items()}
