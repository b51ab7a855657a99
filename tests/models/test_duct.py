"""The ground duct against analytic solutions and its paper."""

import math

import numpy as np
import pytest

from twin.models.base import Setting
from twin.models.climate import CLIMATES, YEAR_S
from twin.models.ground_duct import build, exodus
from twin.models.ground_duct.air import film_w_m2k
from twin.models.ground_duct.typical_days import typical_days
from twin.models.room import AIR_J_M3K
from twin.site.ground_duct import GroundDuct, SoilLayer
from twin.studies.reference.duct import bessel_response, cases, lag_h, simulated_response, unbounded_duct
from twin.times import DAY_S, HOUR_S

NEW_YEAR_S = 1767225600.0


def steady(duct, refine=1.0, **inputs):
    model = build(duct, Setting(refine=refine))
    state = model.periodic_states(inputs, 0, np.zeros(1))
    return {name: float(value[0]) for name, value in model.observe(state, inputs, 0).items()}


def test_every_reference_case_passes():
    assert [case.name for case in cases() if not case.passed] == []


@pytest.mark.parametrize(
    ("diameter_m", "length_m", "speed_m_s", "amplitudes", "lags_h"),
    [(0.8, 5, 5, (0.9618, 0.9914, 0.9949), (0.045, 4.2)), (0.2, 30, 2, (0.1348, 0.3896, 0.4963), (1.31, 225))],
)
def test_the_bessel_solution_matches_an_independent_one(diameter_m, length_m, speed_m_s, amplitudes, lags_h):
    periods_s = (DAY_S, YEAR_S, math.inf)
    responses = [bessel_response(unbounded_duct(diameter_m, length_m), speed_m_s, period_s) for period_s in periods_s]
    assert np.exp(np.real(responses)) == pytest.approx(amplitudes, abs=1e-4)
    assert list(map(lag_h, responses[:2], periods_s)) == pytest.approx(lags_h, rel=0.012)


@pytest.mark.parametrize("seed", range(6))
def test_other_ducts_and_soils_follow_the_bessel_solution(seed):
    random = np.random.default_rng(seed)
    diameter_m, speed_m_s = np.exp(random.uniform(np.log([0.1, 0.1]), np.log([1.5, 8]))).tolist()
    soil = SoilLayer(conductivity_w_mk=random.uniform(0.3, 3), specific_heat_j_kgk=random.uniform(600, 1800))
    duct = unbounded_duct(diameter_m, random.uniform(5, 60), soil)
    model = build(duct, Setting())
    for period_s in (DAY_S, YEAR_S, math.inf):
        exact, ours = bessel_response(duct, speed_m_s, period_s), simulated_response(model, speed_m_s, period_s)
        assert math.exp(ours.real) == pytest.approx(math.exp(exact.real), abs=0.004)
        if period_s == DAY_S:
            assert lag_h(ours, DAY_S) == pytest.approx(lag_h(exact, DAY_S), abs=0.06)


def soil_resistance_mk_w(duct, speed_m_s, diameter_m):
    """From the steady outlet, less the film's part."""
    outlet_c = steady(duct, air_speed_m_s=speed_m_s, inlet_c=9, sol_air_c=8)["outlet_c"]
    total_mk_w = -duct.length_m / (AIR_J_M3K * duct.area_m2 * speed_m_s * math.log(outlet_c - 8))
    return total_mk_w - 1 / (film_w_m2k(speed_m_s, diameter_m) * duct.perimeter_m)


def test_a_duct_under_a_surface_has_the_textbook_shape_factor():
    duct = GroundDuct(depth_m=1.5, side_m=60, water_table={"depth_m": 60}, surface={"film_w_m2k": 1e5})
    assert soil_resistance_mk_w(duct, 3, 0.2) == pytest.approx(math.acosh(15) / (2 * math.pi * 1.74), rel=0.01)


def test_a_square_duct_acts_as_a_circle_of_its_conformal_radius():
    duct = GroundDuct(width_m=0.2, height_m=0.2, far_field_m=10)
    assert soil_resistance_mk_w(duct, 8, 0.2) == pytest.approx(math.log(10 / 0.118) / (2 * math.pi * 1.74), rel=0.015)


@pytest.mark.parametrize("strip_m2k_w", [None, 2.0])
def test_layers_and_a_wide_strip_add_up_as_resistances(strip_m2k_w):
    duct = GroundDuct(
        depth_m=5,
        soil=[{"thickness_m": 0.7, "conductivity_w_mk": 0.5}, {"conductivity_w_mk": 2}],
        insulation=strip_m2k_w and {"width_m": 100, "resistance_m2k_w": strip_m2k_w},
        probes={"joint": {"depth_m": 0.7, "offset_m": 6}},
    )
    below_m2k_w, above_m2k_w = 7.3 / 2, 0.7 / 0.5 + 1 / 15.5 + (strip_m2k_w or 0)
    joint_c = steady(duct, air_speed_m_s=0, inlet_c=0, sol_air_c=20)["joint"]
    assert joint_c == pytest.approx(8 + 12 * below_m2k_w / (below_m2k_w + above_m2k_w), abs=0.01)


def test_a_perfect_strip_shields_the_ground_under_it():
    probes = {"under": {"depth_m": 0.1}, "beside": {"depth_m": 0.1, "offset_m": 7}}
    inputs = {"air_speed_m_s": 0, "inlet_c": 0, "sol_air_c": -10}
    narrow = steady(GroundDuct(insulation={"width_m": 4}, probes=probes), **inputs)
    assert narrow["under"] > narrow["beside"] + 3
    assert steady(GroundDuct(insulation={"width_m": 16}, probes=probes), **inputs)["under"] == pytest.approx(8)


@pytest.mark.parametrize("climate", CLIMATES)
def test_undisturbed_soil_follows_the_damped_yearly_wave(climate):
    depths_m, days = np.array([0.0, 0.5, 1.0, 2.5]), np.arange(0, 365, 30)
    year = CLIMATES[climate]
    duct = GroundDuct(
        climate=climate,
        water_table={"depth_m": 25, "temperature_c": year.sol_air_mean_c},
        probes={str(depth_m): {"depth_m": depth_m, "offset_m": 6} for depth_m in depths_m.tolist()},
    )
    model = build(duct, Setting())
    seen = model.observe(model.periodic_states({}, NEW_YEAR_S, days), {}, NEW_YEAR_S)
    per_m = np.sqrt(2j * np.pi / YEAR_S / 0.5e-6)
    angles = 2 * np.pi * (NEW_YEAR_S + days * DAY_S) / YEAR_S - 1.829
    waves = np.exp(1j * angles - per_m * depths_m[:, None]) / (1 + 1.74 * per_m / 15.5)
    expected_c = year.sol_air_mean_c + year.sol_air_swing_k * waves.imag
    assert np.array([seen[name] for name in duct.probes]) == pytest.approx(expected_c, abs=0.04)


def test_the_resting_state_is_what_steps_lead_to_and_repeats_yearly():
    model, inputs = build(GroundDuct(fan_hours="07:30-19:00", slices=4), Setting()), {"air_speed_m_s": 2.0}
    start = model.resting_state(inputs, NEW_YEAR_S)
    spring = model.step(start, inputs, NEW_YEAR_S, 90 * DAY_S).state
    assert spring == pytest.approx(model.resting_state(inputs, NEW_YEAR_S + 90 * DAY_S), abs=1e-5)
    assert np.abs(spring - start).max() > 1
    assert model.resting_state(inputs, NEW_YEAR_S + 1461 * DAY_S) == pytest.approx(start, abs=0.005)


def test_the_film_is_laminar_below_the_critical_reynolds_number():
    assert film_w_m2k(2.0, 0.2) == pytest.approx(11.065, abs=0.001)
    assert film_w_m2k(np.array([0.05, 0.17]), 0.2) == pytest.approx(5.97 * 0.0257 / 0.2)
    assert film_w_m2k(0.18, 0.2) > 2 * film_w_m2k(0.17, 0.2)


@pytest.mark.parametrize("shape", [{}, {"width_m": 0.4, "height_m": 0.3}])
def test_grid_and_slices_converge_at_second_order(shape):
    duct = GroundDuct(slices=4, **shape)
    coarse, middle, fine = (typical_days(duct, 2, Setting(refine=refine)).outlet_c for refine in (0.5, 1, 2))
    assert math.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) == pytest.approx(2, abs=0.2)


def test_steps_converge_at_second_order():
    model = build(unbounded_duct(0.2, 30), Setting())
    coarse, middle, fine = (simulated_response(model, 2, DAY_S, steps) for steps in (24, 48, 96))
    assert math.log2(abs(coarse - middle) / abs(middle - fine)) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("keys", [{}, {"fan_hours": "08:00-18:00", "insulation": {"width_m": 4}, "climate": "cold"}])
def test_the_exodus_method_agrees_with_the_default_scheme(keys):
    ours, papers = (typical_days(GroundDuct(scheme=s, **keys), 2, Setting()).outlet_c for s in ("default", "paper"))
    assert papers == pytest.approx(ours, abs=0.2, nan_ok=True)
    assert np.isnan(papers).sum() == (12 * 14 if keys else 0)


def test_exodus_weights_are_the_explicit_scheme_run_backwards(monkeypatch):
    monkeypatch.setattr(exodus, "LEFT_OVER", 1e-5)
    model = build(
        GroundDuct(scheme="paper", slices=1, length_m=1e-6, water_table={"temperature_c": 0}), Setting(refine=0.6)
    )
    factors = exodus.response_factors(model.shapes.soil, float(film_w_m2k(2.0, 0.2)), [True] * 24)
    assert min(factors.hourly.min(), factors.daily.min()) >= 0
    state, inputs = model.uniform_state(0), {"air_speed_m_s": 2.0, "inlet_c": 1.0, "sol_air_c": 0.0}
    for hour in range(48):
        state = model.step(state, inputs, 0, HOUR_S).state
        assert state @ model.shapes.wall == pytest.approx(factors.hourly[0, : 25 + hour, exodus.AIR].sum(), abs=0.003)


def test_the_papers_scheme_steps_like_the_default_one():
    outlets_c = []
    for scheme in ("default", "paper"):
        model = build(GroundDuct(scheme=scheme), Setting())
        state, inputs = model.uniform_state(8), {"air_speed_m_s": 2.0, "inlet_c": -10.0}
        step = model.step(state, inputs, NEW_YEAR_S, 2 * DAY_S)
        gained_j = model.energy_j(step.state) - model.energy_j(state)
        assert gained_j == pytest.approx(step.heat_in_j - step.heat_out_j, rel=1e-6)
        outlets_c.append(model.observe(step.state, inputs, NEW_YEAR_S)["outlet_c"])
    assert outlets_c[1] == pytest.approx(outlets_c[0], abs=0.1)
