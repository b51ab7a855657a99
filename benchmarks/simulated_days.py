"""The twin following the mismatched simulated plant, with and without faults. The heaters are on a timer."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from sensors.reading import Reading
from twin.engine.tracker import Tracker
from twin.models.base import heater_signal
from twin.models.installation import Installation
from twin.site.loader import parse_site
from twin.site.site import Site
from twin.studies.plant import Plant
from twin.times import HOUR_S, KWH_J, parse_time

START_S = parse_time("2026-01-05T00:00:00Z")
CHEAP_HOURS = {22, 23, 0, 1, 2, 3, 4, 5, 13, 14}
TANK_C, ROOM_C, CORE_C = (55.0, 62.0), (21.5, 22.5), 60.0
LOOSE_PROBE_S = 900.0  # the time constant of a probe that hangs in the air


def boiler_site() -> Site:
    """The commonest installation, and the hardest to see into: plain water and two probes."""
    probes = {"top": {"height_m": 1.1}, "bottom": {"height_m": 0.3}}
    tank = {"model": "pcm_tank", "volume_l": 200, "height_m": 1.3, "inputs": {"ambient_c": 18}, "probes": probes}
    return parse_site(
        {
            "site": {"name": "boiler", "timezone": "Europe/Warsaw"},
            "assets": {"tank": tank},
            "sensors": {f"tank_{name}": {"measures": f"tank.{name}"} for name in probes},
            "heaters": {"immersion": {"asset": "tank", "height_m": 0.2, "power_w": 2000, "max_c": 75}},
        }
    )


@dataclass(frozen=True)
class Frame:
    """One step of the plant."""

    time_s: float
    on: Mapping[str, bool]
    readings: list[Reading]
    truth: Mapping[str, float]  # with each asset's `energy_kwh`, and each tank's `drawn_kg` in this step


@dataclass(frozen=True)
class Fault:
    kind: str  # the alarm that should name it
    subject: str
    overrides: Mapping[str, float] = field(default_factory=dict)  # of the plant's signals
    drift_k_h: float = 0.0
    air: str | float = "room.air_c"  # what a loose probe comes to read

    def misread(self, frames: Iterable[Frame], before: Frame) -> Iterator[Frame]:
        last = next((r.value for r in before.readings if r.sensor == self.subject), 0.0)
        for frame in frames:
            age_s = frame.time_s - before.time_s
            readings = [
                replace(r, value=self._value(r.value, last, age_s, frame)) if r.sensor == self.subject else r
                for r in frame.readings
            ]
            yield replace(frame, readings=readings)

    def _value(self, true_c: float, last_c: float, age_s: float, frame: Frame) -> float:
        if self.kind == "probe_stuck":
            return last_c
        value_c = true_c + self.drift_k_h * age_s / HOUR_S
        if self.kind == "probe_detached":
            air_c = frame.truth[self.air] if isinstance(self.air, str) else self.air
            noise_k = (true_c * 16 % 3 - 1) / 16  # borrows the last digit's flicker
            value_c = air_c + (last_c - air_c) * math.exp(-age_s / LOOSE_PROBE_S) + noise_k
        return round(value_c * 16) / 16


def run_plant(plant: Plant, steps: int, step_s: float) -> Iterator[Frame]:
    on = dict.fromkeys(plant.site.heaters, False)
    for _ in range(steps):
        on = {name: _wants_on(plant, name, was_on) for name, was_on in on.items()}
        yield _stepped(plant, step_s, on)


def rerun_plant(plant: Plant, frames: Iterable[Frame], overrides: Mapping[str, float]) -> Iterator[Frame]:
    """A copy of the plant under the same switching, so that the fault is the only difference."""
    plant = copy.copy(plant)
    plant.overrides = dict(overrides)
    return (_stepped(plant, frame.time_s - plant.time_s, frame.on) for frame in frames)


def follow(tracker: Tracker, site: Site, frame: Frame) -> list:
    """One step of the twin, which is told the readings and the relays' positions and nothing else."""
    clean = tracker.clean(frame.time_s, frame.readings)
    powers_w = {heater_signal(name): site.heaters[name].power_w * on for name, on in frame.on.items()}
    return tracker.follow(frame.time_s, tracker.held.over_step({}) | powers_w, clean)


def resumed(installation: Installation, saved: dict) -> Tracker:
    tracker = Tracker(installation)
    tracker.needs_start = bool(tracker.estimator.restore(saved))
    return tracker


def _wants_on(plant: Plant, heater: str, was_on: bool) -> bool:
    asset, truth = plant.site.heaters[heater].asset, plant.truth()
    if datetime.fromtimestamp(plant.time_s, plant.site.info.zone).hour not in CHEAP_HOURS:
        return False
    if plant.site.assets[asset].model == "pcm_tank":
        return truth[f"{asset}.bottom"] < TANK_C[was_on]
    return truth["room.air_c"] < ROOM_C[was_on] and truth[f"{asset}.hottest_c"] < CORE_C


def _stepped(plant: Plant, step_s: float, on: Mapping[str, bool]) -> Frame:
    plant.step(step_s, on)
    truth = dict(plant.truth())
    for name, energy_j in plant.installation.energy_j(plant.state).items():
        truth[f"{name}.energy_kwh"] = float(energy_j[0]) / KWH_J
        truth[f"{name}.drawn_kg"] = plant.signals.get(f"{name}.draw_kg_s", 0.0) * step_s
    return Frame(plant.time_s, on, plant.readings(), truth)
