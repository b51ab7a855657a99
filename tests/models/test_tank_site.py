"""The tank as users meet it: site files, pictures, studies and measured data."""

import json

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import least_squares

from twin.models.base import Setting
from twin.models.installation import Installation
from twin.models.pcm_tank import build
from twin.site.loader import load_site
from twin.site.pcm_tank import PcmTank
from twin.site.relays import Heater
from twin.studies.design.tank import Duty, deliver
from twin.studies.reference.tank import cases

SIZE = {"volume_l": 200, "height_m": 1.3}
SITE = '[site]\nname = "s"\n[assets.tank]\nmodel = "pcm_tank"\nvolume_l = 200\nheight_m = 1.3\n'


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"capsules": {}}, "exactly one of"),
        ({"capsules": {"count": 5, "volume_share": 0.2}}, "exactly one of"),
        ({"capsules": {"count": 9000}}, "would fill 129%"),
        ({"capsules": {"shape": "slab", "count": 5}}, "give volume_share"),
        ({"capsules": {"count": 5, "wall_m": 0.02}}, "outer size"),
        ({"pcm": {"melt_start_c": 56}}, "must rise"),
        ({"pcm": {"conductivity_curve_w_mk": [[50, 0.2], [40, 0.3]]}}, "rising temperatures"),
        ({"probes": {"p": {"height_m": 2}}}, "above the tank"),
        ({"probes": {"p": {"height_m": 1, "in": "pcm"}}}, "no capsules"),
        ({"capsules": {"count": 5}, "probes": {"p": {"height_m": 1, "in": "pcm", "radius_m": 0.1}}}, "at most 0.019"),
        ({"heater_height_m": 2}, "above the tank"),
        ({"collector": {"area_m2": 4}}, "no sun"),
    ],
)
def test_an_impossible_tank_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        PcmTank(**SIZE, **keys)


def test_a_coil_cannot_end_below_its_start():
    with pytest.raises(ValueError, match="lower end"):
        PcmTank(**SIZE).check_heater(0.5, 0.2)


def test_the_picture_shows_water_around_a_melting_capsule():
    probes = {"water": {"height_m": 1}, "core": {"height_m": 0.5, "in": "pcm"}}
    model = build(PcmTank(**SIZE, capsules={"count": 1000}, probes=probes), Setting())
    state = model.step(model.uniform_state(20), {"charge_kg_s": 0.1, "charge_c": 70.0}, 0, 900).state
    cut = model.section(state, {}, 0)
    assert cut.temperature_c.shape == cut.melt_fraction.shape == (len(cut.y_edges_m) - 1, len(cut.x_edges_m) - 1)
    assert np.all(np.diff(cut.x_edges_m) > 0)
    assert cut.temperature_c[:, 0] == pytest.approx(model.water_c(state)[0])
    top = cut.melt_fraction[-1]
    assert np.isnan(top[0]) and top[1] == pytest.approx(1) and top[len(top) // 2] < 0.2
    assert cut.probes_m["core"] == (0, 0.5)


def test_every_reference_case_passes():
    assert [case.name for case in cases() if not case.passed] == []


def test_the_sphere_site_melts_on_time(shared):
    installation = Installation(load_site(shared / "sites" / "sphere.toml"))
    state, centre_c = installation.initial_state(0, {}), []
    for _ in range(500):
        centre_c.append(installation.observe(state, 0, {})["tank.centre"][0])
        state = installation.step(state, 0, 5, {}).state
    assert np.interp([35, 48], centre_c, 5 * np.arange(500)) == pytest.approx([727, 2390], rel=0.01)


def test_a_mixed_tank_delivers_the_heat_above_the_useful_temperature():
    spec = PcmTank(**SIZE, sections=1, loss_w_k=0)
    assert deliver(spec, Duty(60, 40, 10, 20), 1500).litres == pytest.approx(200 * 20 / 30, rel=0.002)


def study(twin, *arguments):
    outcome = twin("study", "tank", *arguments, "--json")
    assert outcome.code == 0, outcome.err
    return [table["rows"] for table in json.loads(outcome.out)["tables"]]


def test_the_study_tries_capsules_in_a_plain_tank(twin, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    fillings, _ = study(twin, tmp_path / "site.toml", "--plot", tmp_path / "plot.png")
    fullest = [row for row in fillings if row["share_percent"] == 60]
    assert fullest[0]["fast_draw_l"] > fullest[1]["fast_draw_l"] > fullest[2]["fast_draw_l"]
    assert all(row["slow_draw_l"] > row["fast_draw_l"] for row in fullest)
    assert (tmp_path / "plot.png").stat().st_size > 10_000


def test_the_study_refuses_a_tank_that_is_never_hot(twin, tmp_path):
    (tmp_path / "site.toml").write_text(SITE + "inputs = { charge_c = 5 }")
    outcome = twin("study", "tank", tmp_path / "site.toml")
    assert outcome.code == 2 and "charge_c" in outcome.err


def test_the_study_of_the_rig_measures_the_papers_claims(twin):
    paper, classical, explicit = study(twin)[2]
    assert paper["accurate_to_s"] >= 5 * explicit["accurate_to_s"]
    assert abs(paper["imbalance_at_1_s_percent"]) < 1 < abs(paper["imbalance_at_longest_percent"])
    assert classical["accurate_to_s"] is None


def heat_pump_tank_c(rows, cop, coil_m, coil_top_m, mixing, dip_tube):
    """Open loop from the first row. A row's flow and power are those of the minute that it ends."""
    heaters = {
        "coil": Heater(asset="tank", power_w=400, height_m=coil_m, top_m=coil_top_m),
        "element": Heater(asset="tank", power_w=4000, height_m=0.6),
    }
    spec = PcmTank(volume_l=170.3, height_m=1.1, loss_w_k=1.9, inlet_mixing_share=mixing, dip_tube_share=dip_tube)
    model, probes_m = build(spec, Setting(heaters=heaters)), (np.arange(6) + 0.5) / 6 * 1.1
    states = [np.interp(model.heights_m, probes_m, rows[0, 8:2:-1])[None]]
    for _, ambient_c, power_w, *_, mains_c, _, gallons in np.nan_to_num(rows[1:]).tolist():
        element_w = min(power_w, 4000) * (power_w > 1000)
        inputs = {"ambient_c": ambient_c, "mains_c": mains_c, "draw_kg_s": gallons * 3.785 / 60}
        inputs |= {"heater:element": element_w, "heater:coil": cop * (power_w - element_w)}
        states.append(model.step(states[-1], inputs, 0, 60).state)
    return np.array([np.interp(probes_m, model.heights_m, state[0])[::-1] for state in states])


@pytest.mark.parametrize("name", ["RE2H50_UEF67_24h", "RE2HP50_high_volume_draw"])
def test_measured_tanks_are_predicted_open_loop(shared, name):
    rows = np.genfromtxt(shared / "data" / "tank" / f"bradfordwhite_{name}.csv", delimiter=",", skip_header=1)
    half = len(rows) // 2
    fit = least_squares(
        lambda values: (heat_pump_tank_c(rows[:half], *values) - rows[:half, 3:9]).ravel(),
        [4, 0.05, 0.45, 0.12, 0.1],
        bounds=([1, 0, 0.2, 0.05, 0], [8, 0.19, 1, 0.5, 0.5]),
        x_scale=[1, 0.05, 0.1, 0.1, 0.1],
        diff_step=1e-3,
        max_nfev=6,
    )
    rms_k = np.sqrt(np.mean((heat_pump_tank_c(rows, *fit.x) - rows[:, 3:9])[half:] ** 2))
    print(f"{name}: {rms_k:.2f} K RMS on the second half, with {fit.x.round(3)}")
    assert rms_k < 2


def grabo_outlet_c(minutes, pcm_mass_kg):
    pcm = {"density_kg_m3": 1280, "specific_heat_j_kgk": 3000, "latent_j_kg": 240e3, "melt_start_c": 56}
    pcm |= {"melt_end_c": 58, "conductivity_curve_w_mk": [(56, 1.0), (58, 0.6)]}
    capsules = {"shape": "slab", "diameter_m": 0.011, "film_w_m2k": 120, "pcm_mass_kg": pcm_mass_kg, "radial_cells": 4}
    model = build(PcmTank(volume_l=781, height_m=1.45, loss_w_k=0, capsules=capsules, pcm=pcm), Setting())
    states = [model.uniform_state(47)]
    while 5 * len(states) < minutes[-1] + 5:
        states.append(model.step(states[-1], {"charge_kg_s": 0.1, "charge_c": 67.0}, 0, 300).state)
    return np.interp(minutes, 5 * np.arange(len(states)), [model.observe(s, {}, 0)["return_c"][0] for s in states])


def test_grabos_pcm_tank_keeps_its_known_error(shared):
    """The PCM mass is what holds the 41.5 kWh under the measured curve, so this checks its shape alone.

    The real material melts over a wider range than the stated 56 to 58 °C, which leaves 1.2 K.
    """
    minutes, outlet_c = np.loadtxt(shared / "data" / "pcm" / "grabo2021_outlet_measured_digitised.txt").T
    mass_kg = (41.5 * 3.6e6 - 781 * 4186 * 20) / (3000 * 20 + 240e3 - 4186 * 20 / 1.28)
    rms_k = np.sqrt(np.mean((grabo_outlet_c(minutes, mass_kg) - outlet_c) ** 2))
    print(f"{rms_k:.2f} K RMS with {mass_kg:.0f} kg")
    assert rms_k < 1.25
