"""A state directory of each released format, written by the real daemon, must open whole."""

import shutil
from pathlib import Path

import pytest

from twin.engine.engine import Engine
from twin.engine.memory import resume
from twin.forecasts.forecaster import Forecaster
from twin.records.checkpoint import read_saved
from twin.records.recorder import Recorder
from twin.records.store import read_plan, read_signals, read_state
from twin.site.loader import load_site
from twin.times import parse_time


@pytest.mark.parametrize("name", ["format-1"])
def test_a_released_state_directory_resumes_and_is_added_to(tmp_path, name):
    folder = shutil.copytree(Path(__file__).with_name(name), tmp_path / name)
    site, saved, then = load_site(folder / "site.toml"), read_saved(folder), read_state(folder)
    time_s, engine = parse_time(then["time"]), Engine(site, Forecaster(site))
    assert not saved.alarms
    assert not resume(engine, saved.checkpoint, saved.controls, time_s)
    resumed, snapshot = engine.tracker.estimator.estimate(), engine.step(time_s + 1, [])

    for asset, values in then["assets"].items():
        for point in ("mean_c", "hottest_c", "stored_kwh", "heat_in_kwh"):
            assert resumed.values[f"{asset}.{point}"] == pytest.approx(values[point], abs=0.01)
    assert snapshot.estimate.learned["node.conductivity_factor"] != pytest.approx(1, abs=0.005)
    assert snapshot.relays["strip"].energy_kwh == pytest.approx(saved.controls["accounts"]["strip"][0], abs=0.01)
    assert snapshot.relays["strip"].energy_kwh > 1
    assert read_plan(folder)["blocks"]
    assert len(read_signals(folder)["tank_top"].values) == 87

    recorder = Recorder(site)
    recorder.add(snapshot)
    recorder.close(30)
    assert parse_time(read_state(folder)["time"]) == time_s + 1
    assert len(read_signals(folder)["tank_top"].values) == 87
