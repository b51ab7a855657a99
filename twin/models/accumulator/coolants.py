"""Water and its mixtures with glycol."""

from typing import NamedTuple

from twin.models.base import Value


class Coolant(NamedTuple):
    specific_heat_j_kgk: Value
    conductivity_w_mk: Value
    viscosity_pa_s: Value


def coolant(name: str, glycol_share: float, temperature_c: Value) -> Coolant:
    return Coolant(4200.0, 0.58, 1.4e-3) if name == "water" else Coolant(3750.0, 0.41, 8e-3)
