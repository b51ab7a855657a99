"""The accumulator as a model, and its default scheme."""

import math
from abc import abstractmethod
from collections.abc import Callable
from datetime import datetime

import numpy as np

from twin.models.accumulator.pipes import PipeRegister, heat_pump_w
from twin.models.accumulator.sunshine import Sunshine
from twin.models.base import Array, Factor, Inputs, Model, Section2D, Setting, Step, heater_heat_w
from twin.models.body import Body, Ports, Surroundings, column, remembered
from twin.models.network import conductance_matrix
from twin.site.accumulator import Accumulator
from twin.site.hours import covers

FRONT, BACK, PIPES = range(3)  # the ports; as sources, the third is the heater
PART_S = 900.0  # sun and links are taken anew at least this often
CELLS = 120
STRETCH = 2.3  # makes the cells at the faces a 25th of those in the middle


class SlabModel(Model):
    """What both schemes share. The state is the temperature at `depths_m`, from face to face."""

    def __init__(self, spec: Accumulator, setting: Setting, cell_m: float | None) -> None:
        self.spec, self.setting = spec, setting
        depths_m, self.bounds_m = _grid_m(spec, cell_m, setting.refine)
        self.depths_m = depths_m
        self.size = len(depths_m)
        self.factors = {
            "film_factor": Factor(sigma=0.25, low=0.3, high=3.0),
            "sun_factor": Factor(sigma=0.2, low=0.2, high=2.0),
        }
        self.capacity_j_k = np.diff(self.bounds_m) * spec.area_m2 * spec.material.capacity_j_m3k
        links_w_k = spec.material.conductivity_w_mk * spec.area_m2 / np.diff(depths_m)
        self.conductance_w_k = conductance_matrix(
            np.arange(self.size - 1), np.arange(1, self.size), links_w_k, self.size
        )
        self.port_nodes = np.array([0, self.size - 1, np.abs(depths_m - spec.pipe_depth_m).argmin()])
        heater_m = spec.thickness_m / 2 if spec.heater_depth_m is None else spec.heater_depth_m
        self.source_shares = self._weights_at([0.0, spec.thickness_m, heater_m])
        self.films_w_k = np.array([spec.front.film_w_m2k, spec.back.film_w_m2k]) * spec.area_m2
        front_w_k, back_w_k = self.films_w_k.tolist()
        two_sided = spec.inputs.back_air_c is None
        self.contacts_w_k = {"front_air_c": front_w_k + back_w_k * two_sided, "back_air_c": back_w_k}
        self.register = PipeRegister(spec, spec.pipes) if spec.pipes else None
        self._sunshine = Sunshine(spec, setting)
        self._probe_weights = self._weights_at([probe.depth_m for probe in spec.probes.values()])
        self._exchange = remembered(self.register.exchange) if self.register else None

    @abstractmethod
    def advance(self, state: Array, around: Surroundings, dt_s: float) -> tuple[Array, Array]:
        """The next state, and the heat in J that left through each port."""

    def profile_state(self, temperatures_c: Array) -> Array:
        """From temperatures at even spacing, front face first. Shape (1, size)."""
        given_m = np.linspace(0, self.spec.thickness_m, len(temperatures_c))
        return np.interp(self.depths_m, given_m, temperatures_c)[None]

    def uniform_state(self, temperature_c: float) -> Array:
        return np.full((1, self.size), temperature_c, dtype=float)

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        """The site file's profile, or else steady conduction between the two airs."""
        if self.spec.initial_profile_c is not None:
            return self.profile_state(np.array(self.spec.initial_profile_c))
        front_c = float(np.mean(inputs["front_air_c"]))
        back_c = float(np.mean(inputs.get("back_air_c", front_c)))
        front_m2k_w, back_m2k_w = (1 / max(face.film_w_m2k, 1e-9) for face in (self.spec.front, self.spec.back))
        passed_m2k_w = front_m2k_w + self.depths_m[None] / self.spec.material.conductivity_w_mk
        return np.asarray(front_c + (back_c - front_c) * passed_m2k_w / (passed_m2k_w[0, -1] + back_m2k_w))

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        members = len(state)
        varies = self.register is not None or "film_factor" in inputs or self._sunshine.varies(inputs)
        parts = math.ceil(dt_s / PART_S) if varies else 1
        part_s = dt_s / parts
        powers_w = np.empty((parts, members, 3))
        powers_w[:, :, :2] = self._sunshine.absorbed_w(inputs, time_s, dt_s, parts, members)
        powers_w[:, :, 2] = heater_heat_w(inputs, self.setting)
        outside_c, lost_j = self._outside_c(inputs, members), np.zeros((members, 3))
        for part in range(parts):
            links_w_k = self._links_w_k(inputs, time_s + part * part_s, part_s, members)
            around = Surroundings(_whatever_the_temperature(links_w_k), outside_c, powers_w[part])
            state, part_j = self.advance(state, around, part_s)
            lost_j += part_j
        one_sided = "back_air_c" in inputs
        released_j = {
            "front_air_c": lost_j[:, FRONT] + lost_j[:, BACK] * (not one_sided),
            "back_air_c": lost_j[:, BACK] * one_sided,
        }
        absorbed_w = powers_w[:, :, :2].sum(axis=(0, 2)) / parts
        means = {"absorbed_w": absorbed_w, **self._outflows(lost_j / dt_s, inputs)}
        return Step(state, powers_w.sum(axis=(0, 2)) * part_s, lost_j.sum(axis=1), released_j, means)

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        members = len(state)
        above_k = state[:, self.port_nodes] - self._outside_c(inputs, members)
        lost_w = self._links_w_k(inputs, time_s, 0.0, members) * above_k
        points = {
            **dict(zip(self.spec.probes, self._probe_weights @ state.T, strict=True)),
            "mean_c": self.energy_j(state) / self.capacity_j_k.sum(),
            "hottest_c": state.max(axis=1),
            "heat_out_w": lost_w.sum(axis=1),
            "absorbed_w": self._sunshine.absorbed_w(inputs, time_s, 0.0, 1, members)[0].sum(axis=1),
            **self._outflows(lost_w, inputs),
        }
        if self._exchange:
            # Standing coolant takes the temperature of the concrete around it.
            short = (1 - self._exchange(inputs["flow_kg_s"], inputs["coolant_c"])[1]) * (lost_w[:, PIPES] != 0)
            points["outlet_c"] = state[:, self.port_nodes[PIPES]] - short * above_k[:, PIPES]
        return points

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state @ self.capacity_j_k)

    def error_shapes(self) -> Array:
        waves = np.cos(np.outer(np.arange(4) * np.pi, self.depths_m / self.spec.thickness_m))
        return np.asarray(waves * np.array([[0.85], [0.5], [0.25], [0.15]]))

    def section(self, state: Array, inputs: Inputs, time_s: float) -> Section2D:
        height_m = self.spec.thickness_m / 2  # the field is the same all along, so any height will do
        probes_m = {name: (probe.depth_m, height_m / 2) for name, probe in self.spec.probes.items()}
        edges_m = np.array([0.0, height_m])
        return Section2D(self.bounds_m, edges_m, state[:1].copy(), "depth, m", "along the slab, m", probes_m=probes_m)

    def _weights_at(self, depths_m: list[float]) -> Array:
        places = np.interp(depths_m, self.depths_m, np.arange(self.size))
        return np.asarray(np.maximum(1 - np.abs(np.arange(self.size) - places[:, None]), 0.0))

    def _outside_c(self, inputs: Inputs, members: int) -> Array:
        outside_c = np.empty((members, 3))
        outside_c[:, FRONT] = inputs["front_air_c"]
        outside_c[:, BACK] = inputs.get("back_air_c", inputs["front_air_c"])
        outside_c[:, PIPES] = inputs["coolant_c"]
        return outside_c

    def _links_w_k(self, inputs: Inputs, time_s: float, dt_s: float, members: int) -> Array:
        links_w_k = np.zeros((members, 3))
        links_w_k[:, :PIPES] = self.films_w_k * column(inputs.get("film_factor", 1.0))
        if self._exchange:
            running = np.minimum(np.maximum(inputs["pump"], 0.0), 1.0) * self._cooling_share(time_s, dt_s)
            links_w_k[:, PIPES] = running * self._exchange(inputs["flow_kg_s"], inputs["coolant_c"])[0]
        return links_w_k

    def _cooling_share(self, time_s: float, dt_s: float) -> float:
        """How much of a short step lies in the cooling period."""
        if self.spec.pipes is None or self.spec.pipes.hours is None:
            return 1.0
        clock, count = datetime.fromtimestamp(time_s, self.setting.zone), max(1, math.ceil(dt_s / 60))
        start = clock.hour * 60 + clock.minute + clock.second / 60
        minutes = ((start + (index + 0.5) * dt_s / 60 / count) % 1440 for index in range(count))
        return sum(covers(self.spec.pipes.hours, minute) for minute in minutes) / count

    def _outflows(self, lost_w: Array, inputs: Inputs) -> dict[str, Array]:
        flows = {"front_out_w": lost_w[:, FRONT], "back_out_w": lost_w[:, BACK], "extracted_w": lost_w[:, PIPES]}
        if self.register is None:
            return flows
        heat_w, electric_w = heat_pump_w(self.spec.heat_pump, flows["extracted_w"], inputs["coolant_c"])
        return flows | {"heat_pump_heat_w": np.asarray(heat_w), "heat_pump_electric_w": np.asarray(electric_w)}


class ModalSlab(SlabModel):
    """Exact conduction on a grid that is finest at the faces."""

    def __init__(self, spec: Accumulator, setting: Setting) -> None:
        super().__init__(spec, setting, spec.cell_m)
        usual_w_k = np.array([*self.films_w_k, 1.0])
        ports = Ports(self.port_nodes, usual_w_k, group_starts=(FRONT, PIPES), corrections=2)
        self._body = Body(self.capacity_j_k, self.conductance_w_k, ports, self.source_shares)

    def advance(self, state: Array, around: Surroundings, dt_s: float) -> tuple[Array, Array]:
        return self._body.step(state, around, dt_s)


def _whatever_the_temperature(links_w_k: Array) -> Callable[[Array], Array]:
    return lambda _: links_w_k


def _grid_m(spec: Accumulator, cell_m: float | None, refine: float) -> tuple[Array, Array]:
    """The depths of the nodes and of their volumes' bounds: uniform if `cell_m` is given, else graded."""
    if cell_m is None:
        # Bounds that lie midway in the stretched coordinate cancel most of the error that grading brings.
        stretched = np.tanh(STRETCH * np.linspace(-1, 1, 4 * math.ceil(CELLS * refine / 2) + 1))
        marks_m = spec.thickness_m * (1 + stretched / stretched[-1]) / 2
    else:
        marks_m = np.linspace(0, spec.thickness_m, 2 * max(2, round(spec.thickness_m / cell_m * refine)) + 1)
    if spec.pipes:  # bend the grid a little, so that a node lies in their plane
        nearest_m = marks_m[2:-2:2][np.abs(marks_m[2:-2:2] - spec.pipe_depth_m).argmin()]
        marks_m = np.interp(marks_m, [0, nearest_m, spec.thickness_m], [0, spec.pipe_depth_m, spec.thickness_m])
    return marks_m[::2], np.concatenate([[0.0], marks_m[1::2], [spec.thickness_m]])
