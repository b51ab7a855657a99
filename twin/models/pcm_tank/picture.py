"""A cut through the tank, for drawing."""

import math

import numpy as np

from twin.models.base import Array, Section2D
from twin.models.pcm_tank.capsules import Bed
from twin.site.pcm_tank import PcmTank

CAPSULE_WIDTH = 0.6  # of the picture


def cut(spec: PcmTank, bed: Bed | None, field: Array) -> Section2D:
    """The water across the tank's width and, enlarged in its middle, a capsule at each height."""
    radius_m = math.sqrt(spec.volume_l / 1000 / spec.height_m / math.pi)
    edges_m, temperature_c, melted = np.array([0, radius_m]), field[:1], None
    label, zoom = "across the tank (m)", 0.0
    if bed:
        zoom = CAPSULE_WIDTH * radius_m / bed.radius_m
        label += "; the middle is one capsule, not to scale"
        edges_m, enthalpy_k = np.append(bed.edges_m * zoom, radius_m), field[1 : 1 + bed.cells]
        temperature_c = np.vstack([bed.tables.temperature_c(enthalpy_k), field[0]])
        melted = _mirrored(np.vstack([bed.tables.melt_fraction(enthalpy_k), np.full_like(field[0], np.nan)]))
    water_m = -(1 + CAPSULE_WIDTH) / 2 * radius_m if bed else 0.0
    probes_m = {
        name: (probe.radius_m * zoom if probe.medium == "pcm" else water_m, probe.height_m)
        for name, probe in spec.probes.items()
    }
    heights_m = np.linspace(0, spec.height_m, field.shape[1] + 1)
    across_m = np.concatenate([-edges_m[:0:-1], edges_m])
    return Section2D(across_m, heights_m, _mirrored(temperature_c), label, "height (m)", melted, probes_m)


def _mirrored(outwards: Array) -> Array:
    return np.vstack([outwards[::-1], outwards]).T
