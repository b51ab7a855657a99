"""The accumulator: a concrete slab that collects sun and air heat."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from twin.site.asset import Asset, Material
from twin.site.base import Celsius, Fraction, Input, Name, NonNegative, Positive, Section
from twin.site.hours import Hours


def _absorptance(value: Any) -> float | tuple[float, ...]:
    listed = isinstance(value, list | tuple)
    shares = value if listed else [value] * 12
    if len(shares) != 12 or not all(
        isinstance(s, int | float) and not isinstance(s, bool) and 0 <= s <= 1 for s in shares
    ):
        raise ValueError("give a number from 0 to 1, or a list of twelve such numbers from January on")
    return tuple(map(float, value)) if listed else float(value)


Absorptance = Annotated[
    float | tuple[float, ...], PlainValidator(_absorptance, json_schema_input_type=float | list[float])
]


class Face(Section):
    absorptance: Absorptance = 0.65
    """The share of the sun that the face takes in: one number, or twelve from January on."""
    film_w_m2k: NonNegative = 15
    """Convection and radiation to the air: about 15 outdoors, 8 indoors, 0 if insulated."""


class Pipes(Section):
    depth_m: Positive | None = None
    """Of the pipes' axes, below the front face. The middle of the slab by default."""
    spacing_m: Positive = 0.15
    """Between neighbouring pipes. They fill the slab's area, which gives their length."""
    count: int = Field(1, strict=True, ge=1, le=10_000)
    """Parallel circuits that share the flow."""
    diameter_m: float = Field(0.02, strict=True, ge=0.002)
    """Outer diameter."""
    wall_m: NonNegative = 0.002
    """Wall thickness."""
    wall_conductivity_w_mk: Positive = 0.4
    """The default is polyethylene."""
    coolant: Literal["water", "ethylene_glycol", "propylene_glycol"] = "propylene_glycol"
    """Water, or the glycol mixed into it."""
    glycol_share: float = Field(0.35, strict=True, ge=0, le=0.6)
    """By mass; ignored for water."""
    hours: Hours | None = None
    """The cooling period, such as "10:00-18:00". All day by default."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if 2 * self.wall_m >= self.diameter_m:
            raise ValueError("the wall leaves no bore; wall_m must be less than half of diameter_m")
        if self.spacing_m < self.diameter_m:
            raise ValueError("the pipes overlap; spacing_m must be at least diameter_m")
        return self


class HeatPump(Section):
    supply_c: Celsius = 35
    """The water that the heat pump delivers."""
    carnot_share: float = Field(0.5, strict=True, gt=0, le=1)
    """Its COP as a share of the ideal one between evaporation and condensation."""
    approach_k: NonNegative = 5
    """It evaporates this far below `coolant_c` and condenses this far above `supply_c`."""


class SlabProbe(Section):
    depth_m: NonNegative = 0
    """Below the front face."""


class SlabInputs(Section):
    front_irradiance_w_m2: Input | None = None
    """Sun measured in the plane of the front face. It overrides every other source of sun on that face."""
    back_irradiance_w_m2: Input | None = None
    """Likewise for the back face."""
    horizontal_irradiance_w_m2: Input | None = None
    """Global horizontal sun, such as `weather.ghi_w_m2`. It overrides cloud cover and monthly totals."""
    diffuse_irradiance_w_m2: Input | None = None
    """The diffuse part of that. Estimated by default."""
    cloud_fraction: Input | None = None
    """Cloud cover from 0 to 1. It overrides monthly totals."""
    front_absorptance: Input | None = None
    """Overrides `front.absorptance`, for snow or shades."""
    back_absorptance: Input | None = None
    """Overrides `back.absorptance`."""
    front_air_c: Input = 10.0
    """The air before the front face."""
    back_air_c: Input | None = None
    """The air behind a one-sided slab, such as `<room>.air_c`. The front's air by default."""
    heater_w: Input = 0.0
    """Power at `heater_depth_m`, beside that of any [heaters] on this asset."""
    coolant_c: Input = 0.0
    """The coolant as it enters the pipes."""
    flow_kg_s: Input = 0.1
    """Coolant through all circuits together while the pump runs."""
    pump: Input = 1.0
    """1 while the pump runs, 0 while it stands."""


class Accumulator(Asset):
    """A wall, terrace or free-standing slab, with pipes that feed a heat pump."""

    SWITCHED_INPUT: ClassVar[str | None] = "pump"

    model: Literal["accumulator"] = "accumulator"
    """Which physical model this is."""
    thickness_m: float = Field(0.15, strict=True, ge=0.005, le=5)
    """From the front face to the back."""
    area_m2: Positive = 1
    """Of one face."""
    cell_m: float | None = Field(None, strict=True, ge=0.0001, le=1)
    """A uniform grid spacing. By default the grid is graded, or 0.005 with `scheme = "paper"`."""
    material: Material = Material()
    """Of the slab."""
    tilt_deg: float = Field(90, strict=True, ge=0, le=180)
    """Of the front face: 0 is a terrace, 90 a wall."""
    azimuth_deg: float = Field(180, strict=True, ge=0, le=360)
    """Where the front face looks, clockwise from north: 180 is south."""
    albedo: Fraction = 0.2
    """The share of the sun that the ground reflects."""
    sun_on: Literal["front", "both"] = "front"
    """Which faces get the sun that is worked out from horizontal irradiance, cloud cover or monthly totals."""
    monthly_sun_kwh_m2: tuple[Annotated[NonNegative, Field(le=400)], ...] | None = None
    """Twelve totals of global horizontal sun, from January on, for where no input gives the sun."""
    front: Face = Face()
    """The face at depth 0."""
    back: Face = Face()
    """The other face."""
    pipes: Pipes | None = None
    """Pipes that take the heat out. None by default."""
    heat_pump: HeatPump = HeatPump()
    """The heat pump that the pipes feed."""
    heater_depth_m: NonNegative | None = None
    """Where heaters lie, below the front face. The middle of the slab by default."""
    initial_profile_c: tuple[Celsius, ...] | None = None
    """A starting field instead of `initial_c`: temperatures at even spacing from the front face to the back."""
    inputs: SlabInputs = SlabInputs()
    """What drives the slab."""
    probes: dict[Name, SlabProbe] = Field(default_factory=dict)
    """Named depths, the faces included."""

    @property
    def pipe_depth_m(self) -> float:
        return self.thickness_m / 2 if self.pipes is None or self.pipes.depth_m is None else self.pipes.depth_m

    def own_outputs(self) -> tuple[str, ...]:
        piped = ("outlet_c", "heat_pump_heat_w", "heat_pump_electric_w") if self.pipes else ()
        return ("absorbed_w", "front_out_w", "back_out_w", "extracted_w", *piped)

    @model_validator(mode="after")
    def _check_depths(self) -> Self:
        depths_m = {f"probes.{name}.depth_m": probe.depth_m for name, probe in self.probes.items()}
        for key, depth_m in (depths_m | {"heater_depth_m": self.heater_depth_m or 0}).items():
            if depth_m > self.thickness_m:
                raise ValueError(f"{key} lies behind the slab; make it at most thickness_m ({self.thickness_m:g})")
        cover_m = min(self.pipe_depth_m, self.thickness_m - self.pipe_depth_m)
        if self.pipes and cover_m < self.pipes.diameter_m / 2 - 1e-9:
            raise ValueError("the pipes stick out of the slab; keep pipes.depth_m half a diameter from both faces")
        if self.cell_m is not None and not 2 <= self.thickness_m / self.cell_m <= 2000:
            raise ValueError("cell_m must cut thickness_m into 2 to 2000 cells; change it or leave it out")
        return self

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if self.monthly_sun_kwh_m2 is not None and len(self.monthly_sun_kwh_m2) != 12:
            raise ValueError(f"monthly_sun_kwh_m2 has {len(self.monthly_sun_kwh_m2)} totals; give twelve")
        if self.initial_profile_c is not None and len(self.initial_profile_c) < 2:
            raise ValueError("initial_profile_c needs at least two temperatures: the front face's and the back's")
        if self.initial_profile_c is not None and self.initial_c is not None:
            raise ValueError("initial_c and initial_profile_c both give the start; remove one")
        return self
