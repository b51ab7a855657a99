"""Where one sensor's values come from, and what they are."""

from dataclasses import dataclass
from pathlib import Path

from sensors.units import Quantity

ONEWIRE_BUS = Path("/sys/bus/w1/devices")


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    device: str = "generic"
    topic: str | None = None
    id: str | None = None
    path: str | None = None
    unit: str | None = None
    scale: float = 1.0
    quantity: Quantity | None = None
    asset: str | None = None  # the asset that it measures
    timeout_s: float = 900.0
    bus: Path = ONEWIRE_BUS
