"""The hot-water tank, with or without phase-change capsules."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from twin.site.asset import Asset
from twin.site.base import Celsius, Count, Fraction, Input, Name, NonNegative, Positive, Section

DIMENSIONS = {"slab": 1, "tube": 2, "sphere": 3}  # in how many directions a capsule's heat spreads
FULLEST_SHARE = 0.91  # touching tubes in a hexagonal bundle


def _rising(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or any(second[0] <= first[0] for first, second in pairwise(points)):
        raise ValueError("give two or more [temperature, value] pairs, with rising temperatures")
    return points


Curve = Annotated[tuple[tuple[Celsius, Positive], ...], AfterValidator(_rising)]


class Capsules(Section):
    """The containers of phase-change material (PCM), spread evenly over the tank's height."""

    shape: Literal["sphere", "tube", "slab"] = "sphere"
    """Spheres, upright tubes as tall as the tank, or flat capsules with water on both faces."""
    diameter_m: Positive = 0.038
    """Outer diameter, wall included; a slab's thickness."""
    wall_m: NonNegative = 0
    """Thickness of the capsule's wall."""
    wall_conductivity_w_mk: Positive = 0.16
    """The wall's conductivity; polystyrene by default."""
    wall_capacity_j_m3k: NonNegative = 1.35e6
    """The wall's density times its specific heat; polystyrene by default."""
    count: Count | None = None
    """How many spheres or tubes there are. Give this, `volume_share` or `pcm_mass_kg`."""
    volume_share: Positive | None = None
    """The share of the tank's volume that the capsules take up, walls included."""
    pcm_mass_kg: Positive | None = None
    """The mass of PCM in all capsules together."""
    film_w_m2k: Positive = 200
    """Film coefficient between the water and a capsule."""
    radial_cells: int | None = Field(None, strict=True, ge=1, le=200)
    """Cells from a capsule's centre to its wall. Left out: 8, or 24 to 40 if a probe sits in the PCM."""
    paper_step_s: Positive | None = None
    """Longest step of `scheme = "paper"`. Left out, it is short enough to be accurate."""

    @property
    def inner_radius_m(self) -> float:
        return self.diameter_m / 2 - self.wall_m

    @property
    def filled_share(self) -> float:
        """The share of a capsule's volume that is PCM."""
        return (2 * self.inner_radius_m / self.diameter_m) ** DIMENSIONS[self.shape]

    @model_validator(mode="after")
    def _check_filling(self) -> Self:
        if [self.count, self.volume_share, self.pcm_mass_kg].count(None) != 2:
            raise ValueError("give exactly one of count, volume_share and pcm_mass_kg")
        if self.shape == "slab" and self.count is not None:
            raise ValueError("slabs have no set size to count; give volume_share or pcm_mass_kg")
        if self.inner_radius_m < 0.0005:
            raise ValueError("under 1 mm is left for the PCM; diameter_m is the outer size, with wall_m on each side")
        return self


class Pcm(Section):
    """The phase-change material. The defaults are stearin's."""

    conductivity_w_mk: Positive = 0.2
    """Thermal conductivity."""
    density_kg_m3: Positive = 900
    """Density."""
    specific_heat_j_kgk: Positive = 2000
    """Specific heat, without the latent heat."""
    latent_j_kg: NonNegative = 160_000
    """Heat of melting, spread as a triangle over the melting range."""
    melt_start_c: Celsius = 35
    """Where melting begins."""
    melt_peak_c: Celsius | None = None
    """The triangle's tip. Left out, it lies 9/13 of the way through the range, like stearin's 44 °C."""
    melt_end_c: Celsius = 48
    """Where melting ends."""
    specific_heat_curve_j_kgk: Curve | None = None
    """Calorimetry as `[°C, value]` pairs, melting peak included. It replaces specific heat, latent heat and range."""
    conductivity_curve_w_mk: Curve | None = None
    """`[°C, value]` pairs that replace `conductivity_w_mk`."""
    density_curve_kg_m3: Curve | None = None
    """`[°C, value]` pairs that replace `density_kg_m3`; `pcm_mass_kg` refers to the first."""

    @property
    def peak_c(self) -> float:
        if self.melt_peak_c is None:
            return self.melt_start_c + (self.melt_end_c - self.melt_start_c) * 9 / 13
        return self.melt_peak_c

    @property
    def solid_density_kg_m3(self) -> float:
        return self.density_curve_kg_m3[0][1] if self.density_curve_kg_m3 else self.density_kg_m3

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not self.melt_start_c <= self.peak_c <= self.melt_end_c:
            raise ValueError("melt_start_c, melt_peak_c and melt_end_c must rise in that order")
        return self


class Collector(Section):
    """A solar collector whose pump takes water from the bottom of the tank while that gains heat."""

    area_m2: Positive
    """Aperture area."""
    tilt_deg: float = Field(40, strict=True, ge=0, le=90)
    """Angle from the horizontal."""
    azimuth_deg: float = Field(180, strict=True, ge=0, le=360)
    """Where it faces, clockwise from north."""
    optical_efficiency: Fraction = 0.78
    """The share of the sun that it collects at outdoor temperature."""
    loss_w_m2k: Positive = 4
    """Heat loss per kelvin above the outdoor air."""
    flow_kg_s_m2: Positive = 0.01
    """The pump's flow per square metre of aperture."""
    least_rise_k: NonNegative = 3
    """The pump runs only while the collector warms its water by this much."""
    max_c: Celsius = 85
    """The pump stops while the top of the tank is this hot."""


class TankProbe(Section):
    """A point in the tank."""

    medium: Literal["water", "pcm"] = Field("water", alias="in")
    """Whether it sits in the water or inside a capsule."""
    height_m: NonNegative
    """Height above the bottom."""
    radius_m: NonNegative = 0
    """Inside a capsule: distance from its centre."""


class TankInputs(Section):
    """What drives the tank."""

    ambient_c: Input = 20.0
    """The air around the tank."""
    mains_c: Input = 10.0
    """Cold water entering at the bottom."""
    draw_kg_s: Input | None = None
    """Hot water leaving at the top. Left out, the twin estimates it from the probes."""
    charge_kg_s: Input = 0.0
    """Flow of a charging loop, which takes water from the bottom."""
    charge_c: Input = 60.0
    """The temperature at which that loop's water comes back into the tank."""
    heater_w: Input = 0.0
    """Heat from a source that the twin does not switch, given at `heater_height_m`."""
    outdoor_c: Input = 10.0
    """The air around the collector."""
    horizontal_irradiance_w_m2: Input = 0.0
    """For the collector: global irradiance on the horizontal."""


class PcmTank(Asset):
    """An upright, stratified hot-water tank."""

    model: Literal["pcm_tank"] = "pcm_tank"
    """Which physical model this is."""
    volume_l: Positive
    """Inner volume, capsules included."""
    height_m: Positive
    """Inner height."""
    sections: int = Field(20, strict=True, ge=1, le=400)
    """Layers of equal volume. One makes a fully mixed tank."""
    loss_w_k: NonNegative = 2
    """Standing loss of the whole tank."""
    bottom_loss_share: Fraction = 0.05
    """The share of that loss which leaves through feet and pipes at the bottom; the rest is even over the height."""
    vertical_conductivity_w_mk: NonNegative = 1.2
    """Conduction between layers: 0.6 for still water, plus what the tank's wall carries."""
    inlet_mixing_share: Fraction = 0.12
    """The share of the height over which incoming water mixes with what is there."""
    dip_tube_share: Fraction = 0
    """Where mains water runs down a tube inside the tank: how far it warms towards the tank's mean temperature."""
    dispersion_m: NonNegative = 0.003
    """Mixing of moving water: its diffusivity over its speed."""
    inlet: Literal["fixed", "variable"] = "fixed"
    """Charging water enters at the top, or (`variable`) at the level of its own temperature."""
    water_scheme: Literal["default", "paper"] = "default"
    """`paper` takes fully mixed sections in series and swaps inverted ones; `scheme` is for the capsules alone."""
    tap_c: Celsius | None = None
    """A mixing valve's setting. With it, `draw_kg_s` is the tap's flow, and a hotter tank gives less of it."""
    heater_height_m: NonNegative = 0
    """Height of the `heater_w` input, and of any heater without a `height_m`."""
    capsules: Capsules | None = None
    """Without them the tank holds plain water."""
    pcm: Pcm = Pcm()
    """What the capsules hold."""
    collector: Collector | None = None
    """A solar collector loop, driven by the inputs `horizontal_irradiance_w_m2` and `outdoor_c`."""
    inputs: TankInputs = TankInputs()
    """What drives the tank."""
    probes: dict[Name, TankProbe] = Field(default_factory=dict)
    """Named points, for sensors and comfort bands."""

    @property
    def capsule_share(self) -> float:
        """The share of the volume that capsules take up, however the filling was given."""
        if (capsules := self.capsules) is None:
            return 0.0
        if capsules.count is not None:
            length_m = self.height_m if capsules.shape == "tube" else 2 / 3 * capsules.diameter_m
            return capsules.count * math.pi / 4 * capsules.diameter_m**2 * length_m / (self.volume_l / 1000)
        if capsules.pcm_mass_kg is not None:
            return capsules.pcm_mass_kg / self.pcm.solid_density_kg_m3 / capsules.filled_share / (self.volume_l / 1000)
        return capsules.volume_share or 0.0

    def own_outputs(self) -> tuple[str, ...]:
        return ("outlet_c", "return_c", "coldest_c", "melt_fraction")

    def check_heater(self, height_m: float | None, top_m: float | None) -> None:
        if max(height_m or 0, top_m or 0) > self.height_m:
            raise ValueError(f"the heater lies above the tank, which is {self.height_m:g} m high; lower it")
        if top_m is not None and top_m < (self.heater_height_m if height_m is None else height_m):
            raise ValueError("top_m lies below height_m; height_m is the heater's lower end")

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        if self.capsule_share > FULLEST_SHARE:
            raise ValueError(
                f"the capsules would fill {self.capsule_share:.0%} of the tank, and {FULLEST_SHARE:.0%} is the most "
                "that fits; give fewer or smaller capsules, or a larger volume_l"
            )
        if self.heater_height_m > self.height_m:
            raise ValueError(f"heater_height_m lies above the tank, which is {self.height_m:g} m high; lower it")
        if self.collector and self.inputs.horizontal_irradiance_w_m2 == 0:
            raise ValueError('the collector has no sun; set inputs.horizontal_irradiance_w_m2 = "weather.ghi_w_m2"')
        for name, probe in self.probes.items():
            if fault := self._probe_fault(probe):
                raise ValueError(f"probe {name!r} {fault}")
        return self

    def _probe_fault(self, probe: TankProbe) -> str | None:
        if probe.height_m > self.height_m:
            return f"lies above the tank, which is {self.height_m:g} m high; lower its height_m"
        if probe.medium == "water":
            return None
        if self.capsules is None:
            return 'is in the PCM, but the tank has no capsules; add capsules, or remove in = "pcm"'
        if probe.radius_m > self.capsules.diameter_m / 2:
            return f"lies outside its capsule; radius_m is at most {self.capsules.diameter_m / 2:g}"
        return None
