"""What people want from the installation, and the limits on planning for it."""

from twin.site.base import Celsius, Positive, Section
from twin.site.hours import WEEKDAYS, Hours, Weekday


class Comfort(Section):
    keep: str
    """The probe or output of this asset that the band applies to."""
    min_c: Celsius | None = None
    """Lowest wanted temperature."""
    max_c: Celsius | None = None
    """Highest wanted temperature."""
    hours: Hours = "00:00-24:00"
    """When the band applies, in the site's time zone."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The days on which it applies."""


class Planning(Section):
    power_cap_w: Positive | None = None
    """The most that all heaters may draw together."""
