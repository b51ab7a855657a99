import numpy as np
import pytest

import twin
from sensors.reading import Reading
from tests.sites import write_site
from twin.engine.engine import Engine
from twin.forecasts.forecaster import Forecaster
from twin.records.recorder import Recorder
from twin.service.recalibration import Recalibration

DAY_S = 86400
ROOM = {
    "site": {"name": "room", "step_s": 1800},
    "calibration": {"every_days": 7, "file": "fitted.toml", "fit": ["assets.room.window_w_k"]},
    "assets": {"room": {"model": "room", "window_w_k": 30, "inputs": {"outdoor_c": 0, "heater_w": "power"}}},
    "sensors": {"air": {"measures": "room.air_c", "timeout_s": 3600}, "power": {"unit": "W", "timeout_s": 3600}},
}


def record_a_draughtier_room(site, start_s, steps):
    real = twin.Installation(
        twin.parse_site({**ROOM, "assets": {"room": {**ROOM["assets"]["room"], "window_w_k": 55}}})
    )
    state, engine, recorder = (
        real.initial_state(start_s, {}),
        Engine(site, Forecaster(site), score=False),
        Recorder(site),
    )
    noise = np.random.default_rng(0)
    for index in range(steps):
        time_s, power_w = start_s + 1800 * index, 4000.0 * (index % 48 < 20)
        air_c = real.observe(state, time_s, {})["room.air_c"][0] + noise.normal(0, 0.05)
        recorder.add(engine.step(time_s, [Reading("air", time_s, air_c), Reading("power", time_s, power_w)]))
        state = real.step(state, time_s, 1800, {"power": power_w}).state
    recorder.close(30)


def test_a_child_process_recalibrates_when_due_and_the_site_file_is_left_alone(tmp_path):
    path, now_s = write_site(tmp_path, ROOM), 1.79e9
    site, text = twin.load_site(path), path.read_text()
    record_a_draughtier_room(site, now_s, 7 * 48)
    for day in (0, 6):
        recalibration = Recalibration(path, site.info.state_dir, 7)  # as after a restart
        recalibration.run_if_due(now_s + day * DAY_S)
        assert not recalibration.adopted
    recalibration.run_if_due(now_s + 7 * DAY_S)
    assert recalibration.adopted
    assert twin.load_site(path).assets["room"].window_w_k == pytest.approx(55, rel=0.1)
    assert path.read_text() == text
