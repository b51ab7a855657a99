"""What the planner is given, and what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from twin.control.wishes import Position, Wishes
from twin.estimation.results import Estimate
from twin.forecasts.outlook import Outlook
from twin.models.base import Array
from twin.times import SLOT_S, iso, parse_time

HORIZON_SLOTS = 192


@dataclass(frozen=True)
class Situation:
    estimate: Estimate  # its time lies in the outlook's first slot
    outlook: Outlook
    positions: Mapping[str, Position]  # by heater and switch
    wishes: Wishes


@dataclass(frozen=True)
class Block:
    """An unbroken run of one relay."""

    relay: str
    start_s: float
    end_s: float
    energy_kwh: float
    cost: float
    reason: str


@dataclass(frozen=True)
class Plan:
    """Arrays have one value per quarter-hour from `start_s`; expected values are those at each slot's end."""

    made_s: float
    start_s: float
    on: Mapping[str, NDArray[np.bool_]]  # by heater and switch
    price_per_kwh: Array
    price_estimated: NDArray[np.bool_]
    expected: Mapping[str, Array]  # by `<asset>.<probe or output>`
    blocks: tuple[Block, ...]
    cost: float
    method: str  # "optimised", or "thermostat" where the solver gave nothing
    shortfall_kh: Mapping[str, float] = field(default_factory=dict)  # kelvin-hours below each band
    notes: tuple[str, ...] = ()  # plain sentences, such as why nothing heats

    @property
    def end_s(self) -> float:
        return self.start_s + SLOT_S * len(self.price_per_kwh)

    def wants_on(self, relay: str, time_s: float) -> bool:
        slot = int((time_s - self.start_s) // SLOT_S)
        return relay in self.on and 0 <= slot < len(self.on[relay]) and bool(self.on[relay][slot])

    def block_at(self, relay: str, time_s: float) -> Block | None:
        return next((b for b in self.blocks if b.relay == relay and b.start_s <= time_s < b.end_s), None)

    def to_json(self) -> dict[str, Any]:
        """Plain lists and numbers, with times in UTC."""
        return {
            "made": iso(self.made_s),
            "start": iso(self.start_s),
            "end": iso(self.end_s),
            "slot_s": SLOT_S,
            "method": self.method,
            "cost": round(self.cost, 4),
            "shortfall_kh": {point: round(value, 3) for point, value in self.shortfall_kh.items()},
            "notes": list(self.notes),
            "blocks": [
                {
                    "relay": block.relay,
                    "start": iso(block.start_s),
                    "end": iso(block.end_s),
                    "energy_kwh": round(block.energy_kwh, 4),
                    "cost": round(block.cost, 4),
                    "reason": block.reason,
                }
                for block in self.blocks
            ],
            "on": {relay: on.tolist() for relay, on in self.on.items()},
            "price_per_kwh": _numbers(self.price_per_kwh, 6),
            "price_estimated": self.price_estimated.tolist(),
            "expected": {point: _numbers(values, 2) for point, values in self.expected.items()},
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(
            made_s=parse_time(saved["made"]),
            start_s=parse_time(saved["start"]),
            on={relay: np.array(on, dtype=bool) for relay, on in saved["on"].items()},
            price_per_kwh=np.array(saved["price_per_kwh"], dtype=float),
            price_estimated=np.array(saved["price_estimated"], dtype=bool),
            expected={point: np.array(values, dtype=float) for point, values in saved["expected"].items()},
            blocks=tuple(
                Block(b["relay"], parse_time(b["start"]), parse_time(b["end"]), b["energy_kwh"], b["cost"], b["reason"])
                for b in saved["blocks"]
            ),
            cost=saved["cost"],
            method=saved["method"],
            shortfall_kh=dict(saved["shortfall_kh"]),
            notes=tuple(saved["notes"]),
        )


def _numbers(values: Array, digits: int) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in np.round(values, digits).tolist()]
