"""The buried ventilation duct."""

from typing import ClassVar, Literal

from pydantic import Field

from twin.site.asset import Asset, Material
from twin.site.base import Celsius, Input, Name, NonNegative, Positive, Section


class WaterTable(Section):
    depth_m: Positive = 8
    temperature_c: Celsius = 8


class DuctProbe(Section):
    depth_m: NonNegative
    offset_m: NonNegative = 0
    along_m: NonNegative = 0


class DuctInputs(Section):
    inlet_c: Input | None = None
    air_speed_m_s: Input = 2.0
    sol_air_c: Input | None = None
    bypass: Input = 0.0


class GroundDuct(Asset):
    SWITCHED_INPUT: ClassVar[str | None] = "bypass"
    TAKES_HEATERS: ClassVar[bool] = False

    model: Literal["ground_duct"] = "ground_duct"
    diameter_m: Positive = 0.2
    length_m: Positive = 30
    depth_m: Positive = 2
    water_table: WaterTable = WaterTable()
    soil: tuple[Material, ...] = (Material(),)
    inputs: DuctInputs = DuctInputs()
    probes: dict[Name, DuctProbe] = Field(default_factory=dict)

    def own_outputs(self) -> tuple[str, ...]:
        return ("outlet_c", "flow_m3_s")
