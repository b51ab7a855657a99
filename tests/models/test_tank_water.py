"""The water column: transport, heaters, losses and loops."""

import math

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.special import erf, gammainc

from twin.models.base import Setting
from twin.models.pcm_tank import WATER_J_KGK, build
from twin.site.pcm_tank import PcmTank
from twin.site.relays import Heater

IDEAL = {"loss_w_k": 0, "vertical_conductivity_w_mk": 0, "inlet_mixing_share": 0, "dispersion_m": 0}
NOON_S = 1_782_038_700  # 21 June 2026, at 19 °E


def tank(heater=None, refine=1, **keys):
    heaters = {"h": Heater(asset="tank", power_w=2000, **heater)} if heater else {}
    return build(PcmTank(**{"volume_l": 200, "height_m": 1.0} | keys), Setting(heaters=heaters, refine=refine))


def run(model, state, inputs, duration_s, steps=1):
    for _ in range(steps):
        state = model.step(state, inputs, 0, duration_s / steps).state
    return state


def layered(model):
    return model.state_from_profile(np.where(model.heights_m > 0.5, 60.0, 20.0)[None])


def test_buoyancy_is_isotonic_regression():
    water_c = np.random.default_rng(0).uniform(10, 80, (30, 20))
    expected_c = np.array([isotonic_regression(row).x for row in water_c])
    assert tank().constrain(water_c) == pytest.approx(expected_c)


def test_a_heater_warms_only_the_water_above_it():
    model = tank({"height_m": 0.5}, **IDEAL)
    water_c = run(model, model.uniform_state(20), {"heater:h": 2000.0, "heater_factor": 0.9}, 3600)[0]
    assert water_c == pytest.approx([20] * 10 + [20 + 0.9 * 2000 * 3600 / (100 * WATER_J_KGK)] * 10)


def test_a_coil_gives_its_heat_along_its_height():
    model = tank({"height_m": 0.25, "top_m": 0.75}, **IDEAL)
    rise_k = (run(model, layered(model), {"heater:h": 2000.0}, 600) - layered(model))[0]
    half_k = 1000 * 600 / (10 * WATER_J_KGK)
    assert rise_k == pytest.approx([0] * 5 + [half_k / 5] * 5 + [half_k / 10] * 10)


def test_the_heater_input_has_its_own_height():
    model = tank(heater_height_m=1.0, **IDEAL)
    water_c = run(model, model.uniform_state(20), {"heater_w": 418.6}, 100)[0]
    assert water_c == pytest.approx([20] * 19 + [21])


def test_standing_loss_is_exponential_and_goes_to_the_room():
    model = tank(bottom_loss_share=0)
    step = model.step(model.uniform_state(60), {"ambient_c": 20.0, "loss_factor": 1.5}, 0, 86400)
    assert step.state == pytest.approx(20 + 40 * math.exp(-3 * 86400 / (200 * WATER_J_KGK)))
    assert step.released_j["ambient_c"] == pytest.approx(step.heat_out_j)
    assert model.observe(model.uniform_state(60), {"ambient_c": 20.0}, 0)["heat_out_w"] == pytest.approx(80)


def test_the_bottom_cools_first():
    model = tank()
    water_c = run(model, model.uniform_state(60), {}, 8 * 3600)[0]
    assert water_c[0] < water_c[-1] - 0.5


def test_a_standing_thermocline_spreads_by_conduction():
    model = tank(loss_w_k=0, sections=40)
    width_m = 2 * math.sqrt(1.2 / (1000 * WATER_J_KGK) * 43200)
    expected_c = 40 + 20 * erf((model.heights_m - 0.5) / width_m)
    assert run(model, layered(model), {}, 43200)[0] == pytest.approx(expected_c, abs=0.05)


@pytest.mark.parametrize("steps", [1, 200])
def test_the_thermocline_stays_sharp_as_it_moves(steps):
    model = tank(**IDEAL)
    water_c = run(model, layered(model), {"draw_kg_s": 0.1, "mains_c": 20.0}, 600, steps)[0]
    assert water_c[:14] == pytest.approx(20, abs=0.5)
    assert water_c[18:] == pytest.approx(60, abs=0.5)


def test_transport_converges_at_second_order_or_better():
    errors_k = []
    for refine in 2, 4, 8:
        model = tank(refine=refine, **IDEAL)
        start_c, expected_c = (40 + 20 * erf((model.heights_m - at_m) / 0.08) for at_m in (0.35, 0.65))
        water_c = run(model, start_c[None], {"draw_kg_s": 0.01, "mains_c": 20.0}, 6000, 17 * refine)[0]
        errors_k.append(np.abs(water_c - expected_c).mean())
    assert np.log2(np.divide(errors_k[:-1], errors_k[1:])).min() > 1.9


def test_the_inlet_zone_dilutes_like_a_stirred_vessel():
    model = tank(**IDEAL | {"inlet_mixing_share": 0.25})
    water_c = run(model, model.uniform_state(60), {"draw_kg_s": 0.1, "mains_c": 10.0}, 500)[0]
    assert water_c[:3] == pytest.approx(10 + 50 / math.e, abs=0.05)
    assert water_c[13:] == pytest.approx(60, abs=0.05)


def test_a_dip_tube_cools_the_top_and_warms_the_inflow():
    model = tank(dip_tube_share=0.1, **IDEAL)
    water_c = run(model, model.uniform_state(60), {"draw_kg_s": 0.1, "mains_c": 10.0}, 600)[0]
    assert water_c[-1] == pytest.approx(10 + 50 * math.exp(-0.1 * 0.3))
    assert 13 < water_c[0] < 15


@pytest.mark.parametrize("capsules", [None, {"volume_share": 0.3}])
def test_a_shower_with_the_heater_on_hardly_depends_on_the_step(capsules):
    model = tank({"height_m": 0.15}, capsules=capsules)
    inputs = {"draw_kg_s": 0.07, "heater:h": 2000.0}
    long, short = (run(model, model.uniform_state(60), inputs, 900, steps) for steps in (1, 15))
    assert np.sqrt(np.mean(model.water_c(long - short) ** 2)) < 0.5
    assert model.energy_j(long) == pytest.approx(model.energy_j(short), rel=0.002)


def test_a_draw_of_many_tanks_in_one_step_takes_exactly_the_stored_heat():
    model = tank(loss_w_k=0)
    step = model.step(model.uniform_state(60), {"draw_kg_s": 1.0, "mains_c": 10.0}, 0, 2000)
    assert step.state == pytest.approx(10)
    assert step.heat_out_j == pytest.approx(200 * WATER_J_KGK * 50)
    assert step.means["outlet_c"] == pytest.approx(15)


def test_a_mixing_valve_takes_only_the_heat_that_the_tap_needs():
    model = tank(tap_c=40, **IDEAL)
    state = np.vstack([model.uniform_state(c) for c in (70, 45, 30)])
    inputs, expected_w = {"draw_kg_s": 0.1, "mains_c": 10.0}, 0.1 * WATER_J_KGK * np.array([30, 30, 20])
    assert model.step(state, inputs, 0, 600).heat_out_j == pytest.approx(600 * expected_w)
    assert model.observe(state, inputs, 0)["heat_out_w"] == pytest.approx(expected_w)


def test_equal_charge_and_draw_leave_the_middle_alone():
    model = tank(**IDEAL)
    step = model.step(layered(model), {"draw_kg_s": 0.1, "charge_kg_s": 0.1, "charge_c": 70.0}, 0, 7200)
    assert step.state[0, 2:-2] == pytest.approx(layered(model)[0, 2:-2], abs=0.05)
    assert step.state[0, [0, -1]] == pytest.approx([10, 70], abs=0.05)
    assert step.heat_in_j == pytest.approx(720 * WATER_J_KGK * (70 - step.means["return_c"]))


def test_a_mixed_tank_blends_charge_and_mains():
    model = tank(sections=1, loss_w_k=0)
    inputs = {"draw_kg_s": 0.1, "mains_c": 10.0, "charge_kg_s": 0.3, "charge_c": 70.0}
    assert run(model, model.uniform_state(20), inputs, 600) == pytest.approx(55 - 35 * math.exp(-1.2), abs=0.25)


def test_a_variable_inlet_spares_the_hot_top_and_a_fixed_one_does_not():
    models = [tank(inlet=inlet, **IDEAL) for inlet in ("variable", "fixed")]
    variable, fixed = (run(m, layered(m), {"charge_kg_s": 0.1, "charge_c": 40.0}, 500)[0] for m in models)
    assert variable[10:] == pytest.approx(60)
    assert variable[9] == pytest.approx(40, abs=0.5)
    assert fixed[-1] < 55
    assert fixed.mean() == pytest.approx(variable.mean(), abs=0.05)


def test_the_papers_sections_respond_as_tanks_in_series():
    model = tank(sections=8, water_scheme="paper", **IDEAL)
    water_c = run(model, model.uniform_state(60), {"draw_kg_s": 0.1, "mains_c": 10.0}, 1000)[0]
    assert water_c == pytest.approx(60 - 50 * gammainc(np.arange(1, 9), 4), abs=0.4)


def test_the_papers_sections_swap_so_that_cold_charge_sinks_unmixed():
    models = [tank(water_scheme=scheme, **IDEAL) for scheme in ("paper", "default")]
    swapped, mixed = (run(m, m.uniform_state(60), {"charge_kg_s": 0.1, "charge_c": 20.0}, 200)[0] for m in models)
    assert np.all(np.diff(swapped) >= -1e-9)
    assert np.ptp(swapped) > 1 > np.ptp(mixed)


def solar_tank(**collector):
    inputs = {"horizontal_irradiance_w_m2": 800}
    return tank(collector={"area_m2": 4} | collector, inputs=inputs, inlet="variable", loss_w_k=0)


def test_the_collector_gains_what_hottel_and_whillier_say():
    model = solar_tank(tilt_deg=0)
    step = model.step(model.uniform_state(30), {"horizontal_irradiance_w_m2": 800.0, "outdoor_c": 15.0}, NOON_S, 600)
    flow_w_m2k = 0.01 * WATER_J_KGK
    removal = flow_w_m2k / 4 * (1 - math.exp(-4 / flow_w_m2k))
    assert step.heat_in_j == pytest.approx(600 * 4 * removal * (0.78 * 800 - 4 * 15))


def test_the_collector_pump_rests_in_weak_sun_and_over_a_hot_tank():
    model = solar_tank()
    state = np.vstack([model.uniform_state(c) for c in (50, 50, 86, 50)])
    gained_j = model.step(state, {"horizontal_irradiance_w_m2": np.array([0, 150, 900, 900.0])}, NOON_S, 600).heat_in_j
    assert gained_j[:3] == pytest.approx(0, abs=1e-3)
    assert gained_j[3] > 1e6


def test_a_collector_facing_north_gains_less():
    south, north = (
        model.step(model.uniform_state(20), {"horizontal_irradiance_w_m2": 800.0}, NOON_S, 600).heat_in_j
        for model in (solar_tank(), solar_tank(azimuth_deg=0))
    )
    assert 0 < north < 0.7 * south


def test_a_day_of_sun_closes_its_balance_and_stops_near_the_limit():
    model = solar_tank(max_c=70)
    inputs = {"horizontal_irradiance_w_m2": 700.0, "draw_kg_s": 0.001}
    step = model.step(model.uniform_state(20), inputs, NOON_S - 43200, 86400)
    assert model.energy_j(step.state - model.uniform_state(20)) == pytest.approx(step.heat_in_j - step.heat_out_j)
    assert 65 < step.state.max() < 80
