"""`twin calibrate` as a user and the daemon run it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from sensors.reading import Reading
from tests.records.samples import make_snapshot, record
from twin.estimation.calibration.keys import locate
from twin.estimation.calibration.result import FittedValue
from twin.estimation.calibration.saving import write_overlay
from twin.site.loader import load_site
from twin.times import iso

START_S = 1767225600.0
SITE = """
[site]
name = "home"
step_s = 900
[assets."my <tank>"]
model = "pcm_tank"
volume_l = 100
height_m = 1
sections = 1
loss_w_k = {loss_w_k}
inputs = {{ draw_kg_s = 0 }}
probes = {{ top = {{ height_m = 0.8 }} }}
[sensors.top]
measures = "my <tank>.top"
"""
LOADS = '[calibration]\nfile = "state/calibration.toml"\nevery_days = 7\n'
KEY = "assets.my <tank>.loss_w_k"


def cooling_c(times_s):
    """100 L of water that lose 3 W/K to air at 20 °C."""
    return 20 + 40 * np.exp(-3 * (times_s - START_S) / 418_600)


@pytest.fixture
def log(tmp_path):
    times_s = START_S + 900 * np.arange(100)
    rows = (f"{iso(time_s)},{value:.2f}\n" for time_s, value in zip(times_s, cooling_c(times_s), strict=True))
    (tmp_path / "log.csv").write_text("time,top\n" + "".join(rows))
    return tmp_path / "log.csv"


def site_file(folder, more="", loss_w_k=2):
    (folder / "site.toml").write_text(SITE.format(loss_w_k=loss_w_k) + more)
    return folder / "site.toml"


def test_the_result_is_written_beside_the_site_and_loads_when_named(twin, tmp_path, log):
    site = site_file(tmp_path)
    written = site.read_text()
    outcome = twin("calibrate", site, log, "--plot", tmp_path / "fit.png")
    assert 'set file = "site.fitted.toml" under [calibration]' in outcome.out
    assert site.read_text() == written
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    loading = site_file(tmp_path, '[calibration]\nfile = "site.fitted.toml"\n')
    assert locate(load_site(loading), KEY).value == pytest.approx(3, rel=0.02)


def test_only_a_better_result_is_adopted(twin, tmp_path, log):
    site, fitted = site_file(tmp_path, LOADS), tmp_path / "state/calibration.toml"
    first = json.loads(twin("calibrate", site, log, "--adopt", "--json").out)
    assert first["adopted"] is True
    assert first["parameters"][KEY]["low"] < 3 < first["parameters"][KEY]["high"]
    assert first["sensors"]["top"]["held_out_rms"]["after"] < 0.05 < first["sensors"]["top"]["held_out_rms"]["before"]
    kept = fitted.read_bytes()
    second = json.loads(twin("calibrate", site, log, "--adopt", "--json").out)
    assert (second["adopted"], second["file"]) == (False, None)
    assert "does not load it" in twin("calibrate", site, log).out
    assert fitted.read_bytes() == kept
    assert sorted(path.name for path in fitted.parent.iterdir()) == ["calibration.rejected.toml", "calibration.toml"]


def test_without_a_log_the_local_record_is_used(twin, tmp_path):
    path = site_file(tmp_path, LOADS + '[heaters.h]\nasset = "my <tank>"\npower_w = 2000\n')
    assert "nothing is recorded yet" in twin("calibrate", path).err
    site = load_site(path)
    snapshots = [make_snapshot(site, 2 * step) for step in range(60)]  # the heater is off in even steps
    record(site, (replace(s, readings=(Reading("top", s.time_s, float(cooling_c(s.time_s))),)) for s in snapshots))
    assert json.loads(twin("calibrate", path, "--adopt", "--json").out)["adopted"] is True
    assert locate(load_site(path), KEY).value == pytest.approx(3, rel=0.02)


def test_a_log_may_take_its_weather_from_the_sites_file(twin, tmp_path, log):
    site = site_file(tmp_path)
    site.write_text(site.read_text().replace("draw_kg_s = 0", 'draw_kg_s = 0, ambient_c = "weather.air_c"'))
    assert "no 'weather.air_c'" in twin("calibrate", site, log).err
    (tmp_path / "weather.csv").write_text(
        "time,air_c\n" + "".join(f"{iso(START_S + 3600 * h)},20\n" for h in range(-1, 30))
    )
    site.write_text(site.read_text() + '[weather]\nfile = "weather.csv"\n')
    found = json.loads(twin("calibrate", site, log, "--json", "--days", 0.8).out)
    assert found["parameters"][KEY]["value"] == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize("victim", ["site.toml", "log.csv"])
def test_the_users_files_are_never_overwritten(twin, tmp_path, log, victim):
    site = site_file(tmp_path)
    content = (tmp_path / victim).read_bytes()
    outcome = twin("calibrate", site, log, "--out", tmp_path / victim)
    assert (outcome.code, (tmp_path / victim).read_bytes()) == (2, content)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", ["--adopt"], "[calibration] file"),
        ("", ["--held-out", "1"], "from 0.05 to 0.9"),
        ("", ["--days", "0.05"], "give more data"),
        ("", ["--fit", "tank.loss_w_k"], "no key 'tank'"),
        ("[calibration]\nevery_days = 7\n", [], "add file ="),
    ],
)
def test_mistakes_are_explained(twin, tmp_path, log, more, options, message):
    outcome = twin("calibrate", site_file(tmp_path, more), log, *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_overlays_keep_earlier_values_and_defaults_that_were_never_written(tmp_path):
    path = site_file(tmp_path, LOADS + '[assets.duct]\nmodel = "ground_duct"\n')
    values = {"duct.soil.0.conductivity_w_mk": 1.1, "duct.soil.0.density_kg_m3": 1500.0, KEY: 2.5}
    for key, value in values.items():
        site = load_site(path)
        fitted = FittedValue(locate(site, key).path, 0, value, 0, 0, 0, identified=True, at_limit=False)
        write_overlay(site.calibration.file, site, [fitted])
    assert {key: locate(load_site(path), key).value for key in values} == values
