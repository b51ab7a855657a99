"""The duct as the rest of the twin sees it."""

import numpy as np

from twin.models.base import Array, Factor, Inputs, Model, Section2D, Setting, Step, Value
from twin.models.ground_duct.air import Air, AirSupply
from twin.models.ground_duct.grid import hat_weights
from twin.models.ground_duct.periodic import PeriodicYear
from twin.models.ground_duct.shapes import Shapes
from twin.models.ground_duct.slices import advance, march
from twin.site.ground_duct import DuctProbe, GroundDuct

DRAWN_M = 3.0  # of soil beside and below the duct in a section


class DuctModel(Model):
    """A state holds each slice's weights of the soil's shapes. The air itself stores nothing."""

    def __init__(self, spec: GroundDuct, setting: Setting, shapes: Shapes) -> None:
        self.spec, self.shapes = spec, shapes
        self.slices = max(1, round(spec.slices * setting.refine))
        self.size = self.slices * self.shapes.count
        self.factors = {"film_factor": Factor(0.2, 0.4, 2.5), "conductivity_factor": Factor(0.2, 0.4, 2.5)}
        self.supply = AirSupply(spec, setting, self.slices)
        self._slice_m = spec.length_m / self.slices
        self._mean = np.tile(self.shapes.uniform, self.slices) / self.slices
        ends_m = np.linspace(0, spec.length_m, self.slices + 1)
        self._middles_m = (ends_m[1:] + ends_m[:-1]) / 2
        in_air = {name for name, probe in spec.probes.items() if spec.holds(probe.offset_m, probe.depth_m)}
        self._air_probes = {name: hat_weights(ends_m, spec.probes[name].along_m) for name in sorted(in_air)}
        self._soil_probes = {name: self._soil_probe(p) for name, p in spec.probes.items() if name not in in_air}
        self._landmarks = self._landmark_rows()

    def uniform_state(self, temperature_c: float) -> Array:
        return np.tile(temperature_c * self.shapes.uniform, (1, self.slices))

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        """The periodic year at that date."""
        return self.periodic_states(self.lasting_inputs(inputs), time_s, np.zeros(1))

    def lasting_inputs(self, inputs: Inputs) -> dict[str, float]:
        """What holds all year: the site file's numbers and the fan's speed. The climate gives the rest."""
        lasting = {key: source for key, source in self.spec.inputs if isinstance(source, float)}
        if isinstance(self.spec.inputs.outdoor_c, str):
            lasting.pop("irradiance_w_m2", None)
        return {"air_speed_m_s": float(np.mean(inputs.get("air_speed_m_s", 0.0))), **lasting}

    def periodic_states(self, inputs: Inputs, time_s: float, days_later: Array) -> Array:
        """States of the periodic year under lasting inputs, one for each whole number of days after `time_s`."""
        year = PeriodicYear(self.shapes, self.supply, self.slices, inputs, time_s)
        return year.weights(days_later).reshape(-1, self.size)

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        weights, factor = self._weights(state), inputs.get("conductivity_factor", 1.0)
        heat_in_j, heat_out_j, volume_m3, carried_m3c, still_cs = np.zeros((5, len(state)))
        for middle_s, span_s in self.supply.spans(inputs, time_s, dt_s):
            air = self.supply.at(inputs, middle_s)
            passage = advance(self.shapes, weights, air, self.supply.slice_wall_m2, factor, span_s)
            weights, outlet_c = passage.weights, _mixed_c(air, passage.outlet_c)
            heat_in_j += passage.boundary_w_m * self._slice_m * span_s
            heat_out_j += air.ducted_w_k * (passage.outlet_c - air.inlet_c) * span_s
            volume_m3 += air.flow_m3_s * span_s
            carried_m3c += air.flow_m3_s * span_s * outlet_c
            still_cs += outlet_c * span_s
        mean_c = np.divide(carried_m3c, volume_m3, out=still_cs / dt_s, where=volume_m3 > 0)
        means = {"outlet_c": mean_c, "flow_m3_s": volume_m3 / dt_s}
        return Step(weights.reshape(state.shape), heat_in_j, heat_out_j, means=means)

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        air, weights = self.supply.at(inputs, time_s), self._weights(state)
        air_c = march(air.inlet_c, 1 - air.approach, air.approach * (weights @ self.shapes.wall).T)
        return {
            **{name: state @ row + fixed_c for name, (row, fixed_c) in self._soil_probes.items()},
            **{name: along @ air_c for name, along in self._air_probes.items()},
            "mean_c": state @ self._mean,
            "hottest_c": (state.reshape(-1, self.shapes.count) @ self._landmarks).reshape(len(state), -1).max(axis=1),
            "heat_out_w": air.ducted_w_k * (air_c[-1] - air.inlet_c),
            "outlet_c": _mixed_c(air, air_c[-1]),
            "flow_m3_s": air.flow_m3_s + np.zeros(len(state)),
        }

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state @ self._mean * self.shapes.capacity_j_mk * self.spec.length_m)

    def error_shapes(self) -> Array:
        """All the soil, layers under the surface, and sleeves around the duct that may fade along it."""
        soil, spec = self.shapes.soil, self.spec
        reaches_m = np.array([0.15, 0.7, 2.5])
        loads = np.array([soil.surface_w_mk if soil.surface_w_mk.any() else soil.deep_w_mk, soil.wall_m])
        diffusivity_m2_s = spec.soil[0].conductivity_w_mk / spec.soil[0].capacity_j_m3k
        fields = np.array([soil.solve(soil.capacity_j_mk * diffusivity_m2_s / m**2, loads) for m in reaches_m])
        layers, sleeves = np.swapaxes(self.shapes.weights_of(fields / fields.max(axis=(2, 3), keepdims=True)), 0, 1)
        even = np.vstack([0.7 * self.shapes.uniform, 0.5 * layers, 0.4 * sleeves])
        fading = np.cos(np.pi * self._middles_m / spec.length_m)
        return np.vstack([np.tile(even, self.slices), np.kron(fading, 0.4 * sleeves[:2])])

    def section(self, state: Array, inputs: Inputs, time_s: float) -> Section2D:
        """Across the duct, half-way along it."""
        soil, spec = self.shapes.soil, self.spec
        weights = hat_weights(self._middles_m, spec.length_m / 2) @ self._weights(state)[0]
        field_c = np.where(soil.active, np.tensordot(weights, self.shapes.fields, axes=1), np.nan)
        field_c[soil.fixed] = spec.water_table.temperature_c
        offsets_m, depths_m = soil.grid.offsets_m, soil.grid.depths_m
        columns = offsets_m <= max([DRAWN_M, *(probe.offset_m for probe in spec.probes.values())]) + spec.half_width_m
        deepest_m = max([spec.depth_m + DRAWN_M, *(probe.depth_m for probe in spec.probes.values())])
        rows = (depths_m <= deepest_m + spec.half_height_m) & (depths_m >= min(0.0, spec.depth_m - DRAWN_M))
        half_c, offsets_m = field_c[rows][::-1, columns], offsets_m[columns]
        return Section2D(
            _edges(np.concatenate([-offsets_m[:0:-1], offsets_m])),
            _edges(-depths_m[rows][::-1]),
            np.hstack([half_c[:, :0:-1], half_c]),
            "from the duct's axis, m",
            "height above the surface, m",
            probes_m={name: (probe.offset_m, -probe.depth_m) for name, probe in spec.probes.items()},
        )

    def _weights(self, state: Array) -> Array:
        return state.reshape(len(state), self.slices, self.shapes.count)

    def _soil_probe(self, probe: DuctProbe) -> tuple[Array, float]:
        """The probe reads `state @ row + fixed_c`."""
        soil = self.shapes.soil
        nodes = soil.grid.weights(probe.offset_m, probe.depth_m) * (soil.active | soil.fixed)
        nodes /= nodes.sum()
        row = np.kron(hat_weights(self._middles_m, probe.along_m), np.tensordot(self.shapes.fields, nodes))
        return np.asarray(row, dtype=float), float(nodes[soil.fixed].sum()) * self.spec.water_table.temperature_c

    def _landmark_rows(self) -> Array:
        """The shapes on the wall and down two lines, through the duct and at the side, where the extremes lie."""
        soil = self.shapes.soil
        marks = np.zeros_like(soil.active)
        marks[:: max(1, len(marks) // 16), [0, -1]] = True
        marks[tuple(index[::4] for index in np.nonzero(soil.wall_m))] = True
        return np.ascontiguousarray(self.shapes.fields[:, marks & soil.active])


def _mixed_c(air: Air, ducted_c: Value) -> Array:
    return np.asarray(air.inlet_c + air.ducted * (ducted_c - air.inlet_c))


def _edges(nodes_m: Array) -> Array:
    return np.concatenate([nodes_m[:1], (nodes_m[1:] + nodes_m[:-1]) / 2, nodes_m[-1:]])
