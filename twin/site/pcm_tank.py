"""The hot-water tank, with or without phase-change capsules."""

from typing import Literal

from pydantic import Field

from twin.site.asset import Asset
from twin.site.base import Celsius, Count, Input, Name, NonNegative, Positive, Section


class Capsules(Section):
    shape: Literal["sphere", "tube"] = "sphere"
    diameter_m: Positive = 0.038
    wall_m: NonNegative = 0
    count: Count
    film_w_m2k: Positive = 200
    radial_cells: Count | None = None


class Pcm(Section):
    conductivity_w_mk: Positive = 0.2
    density_kg_m3: Positive = 900
    specific_heat_j_kgk: Positive = 2000
    latent_j_kg: NonNegative = 160_000
    melt_start_c: Celsius = 35
    melt_peak_c: Celsius = 44
    melt_end_c: Celsius = 48


class TankProbe(Section):
    medium: Literal["water", "pcm"] = Field("water", alias="in")
    height_m: NonNegative
    radius_m: NonNegative = 0


class TankInputs(Section):
    ambient_c: Input = 20.0
    mains_c: Input = 10.0
    draw_kg_s: Input | None = None
    """Hot water leaving at the top. Left out, the twin estimates it from the probes."""
    charge_kg_s: Input = 0.0
    charge_c: Input = 60.0
    heater_w: Input = 0.0


class PcmTank(Asset):
    model: Literal["pcm_tank"] = "pcm_tank"
    volume_l: Positive
    height_m: Positive
    sections: Count = 12
    loss_w_k: NonNegative = 2
    capsules: Capsules | None = None
    pcm: Pcm = Pcm()
    inputs: TankInputs = TankInputs()
    probes: dict[Name, TankProbe] = Field(default_factory=dict)

    def own_outputs(self) -> tuple[str, ...]:
        return ("outlet_c", "coldest_c", "melt_fraction")

    def check_heater(self, height_m: float | None, top_m: float | None) -> None:
        if max(height_m or 0, top_m or 0) > self.height_m:
            raise ValueError(f"the heater lies above the tank, which is {self.height_m:g} m high")
