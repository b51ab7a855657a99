"""A room as three temperatures: air, inner mass and envelope."""

from functools import lru_cache

import numpy as np

from twin.models.base import Array, Factor, Inputs, Model, Setting, Step, Value, heater_heat_w
from twin.models.network import Network
from twin.site.room import Room

AIR_J_M3K = 1206.0  # dry air at 20 °C
PARTS = ("air", "mass", "envelope")
AIR, MASS, ENVELOPE = range(3)
INDOOR_C = 20.0


class RoomModel(Model):
    """Beside the site file's inputs it takes `coupled_w`, the heat of assets that stand in its air, and
    `unmeasured_w`, the filter's estimate of other gains."""

    size = 3

    def __init__(self, spec: Room, setting: Setting) -> None:
        self.spec = spec
        self.factors = {"loss_factor": Factor(sigma=0.2, low=0.4, high=3.0)}
        self._setting = setting
        self._capacity_j_k = np.array([spec.air_capacity_j_k, spec.mass_capacity_j_k, spec.envelope_capacity_j_k])
        self._inner_w_k = spec.envelope_w_k / spec.envelope_inner_share
        self._outer_w_k = spec.envelope_w_k / (1 - spec.envelope_inner_share)
        self._shared_network = lru_cache(maxsize=16)(self._network)

    def air_c(self, state: Array) -> Array:
        return state[:, AIR]

    def uniform_state(self, temperature_c: float) -> Array:
        return np.full((1, 3), temperature_c, dtype=float)

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        drop_k = (INDOOR_C - float(np.mean(inputs["outdoor_c"]))) * self.spec.envelope_inner_share
        return np.array([[INDOOR_C, INDOOR_C, INDOOR_C - drop_k]])

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        spec, factor, vent_w_k = self.spec, inputs.get("loss_factor", 1.0), _ventilation_w_k(inputs)
        sun_w = spec.sun_aperture_m2 * inputs["irradiance_w_m2"]
        load_w = np.empty_like(state)
        load_w[:, AIR] = heater_heat_w(inputs, self._setting) + inputs["gains_w"] + spec.sun_to_air * sun_w
        load_w[:, AIR] += inputs.get("coupled_w", 0.0) + inputs.get("unmeasured_w", 0.0)
        load_w[:, MASS] = (1 - spec.sun_to_air) * sun_w
        load_w[:, ENVELOPE] = spec.envelope_aperture_m2 * inputs["irradiance_w_m2"]
        heat_in_j = load_w.sum(axis=1) * dt_s

        outdoor_c = inputs["outdoor_c"]
        load_w[:, AIR] += factor * spec.window_w_k * outdoor_c + vent_w_k * inputs.get("supply_c", outdoor_c)
        load_w[:, ENVELOPE] += factor * self._outer_w_k * outdoor_c
        if np.size(factor) == np.size(vent_w_k) == 1:
            network = self._shared_network(np.asarray(factor).item(), np.asarray(vent_w_k).item())
        else:
            network = self._network(factor, vent_w_k)
        drive = _times(load_w, np.swapaxes(network.to_cells, -1, -2))
        end, mean = network.step(_times(state, network.to_modes), drive, dt_s)
        heat_out_j = self._loss_w(_times(mean, network.to_cells), inputs) * dt_s
        return Step(_times(end, network.to_cells), heat_in_j, heat_out_j)

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        return {
            **{name: state[:, PARTS.index(probe.part)] for name, probe in self.spec.probes.items()},
            "mean_c": self.energy_j(state) / self._capacity_j_k.sum(),
            "hottest_c": state.max(axis=1),
            "heat_out_w": self._loss_w(state, inputs),
            "air_c": self.air_c(state),
        }

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state @ self._capacity_j_k)

    def error_shapes(self) -> Array:
        return np.array([[0.9, 0.9, 0.7], [0.4, -0.4, 0.0], [0.0, 0.0, 0.7]])

    def _network(self, factor: Value, vent_w_k: Value) -> Network:
        mass_w_k, inner_w_k = self.spec.mass_w_k, factor * self._inner_w_k
        k = np.zeros((*np.broadcast_shapes(np.shape(factor), np.shape(vent_w_k)), 3, 3))
        k[..., AIR, AIR] = mass_w_k + inner_w_k + factor * self.spec.window_w_k + vent_w_k
        k[..., MASS, MASS] = mass_w_k
        k[..., ENVELOPE, ENVELOPE] = inner_w_k + factor * self._outer_w_k
        k[..., AIR, MASS] = k[..., MASS, AIR] = -mass_w_k
        k[..., AIR, ENVELOPE] = k[..., ENVELOPE, AIR] = -inner_w_k
        return Network(self._capacity_j_k, k)

    def _loss_w(self, state: Array, inputs: Inputs) -> Array:
        air_c, outdoor_c = state[:, AIR], inputs["outdoor_c"]
        fabric_w = self.spec.window_w_k * (air_c - outdoor_c) + self._outer_w_k * (state[:, ENVELOPE] - outdoor_c)
        ventilation_w = _ventilation_w_k(inputs) * (air_c - inputs.get("supply_c", outdoor_c))
        return inputs.get("loss_factor", 1.0) * fabric_w + ventilation_w


def _ventilation_w_k(inputs: Inputs) -> Value:
    return AIR_J_M3K * np.maximum(inputs["supply_m3_s"], 0.0)


def _times(rows: Array, matrices: Array) -> Array:
    """Each row times its own matrix, or all rows times one."""
    return (rows[:, None, :] @ matrices)[:, 0]


def build(spec: Room, setting: Setting) -> Model:
    return RoomModel(spec, setting)
