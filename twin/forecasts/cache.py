"""What a feed last knew, on disk. It is only a convenience: a missing or damaged file costs one more fetch."""

import json
import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensors.errors import InputError
from twin.forecasts.slots import Slots, slot_of
from twin.times import SLOT_S, iso, parse_time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cache:
    path: Path
    source: str  # a fingerprint of the settings, so that another area's prices are never taken for ours

    def read(self) -> tuple[dict[str, Slots], float | None]:
        """The series, and when they were fetched."""
        try:
            stored = json.loads(self.path.read_bytes())
            if (stored["format"], stored["source"]) != (1, self.source):
                return {}, None
            series = {
                name: Slots.trimmed(slot_of(parse_time(each["start"])), np.array(each["values"], dtype=float).ravel())
                for name, each in stored["series"].items()
            }
            return series, parse_time(stored["fetched"])
        except FileNotFoundError:
            return {}, None
        except (OSError, ValueError, LookupError, TypeError, AttributeError, InputError) as error:
            log.warning("%s cannot be read (%s) and is ignored", self.path, type(error).__name__)
            return {}, None

    def write(self, series: Mapping[str, Slots], fetched_s: float) -> None:
        stored = {
            name: {
                "start": iso(slots.first * SLOT_S),
                "values": [None if math.isnan(value) else value for value in slots.values.tolist()],
            }
            for name, slots in series.items()
        }
        partial = self.path.with_suffix(".new")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("w") as file:
                json.dump({"format": 1, "source": self.source, "fetched": iso(fetched_s), "series": stored}, file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            log.warning("%s cannot be written: %s", self.path, error.strerror)
