"""What people have asked for beyond the site file, and how the relays stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Wishes:
    """Each wish holds until its Unix time."""

    off_until_s: float = 0.0
    away_until_s: float = 0.0
    boost_until_s: Mapping[str, float] = field(default_factory=dict)  # by heater

    def mode(self, time_s: float) -> str:
        return "off" if time_s < self.off_until_s else "away" if time_s < self.away_until_s else "auto"

    def boosts(self, heater: str, time_s: float) -> bool:
        return time_s < self.boost_until_s.get(heater, 0.0)


@dataclass(frozen=True)
class Position:
    """How a relay stands, and since when."""

    on: bool = False
    since_s: float = 0.0
