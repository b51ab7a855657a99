"""How well the twin follows the mismatched simulated plant, and how soon it names faults. All of it is simulated.

python -m benchmarks.learning [--days N] [--seeds 1 2 3] [--step SECONDS] [--json]
"""

import argparse
import copy
import json
import math
import os
import sys
from collections import defaultdict
from collections.abc import Sequence

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.simulated_days import START_S, Fault, Frame, boiler_site, follow, rerun_plant, resumed, run_plant
from twin.cli.shared import print_table
from twin.engine.tracker import Tracker
from twin.estimation.gauge import INTERVAL_SIGMAS
from twin.models.installation import Installation
from twin.site.loader import changed
from twin.site.site import Site
from twin.studies.house import house_site
from twin.studies.plant import Plant
from twin.times import DAY_S, HOUR_S, KWH_J

OBSERVABLE_K = 2.0  # a fault is observable once it has moved some reading this far from the healthy plant's
ONSET_S, FAULT_S = 3.4 * DAY_S, 1.25 * DAY_S
EMPTY_C = {"pcm_tank": 10.0, "storage_node": 20.0}  # a store's capacity runs from here to its heater's max_c
FAULTS = {
    "boiler": (
        Fault("probe_stuck", "tank_top"),
        Fault("probe_stuck", "tank_bottom"),
        Fault("probe_drifting", "tank_top", drift_k_h=0.5),
        Fault("probe_drifting", "tank_top", drift_k_h=-0.5),
        Fault("probe_detached", "tank_top", air=18.0),
        Fault("probe_detached", "tank_bottom", air=18.0),
        Fault("heater_no_heat", "immersion", {"heater:immersion": 0.0}),
        Fault("losses_grown", "tank", {"tank.loss_factor": 2.0}),
    ),
    "demo": (
        Fault("probe_stuck", "room_air"),
        Fault("probe_drifting", "node_floor", drift_k_h=0.5),
        Fault("probe_drifting", "tank_middle", drift_k_h=0.5),
        Fault("probe_detached", "node_core"),
        Fault("heater_no_heat", "strip", {"heater:strip": 0.0}),
        Fault("heater_no_heat", "immersion", {"heater:immersion": 0.0}),
        Fault("losses_grown", "room", {"room.loss_factor": 2.0}),
    ),
}


def healthy_figures(installation: Installation, frames: Sequence[Frame]) -> tuple[dict, dict]:
    """The figures of a run without faults, and the estimator as saved at the faults' onset."""
    site, tracker = installation.site, Tracker(installation)
    stores = {heater.asset: heater.max_c for heater in site.heaters.values()}
    hits, true_hits, stored_kwh, alarms, saved, drawn_kg = defaultdict(list), [], defaultdict(list), set(), {}, 0.0
    for frame in frames:
        corrections, estimate = follow(tracker, site, frame), tracker.estimator.estimate()
        for c in corrections:
            hits[c.sensor].append(abs(c.measured - c.predicted) <= INTERVAL_SIGMAS * c.sigma)
            point = site.sensors[c.sensor].measures
            true_hits.append(
                abs(frame.truth[point] - estimate.values[point]) <= INTERVAL_SIGMAS * estimate.sigmas[point]
            )
        for name in stores:
            true_kwh = frame.truth[f"{name}.energy_kwh"] - frames[0].truth[f"{name}.energy_kwh"]
            stored_kwh[name].append(estimate.values[f"{name}.stored_kwh"] - true_kwh)
        alarms |= {f"{alarm.kind} {alarm.subject}" for alarm in tracker.estimator.alarms()}
        drawn_kg += estimate.draws_kg_s["tank"] * site.info.step_s
        if not saved and frame.time_s >= START_S + ONSET_S:
            saved = tracker.estimator.save()
    shares = [np.abs(stored_kwh[name]) / _capacity_kwh(installation, name, max_c) for name, max_c in stores.items()]
    coverages = [float(np.mean(sensor_hits)) for sensor_hits in hits.values()]
    return {
        "least_coverage": min(coverages),
        "most_coverage": max(coverages),
        "coverage_of_truth": float(np.mean(true_hits)),
        "stored_error_rms": max(math.sqrt(np.mean(share**2)) for share in shares),
        "stored_error_p99": max(float(np.quantile(share, 0.99)) for share in shares),
        "drawn_over_true": drawn_kg / sum(frame.truth["tank.drawn_kg"] for frame in frames),
        "alarms": ", ".join(sorted(alarms)) or "none",
    }, saved


def fault_figures(installation: Installation, saved: dict, plant: Plant, frames: Sequence[Frame], fault: Fault) -> dict:
    """`plant` and `saved` are those of `frames[0]`; the fault sets in just after it. Times are hours from then."""
    before, healthy = frames[0], frames[1:]
    faulty = rerun_plant(plant, healthy, fault.overrides) if fault.overrides else fault.misread(healthy, before)
    tracker, observable_h, named_h, others = resumed(installation, saved), None, None, set()
    for sound, frame in zip(healthy, faulty, strict=True):
        follow(tracker, installation.site, frame)
        age_h = (frame.time_s - before.time_s) / HOUR_S
        gaps_k = (
            abs(a.value - b.value) for a, b in zip(sound.readings, frame.readings, strict=True) if a.sensor != "sun"
        )
        if observable_h is None and max(gaps_k) > OBSERVABLE_K:
            observable_h = age_h
        raised = {f"{alarm.kind} {alarm.subject}" for alarm in tracker.estimator.alarms()}
        others |= raised - {f"{fault.kind} {fault.subject}"}
        if f"{fault.kind} {fault.subject}" in raised:
            named_h = age_h
            break
    return {
        "fault": f"{fault.kind} {fault.subject}" + (f" {fault.drift_k_h:+g} K/h" if fault.drift_k_h else ""),
        "named_h": named_h,
        "after_observable_h": None if named_h is None else named_h - (observable_h or named_h),
        "other_alarms": ", ".join(sorted(others)) or "none",
    }


def figures(site: Site, seed: int, days: float, faults: Sequence[Fault]) -> tuple[dict, list[dict]]:
    step_s, installation = site.info.step_s, Installation(site)
    plant, onset = Plant(site, START_S, seed=seed), math.ceil(ONSET_S / step_s)
    frames = list(run_plant(plant, onset, step_s))
    at_onset = copy.deepcopy(plant, {id(plant.installation): plant.installation})
    frames += run_plant(plant, round(max(days * DAY_S - ONSET_S, FAULT_S) / step_s), step_s)
    healthy, saved = healthy_figures(installation, frames)
    window, label = frames[onset - 1 : onset + round(FAULT_S / step_s)], {"site": site.info.name, "seed": seed}
    return label | healthy, [label | fault_figures(installation, saved, at_onset, window, fault) for fault in faults]


def _capacity_kwh(installation: Installation, name: str, full_c: float) -> float:
    model = installation.models[name]
    empty_c = EMPTY_C[installation.site.assets[name].model]
    return (
        float((model.energy_j(model.uniform_state(full_c)) - model.energy_j(model.uniform_state(empty_c)))[0]) / KWH_J
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--step", type=float, default=300)
    parser.add_argument("--sites", nargs="+", choices=list(FAULTS), default=list(FAULTS))
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    tables: dict[str, list[dict]] = {"healthy": [], "faults": []}
    for site in (boiler_site(), house_site()):
        for seed in options.seeds if site.info.name in options.sites else ():
            print(f"{site.info.name}, seed {seed}", file=sys.stderr)
            stepped = changed(site, {"site": {"step_s": options.step}})
            healthy, faults = figures(stepped, seed, options.days, FAULTS[site.info.name])
            tables["healthy"].append(healthy)
            tables["faults"] += faults
    if options.json:
        print(json.dumps({"simulated": True, **tables}, indent=2))
        return
    for title, table in tables.items():
        print_table(
            [key.replace("_", " ") for key in table[0]], (list(row.values()) for row in table), f"{title} (simulated)"
        )


if __name__ == "__main__":
    main()
