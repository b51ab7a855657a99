"""A phase-change material as look-up tables."""

import numpy as np

from twin.models.base import Array, Value
from twin.site.pcm_tank import Curve, Pcm

FAR_K = 1e4  # the tables run on straight this far beyond their data
NARROWEST_K = 0.01  # a sharp melting point is spread over twice this
PIECES = 48  # straight pieces of the enthalpy curve, beside the corners of the data


class PcmTables:
    """Enthalpy is in kelvin: heat per volume above 0 °C, over `capacity_j_m3k`, the least heat capacity.

    So temperature never rises faster than enthalpy, and the capsules' states have the scale of the water's.
    """

    def __init__(self, pcm: Pcm) -> None:
        heat = np.array(pcm.specific_heat_curve_j_kgk or _triangle(pcm)).T
        density = np.array(pcm.density_curve_kg_m3 or [(0, pcm.density_kg_m3)]).T
        conductivity = np.array(pcm.conductivity_curve_w_mk or [(0, pcm.conductivity_w_mk)]).T
        fine_c = [np.linspace(curve[0, 0], curve[0, -1], PIECES + 1) for curve in (heat, density, conductivity)]
        knots_c = np.concatenate([[-FAR_K, 0, FAR_K], heat[0], density[0], conductivity[0], *fine_c])
        self._knots_c = knots_c = np.unique(knots_c.round(9))

        heat_j_kgk = np.interp(knots_c, *heat)
        self._capacities_j_m3k = heat_j_kgk * np.interp(knots_c, *density)
        self.capacity_j_m3k = float(self._capacities_j_m3k.min())
        self._enthalpy_k = self._integral(self._capacities_j_m3k / self.capacity_j_m3k)

        self._conductivities_w_mk = np.interp(knots_c, *conductivity)
        self.most_conductivity_w_mk = float(conductivity[1].max())
        self.least_conductivity_w_mk = float(conductivity[1].min())
        self._potential_k = self._integral(self._conductivities_w_mk / self.most_conductivity_w_mk)

        # Latent heat is what stands above the straight line between the curve's ends.
        latent_j_kgk = np.maximum(heat_j_kgk - np.interp(knots_c, *heat[:, [0, -1]]), 0)
        latent_j_kg = self._integral(latent_j_kgk)
        latent_j_kg -= latent_j_kg[0]
        if latent_j_kg[-1] > 1:
            self._melted = latent_j_kg / latent_j_kg[-1]
            self.melting_range_k = float(2 * latent_j_kg[-1] / latent_j_kgk.max())  # of a triangle as tall
        else:
            self._melted = np.interp(knots_c, heat[0, [0, -1]], [0, 1])
            self.melting_range_k = np.inf

    def enthalpy_k(self, temperature_c: Value) -> Array:
        return np.asarray(np.interp(temperature_c, self._knots_c, self._enthalpy_k))

    def temperature_c(self, enthalpy_k: Array) -> Array:
        return np.asarray(np.interp(enthalpy_k, self._enthalpy_k, self._knots_c))

    def melt_fraction(self, enthalpy_k: Array) -> Array:
        return np.asarray(np.interp(enthalpy_k, self._enthalpy_k, self._melted))

    def potential_k(self, enthalpy_k: Array) -> Array:
        """Kirchhoff's transform: it drives conduction as temperature would at the greatest conductivity."""
        return np.asarray(np.interp(enthalpy_k, self._enthalpy_k, self._potential_k))

    def conductivity_w_mk(self, temperature_c: Array) -> Array:
        return np.asarray(np.interp(temperature_c, self._knots_c, self._conductivities_w_mk))

    def apparent_capacity_j_m3k(self, temperature_c: Array) -> Array:
        """Density times specific heat, latent heat included."""
        return np.asarray(np.interp(temperature_c, self._knots_c, self._capacities_j_m3k))

    def _integral(self, values: Array) -> Array:
        """Over temperature, from 0 °C to each knot."""
        total = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(self._knots_c))])
        return np.asarray(total - total[self._knots_c == 0])


def _triangle(pcm: Pcm) -> Curve:
    start_c, end_c = min(pcm.melt_start_c, pcm.peak_c - NARROWEST_K), max(pcm.melt_end_c, pcm.peak_c + NARROWEST_K)
    base_j_kgk = pcm.specific_heat_j_kgk
    tip_j_kgk = base_j_kgk + 2 * pcm.latent_j_kg / (end_c - start_c)
    return (start_c, base_j_kgk), (pcm.peak_c, tip_j_kgk), (end_c, base_j_kgk)
