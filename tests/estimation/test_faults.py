"""Short versions of `python -m benchmarks.learning`, on the simulated boiler."""

import copy
from dataclasses import replace

import pytest

from benchmarks import learning
from benchmarks.simulated_days import START_S, Fault, boiler_site, follow, resumed, run_plant
from twin.engine.tracker import Tracker
from twin.models.installation import Installation
from twin.site.loader import changed
from twin.studies.plant import Plant
from twin.times import DAY_S

STEP_S = 600
ONSET = round(learning.ONSET_S / STEP_S) + 1


@pytest.fixture(scope="module")
def run():
    site = changed(boiler_site(), {"site": {"step_s": STEP_S}})
    installation, plant = Installation(site), Plant(site, START_S, seed=7)
    frames = list(run_plant(plant, ONSET - 1, STEP_S))
    at_onset = copy.deepcopy(plant, {id(plant.installation): plant.installation})
    frames += run_plant(plant, int(DAY_S / STEP_S), STEP_S)
    figures, saved = learning.healthy_figures(installation, frames)
    return installation, saved, at_onset, frames, figures


def test_healthy_days_raise_no_alarm_and_the_intervals_hold(run):
    figures = run[-1]
    assert figures["alarms"] == "none"
    assert 0.85 <= figures["least_coverage"] <= figures["most_coverage"] <= 0.95
    assert figures["stored_error_rms"] < 0.05


@pytest.mark.parametrize("fault", learning.FAULTS["boiler"], ids=lambda fault: f"{fault.kind} {fault.subject}")
def test_each_fault_is_named_in_time(run, fault):
    installation, saved, plant, frames, _ = run
    figures = learning.fault_figures(installation, saved, plant, frames[ONSET - 2 :], fault)
    assert figures["after_observable_h"] <= 6
    assert figures["other_alarms"] == "none"


@pytest.mark.parametrize("kind", ["probe_stuck", "probe_detached"])
def test_a_faulty_probe_is_left_out_across_a_restart_until_it_recovers(run, kind):
    installation, saved, _, frames, _ = run
    tracker, faulty, mended = (
        resumed(installation, saved),
        frames[ONSET - 1 : ONSET + 40],
        frames[ONSET + 40 : ONSET + 52],
    )
    for frame in Fault(kind, "tank_top", air=18.0).misread(faulty, frames[ONSET - 2]):
        follow(tracker, installation.site, frame)
    tracker = resumed(installation, tracker.estimator.save())
    assert tracker.estimator.distrusted == {"tank_top"}
    assert tracker.estimator.estimate().values["tank.hottest_c"] == pytest.approx(frame.truth["tank.hottest_c"], abs=3)
    for frame in mended:
        follow(tracker, installation.site, frame)
    assert not tracker.estimator.distrusted
    assert not tracker.estimator.alarms()


def coarse(frame):
    return replace(frame, readings=[replace(r, value=round(r.value * 2) / 2) for r in frame.readings])


def top_only(frame):
    return replace(frame, readings=[r for r in frame.readings if r.sensor == "tank_top"])


def heated_unannounced(frame):
    return replace(frame, on={"immersion": False})


@pytest.mark.parametrize("hardship", [coarse, top_only, heated_unannounced])
def test_a_poorly_equipped_site_is_followed_without_false_alarms(run, hardship):
    frames, site = run[3][: int(1.5 * DAY_S / STEP_S)], run[0].site
    site = site.model_copy(update={"sensors": {r.sensor: site.sensors[r.sensor] for r in hardship(frames[0]).readings}})
    tracker = Tracker(Installation(site))
    for frame in frames:
        follow(tracker, site, hardship(frame))
        assert not tracker.estimator.alarms()
        assert tracker.estimator.estimate().values["tank.hottest_c"] == pytest.approx(
            frame.truth["tank.hottest_c"], abs=3
        )
