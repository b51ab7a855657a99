"""The paper's scheme: explicit balances on a uniform grid, with shifted surface nodes and parabolic ends."""

import math

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array, Inputs, Setting, heater_heat_w
from twin.models.body import column
from twin.models.storage_node.grid import uniform_axes_m
from twin.models.storage_node.mesh import Mesh
from twin.models.storage_node.model import NodeModel
from twin.site.storage_node import StorageNode

CELL_M = 0.03
MOST_CELLS = 40_000  # the work grows with the square of this
SHARE_OF_LIMIT = 0.85  # the paper takes 4 of its 4.7 minutes


class PaperNode(NodeModel):
    """A surface node holds the temperature a quarter of a cell inside. Heat through the cut ends goes to the room."""

    def __init__(self, spec: StorageNode, setting: Setting) -> None:
        mesh = Mesh(spec, *uniform_axes_m(spec, (spec.cell_m or CELL_M) / setting.refine), MOST_CELLS)
        super().__init__(spec, setting, mesh)
        shift_x_m, shift_y_m = mesh.shifts_m()
        self._skin_m2k_w = np.hypot(shift_x_m, shift_y_m) / spec.material.conductivity_w_mk
        first, second, links_w_k = mesh.links(mesh.node_x_m + shift_x_m, mesh.node_y_m + shift_y_m)

        # Each node's neighbours in a table of four columns; a missing one has no conductance.
        across = mesh.node_y_m[first] == mesh.node_y_m[second]
        self._neighbours = np.zeros((self.size, 4), dtype=np.intp)
        self._links_w_k = np.zeros((self.size, 4))
        for node, other, slot in ((first, second, 2 * across), (second, first, 2 * across + 1)):
            self._neighbours[node, slot], self._links_w_k[node, slot] = other, links_w_k
        self._ends = _end_rows(mesh)
        inward = self._neighbours[self._ends[:, 0]] == self._ends[:, 1:2]
        self._end_w_k = (self._links_w_k[self._ends[:, 0]] * inward).sum(axis=1)

    def step_limit_s(self, state: Array, inputs: Inputs) -> float:
        """The longest step in which no node passes the steady value that its neighbours set."""
        return self._limit_s(self._to_room_w_k(state, inputs), inputs)

    def advance(self, state: Array, inputs: Inputs, power_w: Array, dt_s: float) -> tuple[Array, Array]:
        factor, room_c = column(inputs.get("conductivity_factor", 1.0)), column(inputs["room_c"])
        heating_w = power_w[:, None] * self.mesh.strip_shares
        out_j, left_s = np.zeros(len(state)), dt_s
        while left_s > 0:
            to_room_w_k = self._to_room_w_k(state, inputs)
            part_s = left_s / math.ceil(left_s / (SHARE_OF_LIMIT * self._limit_s(to_room_w_k, inputs)))
            lost_w = np.zeros_like(state)
            lost_w[:, self.exposed] = to_room_w_k * (state[:, self.exposed] - room_c)
            # The slope, at the cut, of the parabola through the last three nodes.
            lost_w[:, self._ends[:, 0]] -= factor * self._end_w_k * (state[:, self._ends] @ [1.5, -2.0, 0.5])
            conducted_w = factor * ((state[:, self._neighbours] - state[:, :, None]) * self._links_w_k).sum(axis=2)
            state = state + (heating_w + conducted_w - lost_w) * (part_s / self.capacity_j_k)
            out_j += lost_w.sum(axis=1) * part_s
            left_s -= part_s
        return state, out_j

    def true_field_c(self, state: Array, inputs: Inputs) -> Array:
        """Carries each surface node's temperature out to the surface, along the flux that crosses it."""
        mesh, exposed = self.mesh, self.exposed
        strip_w_m2 = column(heater_heat_w(inputs, self.setting)) / mesh.strip_m2.sum()
        inflow_w_m2 = np.zeros_like(state) + strip_w_m2 * (mesh.strip_m2 > 0)
        below_room_k = column(inputs["room_c"]) - state[:, exposed]
        inflow_w_m2[:, exposed] = self._to_room_w_k(state, inputs) * below_room_k / self.exposed_m2
        skin_m2k_w = self._skin_m2k_w / column(inputs.get("conductivity_factor", 1.0))
        return np.asarray(state + inflow_w_m2 * skin_m2k_w)

    def _to_room_w_k(self, state: Array, inputs: Inputs) -> Array:
        """k = α / (1 + α h / 4λ) times the area, with α taken at the surface."""
        room_c, film_factor = column(inputs["room_c"]), column(inputs.get("film_factor", 1.0))
        skin_k_w = self._skin_m2k_w[self.exposed] / self.exposed_m2 / column(inputs.get("conductivity_factor", 1.0))
        node_c = state[:, self.exposed]
        surface_c = room_c + (node_c - room_c) / (1 + film_factor * self.films_w_k(node_c) * skin_k_w)
        film_w_k = film_factor * self.films_w_k(surface_c)
        return np.asarray(film_w_k / (1 + film_w_k * skin_k_w))

    def _limit_s(self, to_room_w_k: Array, inputs: Inputs) -> float:
        total_w_k = self._links_w_k.sum(axis=1) * np.max(inputs.get("conductivity_factor", 1.0))
        total_w_k[self.exposed] += to_room_w_k.max(axis=0)
        return float((self.capacity_j_k / total_w_k).min())


def _end_rows(mesh: Mesh) -> NDArray[np.intp]:
    """For each node on a cut end: itself and the next two inwards."""
    index = mesh.index
    ends = [index[:3].T, index[::-1][:3].T, index[:, ::-1][:, :3]]
    rows = np.concatenate(ends if mesh.mirrored else [*ends, index[:, :3]])
    return np.asarray(rows[rows[:, 0] >= 0])
