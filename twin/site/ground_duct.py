"""The buried ventilation duct."""

import math
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from twin.site.asset import Asset
from twin.site.base import Celsius, Fraction, Input, Name, NonNegative, Positive, Section
from twin.site.hours import Hours

LEAST_COVER_M = 0.05  # of soil between the duct and any boundary


class SoilLayer(Section):
    """The defaults are moist clay."""

    thickness_m: Positive | None = None
    """Leave it out on the last layer, which reaches the water table."""
    conductivity_w_mk: float = Field(1.74, strict=True, ge=0.01, le=20)
    """Thermal conductivity."""
    density_kg_m3: Positive = 2000
    """Density, water included."""
    specific_heat_j_kgk: Positive = 1740
    """Specific heat, water included."""

    @property
    def capacity_j_m3k(self) -> float:
        return self.density_kg_m3 * self.specific_heat_j_kgk


class WaterTable(Section):
    depth_m: float = Field(8, strict=True, gt=0, le=200)
    """Where the ground's temperature no longer changes."""
    temperature_c: Celsius = 8
    """The temperature there: about the yearly mean of the outdoor air."""


class GroundSurface(Section):
    film_w_m2k: Positive = 15.5
    """Heat transfer from the sol-air temperature to the ground; less under tall grass or mulch."""
    sun_share: Fraction = 0.15
    """The share of `irradiance_w_m2` that heats the ground, net of reflection and evaporation. The paper takes 2/3."""
    offset_k: float = Field(0.0, strict=True, ge=-15, le=15)
    """Added to a sol-air temperature made from `outdoor_c` or `irradiance_w_m2`, for sky radiation and snow."""


class InsulatingStrip(Section):
    width_m: Positive
    """Whole width of a strip on the surface, centred over the duct."""
    resistance_m2k_w: NonNegative | None = None
    """Its thermal resistance. Without it the strip is perfect, as in the paper."""


class DuctProbe(Section):
    depth_m: NonNegative
    """Below the surface. A probe inside the duct reads the air there."""
    offset_m: NonNegative = 0
    """Sideways from the duct's axis."""
    along_m: NonNegative = 0
    """From the inlet."""


class DuctInputs(Section):
    inlet_c: Input | None = None
    """Air entering the duct. Without it, `outdoor_c`, or else the climate's air."""
    air_speed_m_s: Input = 2.0
    """Mean speed in the duct while the fan runs."""
    sol_air_c: Input | None = None
    """What the surface sees. Without it, made from `outdoor_c` and `irradiance_w_m2`, or else the climate's."""
    outdoor_c: Input | None = None
    """Air above the ground. Without it, `inlet_c`."""
    irradiance_w_m2: Input | None = None
    """Sun on the horizontal."""
    bypass: Input = 0.0
    """The share of the air that goes round the duct, from 0 to 1."""


class GroundDuct(Asset):
    SWITCHED_INPUT: ClassVar[str | None] = "bypass"
    TAKES_HEATERS: ClassVar[bool] = False

    model: Literal["ground_duct"] = "ground_duct"
    """A ventilation duct buried in layered soil."""
    diameter_m: float = Field(0.2, strict=True, ge=0.01, le=5)
    """Of a round duct."""
    width_m: float | None = Field(None, strict=True, ge=0.01, le=10)
    """Of a rectangular duct, with `height_m`."""
    height_m: float | None = Field(None, strict=True, ge=0.01, le=5)
    """Of a rectangular duct, with `width_m`."""
    length_m: Positive = 30
    """The buried length."""
    depth_m: Positive = 2
    """From the surface to the duct's axis."""
    soil: tuple[SoilLayer, ...] = Field((SoilLayer(),), min_length=1)
    """Layers from the surface down."""
    water_table: WaterTable = WaterTable()
    """The lower boundary."""
    surface: GroundSurface = GroundSurface()
    """The upper boundary."""
    insulation: InsulatingStrip | None = None
    """An insulating strip on the surface."""
    side_m: float = Field(8, strict=True, gt=0, le=200)
    """From the axis to the sides, which pass no heat. For one of a row of ducts, half their spacing."""
    far_field_m: float | None = Field(None, strict=True, gt=0, le=200)
    """Unbounded soil: no surface, and the water table's temperature at this radius around the axis."""
    climate: Literal["typical", "hot", "cold"] = "typical"
    """The year that stands in for absent inputs and sets the starting state."""
    fan_hours: Hours | None = None
    """When the fan runs, such as "06:00-22:00". Without it, all day."""
    slices: int = Field(10, strict=True, ge=1, le=200)
    """Cross-sections along the duct."""
    cell_m: float = Field(0.015, strict=True, ge=0.003, le=0.2)
    """Grid spacing at the duct's wall and at the surface; it grows away from them."""
    inputs: DuctInputs = DuctInputs()
    """What drives the duct."""
    probes: dict[Name, DuctProbe] = Field(default_factory=dict)
    """Points in the soil or in the duct's air."""

    @property
    def is_round(self) -> bool:
        return self.width_m is None

    @property
    def half_width_m(self) -> float:
        return (self.width_m or self.diameter_m) / 2

    @property
    def half_height_m(self) -> float:
        return (self.height_m or self.diameter_m) / 2

    @property
    def area_m2(self) -> float:
        return (math.pi if self.is_round else 4) * self.half_width_m * self.half_height_m

    @property
    def perimeter_m(self) -> float:
        return (math.pi if self.is_round else 4) * (self.half_width_m + self.half_height_m)

    def holds(self, offset_m: float, depth_m: float) -> bool:
        """Whether a point lies in the duct's air."""
        across, down = offset_m / self.half_width_m, abs(depth_m - self.depth_m) / self.half_height_m
        return (math.hypot(across, down) if self.is_round else max(across, down)) < 1 - 1e-9

    def own_outputs(self) -> tuple[str, ...]:
        return ("outlet_c", "flow_m3_s")

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.width_m is None) != (self.height_m is None):
            raise ValueError("a rectangular duct needs both width_m and height_m")
        if not self.is_round and "diameter_m" in self.model_fields_set:
            raise ValueError("give diameter_m for a round duct or width_m and height_m for a rectangular one, not both")
        if any(layer.thickness_m is None for layer in self.soil[:-1]):
            raise ValueError("soil: every layer but the last needs a thickness_m")
        if self.inputs.sol_air_c is not None and self.inputs.irradiance_w_m2 is not None:
            raise ValueError("inputs: sol_air_c already counts the sun; remove it or irradiance_w_m2")
        return self

    @model_validator(mode="after")
    def _check_boundaries(self) -> Self:
        if self.far_field_m is not None:
            if self.far_field_m < (least_m := 3 * max(self.half_width_m, self.half_height_m, LEAST_COVER_M)):
                raise ValueError(f"far_field_m: it is too close to the duct; make it at least {least_m:g}")
            if self.insulation is not None:
                raise ValueError("insulation: with far_field_m there is no surface to insulate; remove one of them")
        elif self.depth_m < (least_m := self.half_height_m + LEAST_COVER_M):
            raise ValueError(f"depth_m: the duct must lie under the surface; make it at least {least_m:g}")
        elif self.water_table.depth_m < (least_m := self.depth_m + self.half_height_m + LEAST_COVER_M):
            raise ValueError(f"water_table.depth_m: it must lie under the duct; make it at least {least_m:g}")
        elif self.side_m < (least_m := self.half_width_m + LEAST_COVER_M):
            raise ValueError(f"side_m: the duct must fit between the sides; make it at least {least_m:g}")
        return self

    @model_validator(mode="after")
    def _check_probes(self) -> Self:
        for name, probe in self.probes.items():
            if probe.along_m > self.length_m:
                raise ValueError(f"probes.{name}.along_m: it lies past the outlet; make it at most {self.length_m:g}")
            if self.far_field_m is None and probe.depth_m > self.water_table.depth_m:
                raise ValueError(f"probes.{name}.depth_m: it lies under the water table; raise water_table.depth_m")
        return self
