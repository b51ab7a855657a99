"""The engine's step and a 48 h replan, on the demo's house in closed loop with the simulated plant."""

import time
from dataclasses import dataclass, field

import numpy as np

from benchmarks.rows import Options, Row
from twin.control.plan import Plan, Situation
from twin.control.planner import Planner
from twin.engine.engine import Engine
from twin.engine.snapshot import Snapshot
from twin.forecasts.forecaster import Forecaster
from twin.models.base import Array
from twin.models.installation import Installation
from twin.site.site import Site
from twin.studies.house import house_site
from twin.studies.plant import Plant
from twin.times import DAY_S, parse_time

START_S = parse_time("2026-01-12T17:00:00Z")
STEP_S = 60.0
TOLERANCE_K = 0.3


class TimedPlanner(Planner):
    def __init__(self, site: Site) -> None:
        super().__init__(Installation(site))
        self.times_s: list[float] = []
        self.methods: set[str] = set()

    def plan(self, situation: Situation) -> Plan:
        started_s = time.process_time()
        plan = super().plan(situation)
        self.times_s.append(time.process_time() - started_s)
        self.methods.add(plan.method)
        return plan


@dataclass
class Run:
    planner: TimedPlanner
    steps_s: list[float] = field(default_factory=list)  # without the plans
    errors_k: list[float] = field(default_factory=list)  # of the estimate at the probes, against the plant
    snapshots: list[Snapshot] = field(default_factory=list)


def run(site: Site, steps: int) -> Run:
    plant, found = Plant(site, START_S), Run(TimedPlanner(site))
    engine, plans_s = Engine(site, Forecaster(site), found.planner), found.planner.times_s
    points = [sensor.measures for sensor in site.sensors.values() if sensor.measures]
    for _ in range(steps):
        readings, planned, started_s = plant.readings(), len(plans_s), time.process_time()
        snapshot = engine.step(plant.time_s, readings)
        found.steps_s.append(time.process_time() - started_s - sum(plans_s[planned:]))
        found.errors_k += [snapshot.estimate.values[point] - plant.truth()[point] for point in points]
        found.snapshots.append(snapshot)
        plant.step(STEP_S, {name: relay.on for name, relay in snapshot.relays.items()})
    return found


def least_s(runs: list[Run]) -> tuple[Array, Array]:
    """Runs are alike, so each step and plan can count at its best. The first of each, a start-up, is left out."""
    steps_s, plans_s = np.min([r.steps_s for r in runs], axis=0), np.min([r.planner.times_s for r in runs], axis=0)
    return steps_s[1:], plans_s[1:]


def measure(_options: Options) -> list[Row]:
    runs = [run(house_site(), round(DAY_S / STEP_S)) for _ in range(2)]
    steps_s, plans_s = least_s(runs)
    rms_k, optimised = np.sqrt(np.mean(np.square(runs[0].errors_k))), runs[0].planner.methods == {"optimised"}
    step = (
        f"the mean of a winter day's steps, with the forecasts that are issued for scoring (median "
        f"{1000 * np.median(steps_s):.1f} ms, longest {1000 * steps_s.max():.0f} ms); the estimates at the probes "
        f"are within {rms_k:.2f} K RMS of the plant"
    )
    plan = f"the mean of {len(plans_s)} replans (longest {plans_s.max():.2f} s), each to be optimised"
    return [
        Row("a 60 s step of the house", "ms", 1000 * steps_s.mean(), 10, check=step, sound=rms_k < TOLERANCE_K),
        Row("a 48 h replan", "s", plans_s.mean(), 0.3, check=plan, sound=optimised),
    ]
