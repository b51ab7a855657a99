"""What people want from the installation, and the limits on planning for it."""

from typing import Self

from pydantic import Field, model_validator

from twin.site.base import Celsius, Fraction, NonNegative, Positive, Section
from twin.site.hours import WEEKDAYS, Hours, TimeOfDay, Weekday

ALL_DAY = "00:00-24:00"


class Comfort(Section):
    keep: str
    """The probe or output of this asset that the band applies to."""
    min_c: Celsius | None = None
    """Lowest wanted temperature."""
    max_c: Celsius | None = None
    """Highest wanted temperature."""
    hours: Hours = ALL_DAY
    """When the band applies, in the site's time zone."""
    ready_by: TimeOfDay | None = None
    """Instead of `hours`: the one time of day by which the band must be reached."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The days on which it applies. A window that crosses midnight belongs to the day on which it starts."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.min_c is None and self.max_c is None:
            raise ValueError("a comfort band needs min_c, max_c or both")
        if self.min_c is not None and self.max_c is not None and self.min_c >= self.max_c:
            raise ValueError(f"min_c ({self.min_c:g}) must lie below max_c ({self.max_c:g}); leave room to store heat")
        if self.ready_by is not None and self.hours != ALL_DAY:
            raise ValueError("give hours or ready_by, not both; write two bands if you need both")
        if not self.days:
            raise ValueError("days is empty, so the band would never apply; leave it out for every day")
        return self


class Legionella(Section):
    """With this table, every heated tank is disinfected regularly."""

    temperature_c: float = Field(60, strict=True, ge=50, le=90)
    """What all water above the lowest heater must reach. The heater's `max_c` must be at least 3 K higher."""
    hold_s: float = Field(1800, strict=True, ge=0, le=6 * 3600)
    """How long it must stay that hot."""
    every_days: float = Field(7, strict=True, ge=1, le=90)
    """The longest time between two cycles."""


class Planning(Section):
    power_cap_w: Positive | None = None
    """The most that all heaters may draw together."""
    comfort_weight: Positive = 2
    """A kelvin-hour outside a band is as bad as running its heaters this many hours at the highest price in sight."""
    margin_sigmas: NonNegative = 1
    """Aim above each `min_c` by this many standard deviations of the twin's estimate."""
    forecast_margin_k: NonNegative = 0.22
    """Outside tanks, aim this much higher again 18 hours ahead, and at most 0.1 K at once, for forecast errors."""
    preheat_k: Positive = 4
    """Where a room has no `max_c`, it is heated at most this far above its highest `min_c`."""
    reserve_share: Fraction = 0.2
    """The share of a tank's volume that is kept hot for draws that nobody foresaw."""
    away_c: Celsius = 12
    """In away mode every `min_c` is lowered to this."""
    leftover_value: Fraction = 1
    """Heat left at the end of the plan is worth this share of the cheap hours' price."""
    start_penalty_s: NonNegative = 20
    """Starting a heater counts as this much running time, which spares the relay."""
    cooling_above_c: Celsius = 18
    """It is summer for a bypass or a pump when the coming day's mean outdoor air is warmer than this."""
    time_limit_s: Positive = 10
    """The solver's time for one plan. After it, the plan is a thermostat's."""
    legionella: Legionella | None = None
    """Regular disinfection of the tanks."""
