"""What other parts ask of the local record. Everything here only reads."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, tee
from pathlib import Path

import numpy as np

from sensors.reading import Series
from twin.models.base import heater_signal
from twin.records.database import Step
from twin.records.reader import open_record
from twin.records.state import Json

COMPARED = ("measured", "predicted", "estimated", "sigma")


def read_state(state_dir: Path) -> Json | None:
    """The last recorded step, as on the `state` topic. None where the daemon has never run."""
    return _read_note(state_dir, "state")


def read_plan(state_dir: Path) -> Json | None:
    """The last recorded plan, as `Plan.to_json` gave it."""
    return _read_note(state_dir, "plan")


def read_signals(state_dir: Path, start_s: float = -math.inf, end_s: float = math.inf) -> dict[str, Series]:
    """Readings by sensor, `heater:<name>` power, and the `weather.*` and `<asset>.<input>` signals.

    As in a log, each value holds until the next: what drove a step is dated at that step's start.
    """
    samples: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with open_record(state_dir) as record:
        steps = record.between(start_s, end_s, {"reading", "heater", "signal"}) if record else ()
        for step, following in with_following(steps):
            for name, value in drivers_between(step, following):
                samples[name].extend((step.time_ms / 1000, value))
            for measurement, tags, time_ms, fields in step.points:
                if measurement == "reading":
                    samples[tags[0][1]].extend((time_ms / 1000, float(fields["value"])))
    return {name: _series(pairs) for name, pairs in samples.items()}


def read_history(state_dir: Path, start_s: float, end_s: float, most: int = 360) -> dict[str, Json]:
    """By sensor: its `asset`, and lists `time_s`, `measured`, `predicted`, `estimated`, `sigma`, thinned to `most`."""
    width_s = max(end_s - start_s, 1.0) / most
    chosen: dict[str, dict[int, Json]] = defaultdict(dict)
    with open_record(state_dir) as record:
        # Sampling several steps for each kept point bounds the work and still finds the slow sensors.
        for step in record.between(start_s, end_s, {"temperature"}, gap_s=width_s / 5) if record else ():
            for _, tags, time_ms, fields in step.points:
                named, slot = dict(tags), min(int((step.time_ms / 1000 - start_s) / width_s), most - 1)
                chosen[named["sensor"]][slot] = {"asset": named["asset"], "time_s": time_ms / 1000, **fields}
    history = {}
    for sensor, slots in chosen.items():
        rows = sorted(slots.values(), key=lambda row: row["time_s"])
        history[sensor] = {"asset": rows[-1]["asset"]} | {
            k: [row.get(k) for row in rows] for k in ("time_s", *COMPARED)
        }
    return history


def with_following(steps: Iterable[Step]) -> Iterator[tuple[Step, Step | None]]:
    these, those = tee(steps)
    next(those, None)
    return zip(these, chain(those, [None]), strict=False)


def drivers_between(step: Step, following: Step | None) -> Iterator[tuple[str, float]]:
    """The signals, other than sensors, that held from one step to the next. While the daemon is down nothing heats."""
    if following is None:
        return
    unbroken = following.time_ms - step.time_ms <= 1.5 * following.dt_ms
    for point in following.points:
        if point.measurement == "heater" and "power_w" in point.fields:
            yield heater_signal(point.tags[-1][1]), float(point.fields["power_w"]) if unbroken else 0.0
        elif point.measurement == "signal":
            yield point.tags[0][1], float(point.fields["value"])


def _read_note(state_dir: Path, name: str) -> Json | None:
    with open_record(state_dir) as record:
        note: Json | None = record.note(name) if record else None
    return note


def _series(pairs: "array[float]") -> Series:
    """Of two values at one time, the later written counts."""
    times_s, values = np.frombuffer(pairs).reshape(-1, 2)[::-1].T
    rising_s, index = np.unique(times_s, return_index=True)
    return Series(rising_s, values[index])
