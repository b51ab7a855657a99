"""Time is Unix seconds everywhere inside; this is how it is shown and typed."""

from datetime import UTC, datetime, tzinfo

from sensors.errors import InputError

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
SLOT_S = 900.0  # prices and plans run on UTC quarter-hours
KWH_J = 3.6e6


def iso(time_s: float) -> str:
    """`2026-01-01T00:00:00Z`, with a fraction only where the time has one."""
    return datetime.fromtimestamp(round(time_s, 3), UTC).isoformat().replace("+00:00", "Z")


def parse_time(text: str, zone: tzinfo = UTC) -> float:
    """An ISO 8601 time; one without an offset is in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 2026-01-15T06:00:00Z") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def slot_start_s(time_s: float) -> float:
    return time_s // SLOT_S * SLOT_S
