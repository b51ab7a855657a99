"""The storage node: a heated concrete wall/floor junction."""

from typing import Literal, Self

from pydantic import Field, model_validator

from twin.site.asset import Asset, Material
from twin.site.base import Input, Name, NonNegative, Number, Section

KCAL_H_W = 1.163
SLACK_M = 1e-9  # for sums of decimal lengths


class Strip(Section):
    on: Literal["wall", "ceiling", "floor", "core"] = "wall"
    """Where it lies: on the wall under the ceiling, on the ceiling, on the floor, or level inside the crossing."""
    sides: Literal[1, 2] = 2
    """On both sides of the wall, sharing the power, or only where x is positive. The core has no sides."""
    offset_m: NonNegative = 0
    """From the corner to the strip's nearer edge; in the core, its height above the middle of the floor slab."""
    width_m: float = Field(0.21, strict=True, ge=0.005)
    """Width of the strip, on each side."""


class Film(Section):
    base_w_m2k: NonNegative = 2.8 * KCAL_H_W
    """Convection and radiation together, with the surface at 0 °C or colder."""
    slope_w_m2k2: NonNegative = 0.115 * KCAL_H_W
    """Its rise per kelvin of surface temperature; 0 for a constant film."""


class CeilingFilm(Film):
    slope_w_m2k2: NonNegative = 0.075 * KCAL_H_W
    """Its rise per kelvin of surface temperature; 0 for a constant film."""


class Films(Section):
    wall: Film = Film()
    """The wall's faces, above and below the slab."""
    floor: Film = Film()
    """The top of the slab."""
    ceiling: CeilingFilm = CeilingFilm()
    """The underside of the slab."""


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
    """A wall crossing a floor slab, charged by a heating strip."""

    model: Literal["storage_node"] = "storage_node"
    """Which physical model this is."""
    length_m: float = Field(1, strict=True, ge=0.01, le=1000)
    """Length of the junction; the strip's power is spread over it."""
    wall_thickness_m: float = Field(0.12, strict=True, ge=0.01, le=3)
    """Thickness of the wall."""
    floor_thickness_m: float = Field(0.30, strict=True, ge=0.01, le=3)
    """Thickness of the floor slab."""
    reach_m: float = Field(0.9, strict=True, ge=0.05, le=20)
    """How far wall and floor are modelled past the crossing, each way."""
    cell_m: float | None = Field(None, strict=True, ge=0.001, le=0.2)
    """Grid spacing near the strip, by default about 0.015. With `scheme = "paper"` it is uniform, and 0.03."""
    material: Material = Material()
    """Of wall and floor alike."""
    strip: Strip = Strip()
    """The heating strip."""
    films: Films = Films()
    """Heat transfer from the surfaces to the room. The defaults are the paper's."""
    inputs: NodeInputs = NodeInputs()
    """What drives the node."""
    probes: dict[Name, NodeProbe] = Field(default_factory=dict)
    """Named points in the concrete or on its surface."""

    def own_outputs(self) -> tuple[str, ...]:
        return ("surface_c",)

    @model_validator(mode="after")
    def _check_strip(self) -> Self:
        strip, span_m = self.strip, self.wall_thickness_m + 2 * self.reach_m
        if strip.on != "core" and strip.offset_m + strip.width_m > self.reach_m + SLACK_M:
            raise ValueError(
                f"the strip ends {strip.offset_m + strip.width_m:g} m from the corner, beyond reach_m; "
                "raise reach_m, or lower strip.offset_m or strip.width_m"
            )
        if strip.on == "core" and strip.offset_m >= self.floor_thickness_m / 2:
            raise ValueError(
                f"a strip in the core lies inside the slab; set strip.offset_m below {self.floor_thickness_m / 2:g}"
            )
        if strip.on == "core" and strip.width_m > span_m + SLACK_M:
            raise ValueError(f"the strip is wider than the {span_m:g} m of floor modelled; raise reach_m")
        return self

    @model_validator(mode="after")
    def _check_probes(self) -> Self:
        wall_m, floor_m = self.wall_thickness_m / 2, self.floor_thickness_m / 2
        for name, probe in self.probes.items():
            past_m = (abs(probe.x_m) - wall_m, abs(probe.y_m) - floor_m)
            if min(past_m) > SLACK_M or max(past_m) > self.reach_m + SLACK_M:
                raise ValueError(
                    f"probe {name!r} lies outside the concrete; keep x_m within ±{wall_m:g} (the wall) or "
                    f"y_m within ±{floor_m:g} (the floor), and no further than reach_m from the crossing"
                )
        return self
