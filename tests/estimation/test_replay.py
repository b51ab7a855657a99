import json

import numpy as np
import pytest

from benchmarks import measured_forecasts
from benchmarks.simulated_days import START_S, run_plant
from sensors.reading import Series
from tests.estimation.rig import ROOM, site_of
from twin.site.loader import load_site
from twin.studies.plant import Plant
from twin.studies.replay import step_times_s
from twin.times import iso

SITE = """
[site]
name = "replayed"
step_s = 600

[assets.tank]
model = "pcm_tank"
volume_l = 200
height_m = 1.3
inputs = { draw_kg_s = "flow" }
probes = { top = { height_m = 1.1 }, middle = { height_m = 0.7 }, bottom = { height_m = 0.3 } }

[sensors]
top = { measures = "tank.top" }
"mid, $1" = { measures = "tank.middle" }
bottom = { measures = "tank.bottom" }
flow = {}
power = {}

[heaters.immersion]
asset = "tank"
height_m = 0.2
power_w = 2000
power_sensor = "power"
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A day of the mismatched plant. As in any log, a row's flow and power hold until the next row."""
    folder = tmp_path_factory.mktemp("replay")
    (folder / "site.toml").write_text(SITE)
    frames = list(run_plant(Plant(load_site(folder / "site.toml"), START_S), 145, 600))
    values = [[reading.value for reading in frame.readings] for frame in frames]
    rows = [[iso(f.time_s), *now[:3], *after[3:]] for f, now, after in zip(frames, values, values[1:], strict=False)]
    lines = ['time,top,"mid, $1",bottom,flow,power', *(",".join(map(str, row)) for row in rows)]
    (folder / "log.csv").write_text("\n".join(lines))
    return folder / "site.toml", folder / "log.csv"


def test_a_withheld_probe_is_estimated_and_forecasts_beat_persistence(twin, files, tmp_path):
    options = ("--withhold", "mid, $1", "--horizon", 1, "--horizon", 48, "--score-from", "25%")
    outcome = twin("replay", *files, *options, "--json", "--plot", tmp_path / "replay.png")
    assert outcome.code == 0
    result = json.loads(outcome.out)
    assert result["sensors"]["top"]["readings"] == 108
    assert result["sensors"]["top"]["predicted_rms"] < 0.2
    assert result["sensors"]["mid, $1"]["withheld"]
    assert result["sensors"]["mid, $1"]["estimated_rms"] < 1
    assert all(row["ratio"] < 0.3 for row in result["forecasts"] if row["horizon_h"] == 1)
    assert all(row["count"] == 0 and row["rms"] is None for row in result["forecasts"] if row["horizon_h"] == 48)
    assert result["alarms"] == []
    assert (tmp_path / "replay.png").stat().st_size > 10_000


def test_a_withheld_probe_has_no_influence(twin, files, tmp_path):
    header, *lines = files[1].read_text().splitlines()
    spoiled = [",".join([*cells[:2], "33", *cells[3:]]) for cells in (line.split(",") for line in lines[:30])]
    finals = []
    for rows in (lines[:30], spoiled):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        finals.append(
            json.loads(twin("replay", files[0], tmp_path / "log.csv", "--withhold", "mid, $1", "--json").out)["final"]
        )
    assert finals[0] == finals[1]


def test_the_table_says_what_the_forecasts_were_given(twin, files):
    out = twin("replay", *files, "--score-from", "2026-01-05T12:00:00Z").out
    assert "given the logged inputs" in out
    assert "2026-01-05T12:00:00Z to" in out


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        (("--withhold", "tpo"), "did you mean 'top'"),
        (("--score-from", "2030-01-01"), "the log ends at"),
        (("--score-from", "nan"), "the log ends at"),
        (("--score-from", "soon"), "--score-from"),
        (("--horizon", "0"), "above 0"),
    ],
)
def test_bad_options_are_explained(twin, files, options, hint):
    outcome = twin("replay", *files, *options)
    assert outcome.code == 2
    assert hint in outcome.err


def test_steps_follow_the_log_thinned_and_filled():
    times_s = np.array([0, 10, 20, 60, 120, 180, 240, 600.0])
    assert step_times_s(site_of(ROOM), {"air": Series(times_s, times_s)}).tolist() == list(range(0, 601, 60))


def test_the_armadillo_house_is_forecast_four_times_better_than_by_persistence(shared):
    (_, ratio, target, _) = measured_forecasts.house_rows(shared / "data")[-1]
    assert ratio <= target == 0.25
