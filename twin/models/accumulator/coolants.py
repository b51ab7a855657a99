"""Water and its mixtures with glycol, from SecondaryCoolantProps (Melinder's correlations of 2010)."""

from typing import NamedTuple

import numpy as np
from scp import get_fluid  # type: ignore[import-untyped]

from twin.models.base import Value


class Properties(NamedTuple):
    specific_heat_j_kgk: Value
    conductivity_w_mk: Value
    viscosity_pa_s: Value


class Coolant:
    """Tabulated once, so that it takes arrays. Beyond the liquid range the nearest liquid's values hold."""

    def __init__(self, name: str, glycol_share: float) -> None:
        fluid = get_fluid(name) if name == "water" else get_fluid(name, concentration=glycol_share)
        self.freezing_c: float = fluid.t_min
        self._grid_c = np.linspace(fluid.t_min, fluid.t_max, 200)
        properties = (fluid.specific_heat, fluid.conductivity, fluid.viscosity)
        self._tables = np.array([[value_at(c) for c in self._grid_c.tolist()] for value_at in properties])

    def at(self, temperature_c: Value) -> Properties:
        return Properties(*(np.interp(temperature_c, self._grid_c, table) for table in self._tables))
