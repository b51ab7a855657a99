"""A conducting body whose links to the outside may change with temperature, time and ensemble member.

The network's modes hold reference links that are at least as strong as the true ones. The excess is handed back
as a held load, which is the same as linking each port to a temperature between its own and the outside's. So a step
of any length conserves energy and stays within its sources' bounds; where the links match, it is exact.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array, Value
from twin.models.network import Network, decay_weights

Result = TypeVar("Result")
RUNG = 1.25  # between reference links: few networks to keep, and little excess


def column(value: Value) -> Value:
    """One number or one per member, ready to broadcast against (members, n)."""
    return value[:, None] if isinstance(value, np.ndarray) and value.ndim else float(value)


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """Keeps the last few results for arguments that all members share."""
    cached = lru_cache(maxsize=8)(function)
    return lambda *given: (function if any(isinstance(each, np.ndarray) for each in given) else cached)(*given)


@dataclass(frozen=True)
class Ports:
    """The nodes that exchange heat with the outside."""

    nodes: NDArray[np.intp]
    usual_w_k: Array
    group_starts: Sequence[int] = (0,)  # the links of a group rise and fall together
    least_scale: float = 0.0  # of the usual links, for the reference
    corrections: int = 0  # further passes, for links that can lie far below the reference


@dataclass(frozen=True)
class Surroundings:
    """What acts on a body during one step."""

    links_w_k: Callable[[Array], Array]  # from the ports' temperatures; both (members, ports)
    outside_c: Value  # broadcasts against (members, ports)
    powers_w: Array  # (members or 1, sources)
    conductivity_factor: Value = 1.0  # as a `column`


class _Modes:
    """One reference network, with all that acts on it projected on its modes."""

    def __init__(self, body: "Body", scales: tuple[float, ...]) -> None:
        nodes = body.ports.nodes
        self.links_w_k = body.ports.usual_w_k * np.repeat(scales, np.diff([*body.ports.group_starts, len(nodes)]))
        linked_w_k = body.conductance_w_k + np.diag(np.bincount(nodes, self.links_w_k, len(body.capacity_j_k)))
        network = Network(body.capacity_j_k, linked_w_k)
        self.rates_per_s, self.to_nodes = network.rates_per_s, network.to_cells
        self.to_ports = np.ascontiguousarray(self.to_nodes[:, nodes])
        self.conduction = body.conductance_w_k @ self.to_nodes.T
        self.sources = body.source_shares @ self.to_nodes.T
        self.spans_s = remembered(self._spans_s)

    def _spans_s(self, factor: Value, dt_s: float) -> tuple[Array, Array]:
        """Times a mode's initial rate of change, these give its change by the step's end and on the step's mean."""
        _, end, mean = decay_weights(factor * self.rates_per_s, dt_s)
        return end * dt_s, mean * dt_s


class Body:
    """`source_shares` has a row per source of heat, which says how it is shared among the nodes."""

    def __init__(self, capacity_j_k: Array, conductance_w_k: Array, ports: Ports, source_shares: Array) -> None:
        self.capacity_j_k = capacity_j_k
        self.conductance_w_k = conductance_w_k
        self.ports = ports
        self.source_shares = source_shares
        self._per_usual = 1 / np.where(ports.usual_w_k > 0, ports.usual_w_k, 1.0)
        self._modes = lru_cache(maxsize=12)(lambda scales: _Modes(self, scales))

    def step(self, nodes_c: Array, around: Surroundings, dt_s: float) -> tuple[Array, Array]:
        """The temperatures after `dt_s`, and the heat in J that left through each port."""
        ports_c, factor = nodes_c[:, self.ports.nodes], around.conductivity_factor
        links_w_k = around.links_w_k(ports_c)
        scales = self._scales(links_w_k / factor)
        start_w = links_w_k * (ports_c - around.outside_c)
        modes = self._modes(scales)
        drive = self._inner_drive(modes, nodes_c, around)
        end_s, mean_s = modes.spans_s(factor, dt_s)

        # Predict the ports' mean over the step, and take the links there.
        rise_k = ((drive - start_w @ modes.to_ports.T) * mean_s) @ modes.to_ports
        links_w_k = around.links_w_k(ports_c + rise_k)
        if (stronger := tuple(map(max, scales, self._scales(links_w_k / factor)))) != scales:
            modes = self._modes(stronger)
            drive = self._inner_drive(modes, nodes_c, around)
            end_s, mean_s = modes.spans_s(factor, dt_s)
        reference_w_k = factor * modes.links_w_k
        true_w, excess_w_k = links_w_k * (ports_c - around.outside_c), reference_w_k - links_w_k
        held_w = true_w - excess_w_k * rise_k
        for _ in range(self.ports.corrections):
            held_w = true_w - excess_w_k * (((drive - held_w @ modes.to_ports.T) * mean_s) @ modes.to_ports)
        drive = drive - held_w @ modes.to_ports.T
        lost_w = held_w + reference_w_k * ((drive * mean_s) @ modes.to_ports)
        return nodes_c + (drive * end_s) @ modes.to_nodes, lost_w * dt_s

    def _inner_drive(self, modes: _Modes, nodes_c: Array, around: Surroundings) -> Array:
        # Conduction sees differences only; taking them first keeps rounding errors out of the energy balance.
        conducted = (nodes_c - nodes_c[:, :1]) @ modes.conduction
        return np.asarray(around.powers_w @ modes.sources - around.conductivity_factor * conducted)

    def _scales(self, links_w_k: Array) -> tuple[float, ...]:
        needs = np.maximum.reduceat(links_w_k.max(axis=0) * self._per_usual, self.ports.group_starts)
        return tuple(_rung_above(max(need, self.ports.least_scale)) for need in needs.tolist())


def _rung_above(scale: float) -> float:
    return RUNG ** math.ceil(math.log(scale, RUNG) - 1e-12) if 0 < scale < math.inf else 0.0
