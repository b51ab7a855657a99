"""The storage node: a heated concrete wall/floor junction."""

from typing import Literal

from pydantic import Field

from twin.site.asset import Asset, Material
from twin.site.base import Input, Name, NonNegative, Number, Positive, Section


class Strip(Section):
    on: Literal["wall", "ceiling", "floor", "core"] = "wall"
    sides: Literal[1, 2] = 2
    offset_m: NonNegative = 0
    width_m: Positive = 0.21


class NodeProbe(Section):
    x_m: Number = 0
    """Sideways from the middle of the wall."""
    y_m: Number = 0
    """Up from the middle of the floor slab."""


class NodeInputs(Section):
    heater_w: Input = 0.0
    """Power into the strip, beside that of any [heaters] on this asset."""
    room_c: Input = 20.0
    """The air around the node. Given as `<room>.air_c`, that room receives the node's heat."""


class StorageNode(Asset):
    model: Literal["storage_node"] = "storage_node"
    length_m: Positive = 1
    wall_thickness_m: Positive = 0.12
    floor_thickness_m: Positive = 0.30
    reach_m: Positive = 0.9
    material: Material = Material()
    strip: Strip = Strip()
    inputs: NodeInputs = NodeInputs()
    probes: dict[Name, NodeProbe] = Field(default_factory=dict)

    def own_outputs(self) -> tuple[str, ...]:
        return ("surface_c",)
