"""Calibration finds known parameters in simulated data, and says how well."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sensors.errors import InputError
from sensors.reading import Series
from twin.estimation.calibration import calibrate
from twin.estimation.calibration.keys import locate, overlay
from twin.estimation.calibration.parameters import choose_parameters
from twin.estimation.calibration.search import correlation_length
from twin.estimation.calibration.stretches import make_stretch
from twin.models.installation import Installation
from twin.models.open_loop import run_open_loop
from twin.site.loader import changed, load_site, parse_site
from twin.site.logs import read_log
from twin.studies.house import house_site
from twin.times import DAY_S, HOUR_S

START_S = 1767225600.0
ROOM = {"model": "room", "inputs": {"outdoor_c": "air", "heater_w": "power", "gains_w": 0}, "probes": {"p": {}}}
TANK = {"model": "pcm_tank", "volume_l": 150, "height_m": 1.2, "sections": 8, "probes": {"p": {"height_m": 1.0}}}


def make_site(asset, **tables):
    sensors = {"air": {}, "power": {}, "flow": {}, "probe": {"measures": "a.p"}}
    return parse_site({"site": {"name": "s", "step_s": HOUR_S}, "assets": {"a": asset}, "sensors": sensors, **tables})


def with_values(site, values):
    return changed(site, overlay(site, {locate(site, key).path: value for key, value in values.items()}))


def measure(site, days=3, every_s=HOUR_S, start_c=24.0, power_w=2000.0, noise_k=0.03, seed=0, signals=None):
    """A log of the site on a finer grid, from a start that the calibration is not told."""
    times_s = START_S + np.arange(0, days * DAY_S, every_s)
    hours = (times_s - START_S) / HOUR_S
    columns = {
        "air": 3 + 5 * np.sin(hours / 24 * 2 * np.pi) + 3 * np.sin(hours / 11),
        "power": power_w * (hours % 17 < 6),
        "flow": 0.008 * (hours % 24 // 1 == 8) + 0.012 * (hours % 24 // 1 == 19),
    }
    log = {name: Series(times_s, values) for name, values in columns.items()}
    driven = log | {name: log[column] for name, column in (signals or {}).items()}
    plant = Installation(site, refine=1.5)
    moments = run_open_loop(plant, {"a": plant.models["a"].uniform_state(start_c)}, driven, times_s, HOUR_S)
    probe_c = np.array([moment.values["a.p"][0] for moment in moments])
    return log | {"probe": Series(times_s, probe_c + np.random.default_rng(seed).normal(0, noise_k, len(times_s)))}


@pytest.mark.parametrize(
    ("asset", "truth", "power_w"),
    [
        (ROOM, {"a.window_w_k": 55, "a.mass_capacity_j_k": 3e6}, 2000),
        ({**TANK, "inputs": {"heater_w": "power", "draw_kg_s": 0}}, {"a.loss_w_k": 3.5}, 300),
        (
            {"model": "storage_node", "inputs": {"heater_w": "power"}, "probes": {"p": {"y_m": -0.2}}},
            {"a.material.conductivity_w_mk": 1.2, "a.material.specific_heat_j_kgk": 850},
            116,
        ),
        (
            {"model": "accumulator", "inputs": {"front_air_c": "air"}, "probes": {"p": {"depth_m": 0.07}}},
            {"a.front.film_w_m2k": 24},
            0,
        ),
        (
            {"model": "ground_duct", "slices": 2, "inputs": {"sol_air_c": "air"}, "probes": {"p": {"depth_m": 0.15}}},
            {"a.soil.0.specific_heat_j_kgk": 1200},
            0,
        ),
    ],
    ids=lambda value: value.get("model") if isinstance(value, dict) else None,
)
def test_each_model_gives_up_its_parameters(asset, truth, power_w):
    site = make_site(asset)
    log = measure(with_values(site, truth), days=4, power_w=power_w, start_c=8 if power_w == 0 else 24)
    result = calibrate(site, log, keys=list(truth))
    for value, true in zip(result.values, truth.values(), strict=True):
        assert value.identified
        assert value.value == pytest.approx(true, rel=0.08)
        assert locate(result.site, value.key).value == value.value
    assert result.better


def test_intervals_hold_under_drifting_noise():
    """With an error that lasts half a day, intervals for independent errors would be five times too narrow."""
    site, truth = make_site(ROOM), {"a.window_w_k": 45}
    clean, covered, widths = measure(with_values(site, truth), days=6, noise_k=0), [], []
    for seed in range(30):
        white = np.random.default_rng(seed).normal(0, 1.5 * np.sqrt(1 - 0.92**2), 244)
        drift_k = lfilter([1], [1, -0.92], white)[100:]
        log = clean | {"probe": Series(clean["probe"].times_s, clean["probe"].values + drift_k)}
        (value,) = calibrate(site, log, keys=list(truth), held_out=0.05).values
        covered.append(value.low <= 45 <= value.high)
        widths.append(value.high - value.low)
    assert np.mean(covered) >= 0.8
    assert np.median(widths) < 25


def test_the_correlation_length_is_that_of_an_autoregression():
    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=50_000))
    assert correlation_length(noise) == pytest.approx(1.9 / 0.1, rel=0.15)


def test_a_key_without_effect_is_named_and_left_alone():
    site = make_site(ROOM)
    result = calibrate(
        site, measure(with_values(site, {"a.window_w_k": 50})), keys=["a.window_w_k", "a.sun_aperture_m2"]
    )
    assert [value.identified for value in result.values] == [True, False]
    assert result.values[1].value == pytest.approx(2)


def test_the_held_out_part_does_not_touch_the_fit():
    site = make_site(ROOM)
    log = measure(with_values(site, {"a.window_w_k": 50}))
    first = calibrate(site, log, keys=["a.window_w_k"])
    times_s, values = log["probe"].times_s, log["probe"].values
    warmer = calibrate(
        site, log | {"probe": Series(times_s, values + 3 * (times_s >= first.split_s))}, keys=["a.window_w_k"]
    )
    assert warmer.values == first.values
    assert warmer.sensors[0].held_out_after == pytest.approx(3, abs=0.1)


def test_a_prior_bounds_the_fit():
    site = make_site(ROOM, calibration={"fit": ["a.window_w_k"], "priors": {"a.window_w_k": {"high": 40}}})
    result = calibrate(site, measure(with_values(make_site(ROOM), {"a.window_w_k": 80})))
    assert result.values[0].value == pytest.approx(40)
    assert any("ran into its limit" in note for note in result.notes)


def test_the_search_keeps_to_the_site_files_rules():
    slab = {"model": "accumulator", "inputs": {"front_air_c": "air"}, "probes": {"p": {"depth_m": 0.02}}}
    log = measure(make_site({**slab, "thickness_m": 0.05}), start_c=5)
    deep_probe = {**slab, "probes": {**slab["probes"], "deep": {"depth_m": 0.1}}}
    assert calibrate(make_site(deep_probe), log, keys=["a.thickness_m"]).values[0].value == pytest.approx(
        0.105, abs=0.005
    )


def test_spikes_and_a_day_of_downtime_do_no_harm():
    site = make_site(ROOM)
    log = measure(with_values(site, {"a.window_w_k": 50}), days=6)
    log["probe"].values[[0, 20, 70]] = 85, 85, -60
    kept = np.r_[0:40, 64:144]
    result = calibrate(
        site, {name: Series(s.times_s[kept], s.values[kept]) for name, s in log.items()}, keys=["a.window_w_k"]
    )
    assert result.values[0].value == pytest.approx(50, rel=0.03)


def test_unmetered_draws_do_not_pass_for_losses():
    site = make_site({**TANK, "sections": 20, "inputs": {"heater_w": "power"}})
    plant = with_values(site, {"a.loss_w_k": 1.4})
    log = measure(plant, days=4, every_s=600, start_c=55, power_w=600, signals={"a.draw_kg_s": "flow"})
    result = calibrate(site, log)
    assert [(value.key, value.value) for value in result.values] == [
        ("assets.a.loss_w_k", pytest.approx(1.4, rel=0.15))
    ]


def test_a_low_probe_is_not_trusted_with_an_unmetered_tank():
    site = make_site({**TANK, "probes": {"p": {"height_m": 0.2}}})
    with pytest.raises(InputError, match="upper half"):
        calibrate(site, measure(site, days=1))


def test_a_heater_of_unknown_power_is_not_taken_to_be_off():
    site = make_site(ROOM, heaters={"h": {"asset": "a", "power_w": 500}})
    with pytest.raises(InputError, match="give that heater a power_sensor"):
        calibrate(site, measure(site, days=1))


def test_thinning_keeps_a_heaters_energy():
    times_s = np.arange(0, 7201, 60.0)
    power = Series(times_s, 1000.0 * (times_s % 1800 == 300))
    stretch = make_stretch({"power": power}, [power], (0, 7200), step_s=900)
    assert len(stretch.times_s) == 9
    assert sum(row["power"] for row in stretch.means) * 900 == pytest.approx(4 * 60 * 1000)


def test_every_model_of_the_house_has_usual_unknowns():
    site = house_site()
    assert {parameter.path[1] for parameter in choose_parameters(site)} >= set(site.assets)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("a.los_w_k", "did you mean 'loss_w_k'"),
        ("b.loss_w_k", "no key 'b'"),
        ("a.sections", "whole number"),
        ("a.inlet", "not a number"),
        ("a.tap_c", "no value to start from"),
        ("a.inputs.heater_w", "sigma = 1"),
    ],
)
def test_a_key_that_cannot_be_fitted_is_explained(key, message):
    with pytest.raises(InputError, match=message):
        choose_parameters(make_site(TANK), [key])


def test_the_armadillo_house_is_predicted_open_loop(shared, pytestconfig):
    site = load_site(pytestconfig.rootpath / "examples/measured/armadillo.toml")
    result = calibrate(site, read_log(site, shared / "data/building/armadillo_data_H2.csv"))
    assert result.sensors[0].held_out_after < 0.56
