"""The pipes as one conductance from their plane to the entering coolant, and the heat pump behind them."""

import math

import numpy as np

from sensors.errors import InputError
from twin.models.accumulator.coolants import Coolant, Properties
from twin.models.base import Value
from twin.site.accumulator import Accumulator, HeatPump, Pipes

LAMINAR_RE, TURBULENT_RE = 2300.0, 1e4
ZERO_C_K = 273.15
LEAST_LIFT_K = 15.0  # a compressor needs some pressure ratio, however warm the source


def nusselt(reynolds: Value, prandtl: Value, bore_per_length: float) -> Value:
    """The mean over a pipe: Hausen's if laminar, Gnielinski's if turbulent, and a straight line between them."""
    graetz = np.minimum(reynolds, LAMINAR_RE) * prandtl * bore_per_length
    laminar = 3.66 + 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))
    fast = np.maximum(reynolds, TURBULENT_RE)
    eighth = (0.79 * np.log(fast) - 1.64) ** -2 / 8  # of Petukhov's friction factor
    turbulent = eighth * (fast - 1000) * prandtl / (1 + 12.7 * np.sqrt(eighth) * (prandtl ** (2 / 3) - 1))
    share = (np.minimum(np.maximum(reynolds, LAMINAR_RE), TURBULENT_RE) - LAMINAR_RE) / (TURBULENT_RE - LAMINAR_RE)
    return np.asarray(laminar + share * (turbulent - laminar))


class PipeRegister:
    def __init__(self, slab: Accumulator, pipes: Pipes) -> None:
        self._pipes = pipes
        self.coolant = Coolant(pipes.coolant, pipes.glycol_share)
        if isinstance(inlet_c := slab.inputs.coolant_c, float) and inlet_c < self.coolant.freezing_c - 0.1:
            raise InputError(
                f"an accumulator's coolant freezes at {self.coolant.freezing_c:.1f} °C, above its inputs.coolant_c of "
                f"{inlet_c:g}; raise that, or choose a glycol and raise pipes.glycol_share"
            )
        self.bore_m = pipes.diameter_m - 2 * pipes.wall_m
        self.length_m = slab.area_m2 / pipes.spacing_m  # of all circuits together
        wall_mk_w = math.log(pipes.diameter_m / self.bore_m) / (2 * math.pi * pipes.wall_conductivity_w_mk)
        # A row of line sinks is colder at the pipes than the mean of its plane; packed pipes are the plane itself.
        crowding = max(math.log(pipes.spacing_m / (math.pi * pipes.diameter_m)), 0.0)
        self._solid_mk_w = wall_mk_w + crowding / (2 * math.pi * slab.material.conductivity_w_mk)

    def reynolds(self, flow_kg_s: Value, fluid: Properties) -> Value:
        return 4 * flow_kg_s / self._pipes.count / (math.pi * self.bore_m * fluid.viscosity_pa_s)

    def film_w_m2k(self, flow_kg_s: Value, fluid: Properties) -> Value:
        """Between the coolant and the pipe's bore."""
        prandtl = fluid.viscosity_pa_s * fluid.specific_heat_j_kgk / fluid.conductivity_w_mk
        number = nusselt(self.reynolds(flow_kg_s, fluid), prandtl, self.bore_m * self._pipes.count / self.length_m)
        return number * fluid.conductivity_w_mk / self.bore_m

    def exchange(self, flow_kg_s: Value, coolant_c: Value) -> tuple[Value, Value]:
        """Heat taken per kelvin from the plane to the inlet, in W/K, and the share of that span the coolant gains."""
        fluid, flow_kg_s = self.coolant.at(coolant_c), np.maximum(flow_kg_s, 0.0)
        film_mk_w = 1 / (math.pi * self.bore_m * self.film_w_m2k(flow_kg_s, fluid))
        stream_w_k = flow_kg_s * fluid.specific_heat_j_kgk
        effectiveness = -np.expm1(-self.length_m / (film_mk_w + self._solid_mk_w) / np.maximum(stream_w_k, 1e-12))
        return stream_w_k * effectiveness, effectiveness


def heat_pump_w(heat_pump: HeatPump, extracted_w: Value, coolant_c: Value) -> tuple[Value, Value]:
    """The heat delivered and the electricity used. Both are zero while the pipes bring no heat."""
    condensing_k = heat_pump.supply_c + heat_pump.approach_k + ZERO_C_K
    lift_k = np.maximum(heat_pump.supply_c - coolant_c + 2 * heat_pump.approach_k, LEAST_LIFT_K)
    cop = np.maximum(heat_pump.carnot_share * condensing_k / lift_k, 1.1)
    electric_w = np.maximum(extracted_w, 0.0) / (cop - 1)
    return electric_w * cop, electric_w
