"""The storage node as a model, and its default scheme."""

import math
from abc import abstractmethod

import numpy as np

from twin.models.base import Array, Factor, Inputs, Model, Section2D, Setting, Step, Value, heater_heat_w
from twin.models.body import Body, Ports, Surroundings, column
from twin.models.network import conductance_matrix
from twin.models.storage_node.grid import graded_axes_m
from twin.models.storage_node.mesh import Mesh
from twin.site.storage_node import StorageNode

WARM_SURFACE_C = 60.0  # the films here bound those of ordinary use
FILM_STEP_S = 900.0  # the films are taken anew at least this often
MOST_CELLS = 4000  # the modes take the square of this in memory


class NodeModel(Model):
    """What both schemes share. The state is the temperature of each node of the mesh."""

    def __init__(self, spec: StorageNode, setting: Setting, mesh: Mesh) -> None:
        self.spec, self.setting, self.mesh = spec, setting, mesh
        self.size = mesh.size
        self.factors = {
            "film_factor": Factor(sigma=0.15, low=0.5, high=2.0),
            "conductivity_factor": Factor(sigma=0.15, low=0.5, high=2.0),
        }
        self.capacity_j_k = mesh.volume_m3 * spec.material.capacity_j_m3k
        exposed_m2 = np.array([mesh.exposed_m2[face] for face, _ in spec.films])
        self.exposed = np.flatnonzero(exposed_m2.sum(axis=0))
        self.exposed_m2 = exposed_m2.sum(axis=0)[self.exposed]
        self._base_w_k = np.array([film.base_w_m2k for _, film in spec.films]) @ exposed_m2[:, self.exposed]
        self._slope_w_k2 = np.array([film.slope_w_m2k2 for _, film in spec.films]) @ exposed_m2[:, self.exposed]
        self.contacts_w_k = {"room_c": float(np.sum(self.films_w_k(WARM_SURFACE_C)))}
        probes = [mesh.weights_at(probe.x_m, probe.y_m) for probe in spec.probes.values()]
        self._readout = np.array([*probes, mesh.volume_m3 / mesh.volume_m3.sum()])

    @abstractmethod
    def advance(self, state: Array, inputs: Inputs, power_w: Array, dt_s: float) -> tuple[Array, Array]:
        """The next state, and the heat in J that left meanwhile."""

    def true_field_c(self, state: Array, inputs: Inputs) -> Array:
        """The temperatures on the crossings of the grid lines."""
        return state

    def films_w_k(self, surface_c: Value) -> Array:
        """Of each exposed node."""
        return np.asarray(self._base_w_k + self._slope_w_k2 * np.maximum(surface_c, 0.0))

    def uniform_state(self, temperature_c: float) -> Array:
        return np.full((1, self.size), temperature_c, dtype=float)

    def resting_state(self, inputs: Inputs, time_s: float) -> Array:
        return self.uniform_state(float(np.mean(inputs["room_c"])))

    def step(self, state: Array, inputs: Inputs, time_s: float, dt_s: float) -> Step:
        power_w = np.zeros(len(state)) + heater_heat_w(inputs, self.setting)
        state, out_j = self.advance(state, inputs, power_w, dt_s)
        return Step(state, power_w * dt_s, out_j, released_j={"room_c": out_j})

    def observe(self, state: Array, inputs: Inputs, time_s: float) -> dict[str, Array]:
        field_c = self.true_field_c(state, inputs)
        surface_c = field_c[:, self.exposed]
        release_w = (self.films_w_k(surface_c) * (surface_c - column(inputs["room_c"]))).sum(axis=1)
        return {
            **dict(zip(self.spec.probes, self._readout[:-1] @ field_c.T, strict=True)),
            "mean_c": state @ self._readout[-1],
            "hottest_c": field_c.max(axis=1),
            "heat_out_w": release_w * inputs.get("film_factor", 1.0),
            "surface_c": surface_c.max(axis=1),
        }

    def energy_j(self, state: Array) -> Array:
        return np.asarray(state @ self.capacity_j_k)

    def error_shapes(self) -> Array:
        """The whole, three ranges around the strip, and up against down."""
        mesh, heated = self.mesh, self.mesh.strip_shares > 0
        distance_m = np.hypot(
            mesh.node_x_m[:, None] - mesh.node_x_m[heated], mesh.node_y_m[:, None] - mesh.node_y_m[heated]
        ).min(axis=1)
        near = [size_k * np.exp(-((distance_m / range_m) ** 2)) for size_k, range_m in ((0.4, 0.08), (0.5, 0.2))]
        far = 1 - np.exp(-((distance_m / 0.4) ** 2))
        shapes = [np.full(self.size, 0.8), *near, 0.4 * far, 0.4 * far * np.tanh(mesh.node_y_m / 0.3)]
        if not mesh.mirrored:
            shapes.append(0.3 * np.tanh(mesh.node_x_m / 0.3))
        return np.array(shapes)

    def section(self, state: Array, inputs: Inputs, time_s: float) -> Section2D:
        x_m, cells_c = self.mesh.cell_field(self.true_field_c(state, inputs)[0])
        probes_m = {name: (probe.x_m, probe.y_m) for name, probe in self.spec.probes.items()}
        return Section2D(x_m, self.mesh.y_m, cells_c, "sideways, m", "height, m", probes_m=probes_m)


class ModalNode(NodeModel):
    """Exact conduction on a graded grid, with the films' change as a correction."""

    def __init__(self, spec: StorageNode, setting: Setting) -> None:
        mesh = Mesh(spec, *graded_axes_m(spec, setting.refine), MOST_CELLS)
        super().__init__(spec, setting, mesh)
        conductance_w_k = conductance_matrix(*mesh.links(mesh.node_x_m, mesh.node_y_m), mesh.size)
        ports = Ports(self.exposed, self.films_w_k(WARM_SURFACE_C), least_scale=1.0)
        self._body = Body(self.capacity_j_k, conductance_w_k, ports, mesh.strip_shares[None])

    def advance(self, state: Array, inputs: Inputs, power_w: Array, dt_s: float) -> tuple[Array, Array]:
        film_factor = column(inputs.get("film_factor", 1.0))
        around = Surroundings(
            lambda surface_c: film_factor * self.films_w_k(surface_c),
            column(inputs["room_c"]),
            power_w[:, None],
            column(inputs.get("conductivity_factor", 1.0)),
        )
        count, out_j = math.ceil(dt_s / FILM_STEP_S), np.zeros(len(state))
        for _ in range(count):
            state, lost_j = self._body.step(state, around, dt_s / count)
            out_j += lost_j.sum(axis=1)
        return state, out_j
