"""The hours of a tariff's zones, and ready-made ones."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Literal

from pydantic import Field, field_validator

from twin.site.base import Name, Section
from twin.site.hours import WEEKDAYS, Hours, Weekday

Clock = Literal["local", "standard"]


@cache
def _season_ends(season: str) -> tuple[tuple[int, int], tuple[int, int]]:
    match = re.fullmatch(r"\s*(\d\d)-(\d\d)\s*\.\.\s*(\d\d)-(\d\d)\s*", season)
    try:
        numbers = [int(group) for group in match.groups()] if match else [0] * 4
        first, last = date(2000, *numbers[:2]), date(2000, *numbers[2:])
    except ValueError:
        raise ValueError(f'{season!r} is not a season; write month and day, like "04-01..09-30"') from None
    return (first.month, first.day), (last.month, last.day)


class Zone(Section):
    """When one of the tariff's prices applies. Of several that cover a moment, the first counts."""

    name: Name
    """Its key in `tariff.prices`. Several entries may share a name."""
    hours: Hours = "00:00-24:00"
    """Windows on the tariff's clock, like `"22:00-06:00,13:00-15:00"`."""
    days: tuple[Weekday | Literal["holiday"], ...] = Field(WEEKDAYS, min_length=1)
    """The calendar days on which it applies: `mon` to `sun`, and `holiday`."""
    season: str = "01-01..12-31"
    """First and last day as month-day, like `"10-01..03-31"`."""

    @field_validator("season")
    @classmethod
    def _check_season(cls, season: str) -> str:
        _season_ends(season)
        return season

    def in_season(self, day: date) -> bool:
        first, last = _season_ends(self.season)
        today = (day.month, day.day)
        return first <= today <= last if first <= last else not last < today < first

    def applies_on(self, day: date, is_holiday: bool) -> bool:
        return self.in_season(day) and (WEEKDAYS[day.weekday()] in self.days or (is_holiday and "holiday" in self.days))


@dataclass(frozen=True)
class Preset:
    source: str
    zones: tuple[Zone, ...]
    timezone: str = "Europe/Warsaw"
    holidays: str | None = "PL"
    clock: Clock = "local"


@cache
def presets() -> dict[str, Preset]:
    """Hours outside every zone of a preset are `peak`."""
    summer, winter = "04-01..09-30", "10-01..03-31"
    free_days = Zone(name="offpeak", days=("sat", "sun", "holiday"))
    night = Zone(name="offpeak", hours="22-06")
    g12 = (night, Zone(name="offpeak", hours="13-15"))
    pge_g12 = (
        night,
        Zone(name="offpeak", hours="13-15", season=winter),
        Zone(name="offpeak", hours="15-17", season=summer),
    )
    g13 = (
        free_days,
        Zone(name="morning_peak", hours="07-13"),
        Zone(name="evening_peak", hours="19-22", season=summer),
        Zone(name="evening_peak", hours="16-21", season=winter),
        Zone(name="offpeak"),
    )
    tauron, pge, energa = (f"{name}, distribution tariff for 2026" for name in ("Tauron", "PGE", "Energa"))
    second_hand = "github.com/jchrzaniuk/PolishEnergyPrices, 2026; not checked against the operator's tariff"
    octopus = "github.com/BottlecapDave/HomeAssistant-OctopusEnergy, 2026; not checked against the supplier's terms"
    return {
        "pl-g11": Preset("every operator's tariff for 2026", ()),
        **{f"pl-{name}-g11": Preset(second_hand, ()) for name in ("enea", "stoen")},
        "pl-tauron-g11": Preset(tauron, ()),
        "pl-tauron-g12": Preset(tauron, g12),
        "pl-tauron-g12w": Preset(tauron, (free_days, *g12)),
        "pl-tauron-g12as": Preset(tauron, (night,)),
        "pl-tauron-g13": Preset(tauron, g13),
        "pl-pge-g11": Preset(pge, ()),
        "pl-pge-g12": Preset(pge, pge_g12),
        "pl-pge-g12w": Preset(pge, (free_days, *pge_g12)),
        "pl-pge-g12n": Preset(
            pge, (Zone(name="offpeak", days=("sun", "holiday")), Zone(name="offpeak", hours="01-05"))
        ),
        "pl-pge-g12as": Preset(pge, (night,)),
        "pl-energa-g11": Preset(energa, ()),
        "pl-energa-g12": Preset(energa, g12),
        "pl-energa-g12w": Preset(energa, (free_days, *g12)),
        "pl-energa-g12r": Preset(energa, (Zone(name="offpeak", hours="22-07,13-16"),)),
        "pl-energa-g12as": Preset(energa, (night,)),
        "pl-enea-g12w": Preset(second_hand, (free_days, Zone(name="offpeak", hours="21-06"))),
        "pl-stoen-g12": Preset(second_hand, g12),
        "pl-stoen-g12w": Preset(second_hand, (free_days, night)),
        "uk-economy7": Preset(octopus, (Zone(name="offpeak", hours="00:30-07:30"),), "Europe/London", None, "standard"),
        "uk-economy7-traditional": Preset(octopus, (Zone(name="offpeak", hours="00-07"),), "Europe/London", None),
    }
