"""The paper's scheme: explicit differences, 5 mm and 1 s."""

import math

import numpy as np

from twin.models.accumulator.model import SlabModel
from twin.models.base import Array, Setting
from twin.models.body import Surroundings
from twin.site.accumulator import Accumulator

CELL_M = 0.005
STEP_S = 1.0


class PaperSlab(SlabModel):
    def __init__(self, spec: Accumulator, setting: Setting) -> None:
        super().__init__(spec, setting, spec.cell_m or CELL_M)
        self._at_ports = np.eye(self.size)[self.port_nodes]

    def advance(self, state: Array, around: Surroundings, dt_s: float) -> tuple[Array, Array]:
        """Repeats `x += step * rates @ x` for x = (temperatures, each port's lost heat, 1), as a matrix power."""
        size, links_w_k = self.size, around.links_w_k(state[:, self.port_nodes])
        to_ports_w_k, from_outside_w = links_w_k[:, :, None] * self._at_ports, links_w_k * around.outside_c
        rates = np.zeros((len(state), size + 4, size + 4))
        rates[:, :size, :size] = -self.conductance_w_k - self._at_ports.T @ to_ports_w_k
        rates[:, :size, -1] = around.powers_w @ self.source_shares + from_outside_w @ self._at_ports
        rates[:, :size] /= self.capacity_j_k[:, None]
        rates[:, size:-1, :size], rates[:, size:-1, -1] = to_ports_w_k, -from_outside_w

        # At the limit itself the finest ripple would never fade.
        limit_s = 1 / -rates.diagonal(axis1=1, axis2=2).min()
        count = math.ceil(dt_s / min(STEP_S / self.setting.refine**2, 0.9 * limit_s))
        steps = np.linalg.matrix_power(np.eye(size + 4) + rates * (dt_s / count), count)
        end = (steps[:, :, :size] @ state[:, :, None])[:, :, 0] + steps[:, :, -1]
        return end[:, :size], end[:, size:-1]
