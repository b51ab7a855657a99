"""The accumulator: a concrete slab that collects sun and air heat."""

from typing import ClassVar, Literal

from pydantic import Field

from twin.site.asset import Asset, Material
from twin.site.base import Fraction, Input, Name, NonNegative, Positive, Section


class Face(Section):
    absorptance: Fraction = 0.65
    film_w_m2k: NonNegative = 15


class SlabProbe(Section):
    depth_m: NonNegative = 0
    """Below the front face."""


class SlabInputs(Section):
    front_irradiance_w_m2: Input | None = None
    horizontal_irradiance_w_m2: Input | None = None
    front_air_c: Input = 10.0
    back_air_c: Input | None = None
    pump: Input = 1.0


class Accumulator(Asset):
    SWITCHED_INPUT: ClassVar[str | None] = "pump"

    model: Literal["accumulator"] = "accumulator"
    thickness_m: Positive = 0.15
    area_m2: Positive = 1
    material: Material = Material()
    front: Face = Face()
    back: Face = Face()
    inputs: SlabInputs = SlabInputs()
    probes: dict[Name, SlabProbe] = Field(default_factory=dict)

    def own_outputs(self) -> tuple[str, ...]:
        return ("extracted_w",)
