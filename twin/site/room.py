"""The room: air, inner mass and envelope."""

from typing import Literal

from pydantic import Field

from twin.site.asset import Asset
from twin.site.base import Fraction, Input, Name, NonNegative, Positive, Section


class RoomProbe(Section):
    part: Literal["air", "mass", "envelope"] = Field("air", alias="in")
    """Which of the room's three temperatures the probe reads."""


class RoomInputs(Section):
    outdoor_c: Input = 10.0
    """Outdoor air."""
    irradiance_w_m2: Input = 0.0
    """The sun that `sun_aperture_m2` and `envelope_aperture_m2` collect."""
    heater_w: Input = 0.0
    """Heat into the air, beside that of any [heaters] and coupled assets."""
    gains_w: Input = 0.0
    """Known heat from people and appliances. The twin estimates the rest."""
    supply_c: Input | None = None
    """Ventilation air, such as `<duct>.outlet_c`. Outdoor air by default."""
    supply_m3_s: Input = 0.0
    """Ventilation flow, such as `<duct>.flow_m3_s`."""


class Room(Asset):
    """The defaults describe an insulated flat of about 60 m²."""

    model: Literal["room"] = "room"
    scheme: Literal["default"] = "default"
    """The room has no paper, and so one scheme."""
    air_capacity_j_k: Positive = 1.0e6
    """The air and the furniture that follows it closely."""
    mass_capacity_j_k: Positive = 5.0e6
    """Inner walls and floors that are not assets of their own."""
    mass_w_k: Positive = 600
    """Between the air and that mass."""
    envelope_capacity_j_k: Positive = 6.0e6
    """Outer walls and roof."""
    envelope_w_k: Positive = 30
    """Steady loss through the envelope."""
    envelope_inner_share: float = Field(0.15, strict=True, gt=0, lt=1)
    """The share of the envelope's resistance that lies indoors of its mass."""
    window_w_k: NonNegative = 30
    """Loss without delay: windows and infiltration."""
    sun_aperture_m2: NonNegative = 2
    """Sun that enters, per W/m² of irradiance."""
    sun_to_air: Fraction = 0.3
    """The share of that which warms the air; the rest falls on the mass."""
    envelope_aperture_m2: NonNegative = 0
    """Sun that reaches the envelope's mass, per W/m² of irradiance."""
    inputs: RoomInputs = RoomInputs()
    """What drives the room."""
    probes: dict[Name, RoomProbe] = Field(default_factory=dict)
    """Names for its temperatures."""

    def own_outputs(self) -> tuple[str, ...]:
        return ("air_c",)
