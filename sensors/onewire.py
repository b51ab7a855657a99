"""DS18B20 probes on the Pi's own 1-Wire bus, through the kernel's w1_therm driver."""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sensors.channel import Channel
from sensors.reading import Reading

# Two lines, each starting with the nine bytes of the scratchpad. A shorted bus gives zeros, whose checksum is right.
_REPORT = re.compile(rb"(?!(?:00 ){9})[^\n]*YES\s*\n[^\n]*t=(-?\d{1,6})\s*")
_THERMOMETERS = ("10", "22", "28", "3b", "42")  # family codes


def read_probes(channels: Iterable[Channel], time_s: float) -> list[Reading]:
    """One reading from each probe that answers. Blocks for the conversion, about 0.75 s."""
    probes = [channel for channel in channels if channel.device == "onewire" and channel.id]
    with ThreadPoolExecutor(max_workers=16) as pool:
        values = list(pool.map(lambda probe: read_probe_c(probe.bus, probe.id or ""), probes))
    pairs = zip(probes, values, strict=True)
    return [Reading(probe.name, time_s, value * probe.scale) for probe, value in pairs if value is not None]


def read_probe_c(bus: Path, probe_id: str) -> float | None:
    """None where the probe is missing or its answer is damaged."""
    folder = probe_id.lower() if "-" in probe_id else f"28-{probe_id.lower()}"
    try:
        report = _REPORT.fullmatch((bus / folder / "w1_slave").read_bytes())
    except OSError:
        return None
    return int(report[1]) / 1000 if report else None


def probe_ids(bus: Path) -> list[str]:
    return sorted(folder.name for family in _THERMOMETERS for folder in bus.glob(f"{family}-*"))
