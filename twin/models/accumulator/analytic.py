"""Exact temperatures in a slab that starts uniform, as Fourier series. They share no code with the schemes.

Each takes one face's condition with the other face insulated. For the same condition on both faces, pass half the
thickness. Results have the shape of `depths_m`.
"""

import numpy as np

from twin.models.base import Array
from twin.site.asset import Material


def flux_rise_k(material: Material, thickness_m: float, flux_w_m2: float, depths_m: Array, time_s: float) -> Array:
    """The rise under a constant absorbed flux: a boundary condition of the second kind."""
    fourier, place = _fourier(material, thickness_m, time_s), 1 - depths_m / thickness_m
    roots = np.pi * (1 + _orders(fourier))
    series = np.cos(place[..., None] * roots) @ (2 * np.cos(roots) / roots**2 * np.exp(-(roots**2) * fourier))
    return np.asarray(flux_w_m2 * thickness_m / material.conductivity_w_mk * (fourier + place**2 / 2 - 1 / 6 - series))


def film_share(material: Material, thickness_m: float, film_w_m2k: float, depths_m: Array, time_s: float) -> Array:
    """How much of the way to the air's temperature the slab has gone: a boundary condition of the third kind.

    With sun as well, the air's temperature is raised by the absorbed flux over the film.
    """
    fourier, place = _fourier(material, thickness_m, time_s), 1 - depths_m / thickness_m
    biot = film_w_m2k * thickness_m / material.conductivity_w_mk
    turns = np.pi * _orders(fourier)
    low, high = turns, turns + np.pi / 2
    for _ in range(60):  # bisect root * tan(root) = biot
        roots = (low + high) / 2
        beyond = roots * np.tan(roots - turns) > biot
        low, high = np.where(beyond, low, roots), np.where(beyond, roots, high)
    weights = 2 * np.sin(roots) / (roots + np.sin(roots) * np.cos(roots))
    return np.asarray(1 - np.cos(place[..., None] * roots) @ (weights * np.exp(-(roots**2) * fourier)))


def _fourier(material: Material, thickness_m: float, time_s: float) -> float:
    return material.conductivity_w_mk / material.capacity_j_m3k * time_s / thickness_m**2


def _orders(fourier: float) -> Array:
    """Enough terms for the last to have faded by e^-36; at time zero, a great many."""
    return np.arange(2 + 6 / np.pi / np.sqrt(max(fourier, 1e-10)))
