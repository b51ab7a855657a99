"""What a file may leave ambiguous. Apart from `sensors.files`, so that the site file loads without numpy."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

TimeUnit = Literal["s", "min", "h", "d", "epoch_s", "epoch_ms", "epoch_us", "epoch_ns", "spreadsheet"]

DEFAULT_START_S = 1_767_225_600.0  # 2026-01-01T00:00:00Z


@dataclass(frozen=True, slots=True)
class FileOptions:
    """None leaves a choice to the reader. `twin.site.sensors.LogFormat` describes the settings."""

    timezone: str | tzinfo = UTC
    start_s: float = DEFAULT_START_S  # elapsed times count from here
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    time_column: str | None = None
    time_unit: TimeUnit | None = None
    step_s: float | None = None
    columns: tuple[str, ...] | None = None
    skip_repeated_hour: bool = False
    section: str = "log"  # the site-file table that holds these settings, for messages

    def cure(self, *settings: str) -> str:
        return f"set {' or '.join(settings)} under [{self.section}] in the site file"


def find_zone(name: str | tzinfo) -> tzinfo | None:
    """`Europe/Warsaw`, `UTC`, or a fixed offset such as `+01:00` or `UTC+1`."""
    if isinstance(name, tzinfo):
        return name
    if fixed := re.fullmatch(r"(?:UTC|GMT)? ?([-+])([01]?[0-9])(?::?([0-5][0-9]))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
