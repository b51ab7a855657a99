"""How far a zone's wall clock is ahead of UTC."""

from datetime import datetime, tzinfo


def utc_offset_s(time_s: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
