import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sensors.errors import InputError
from twin.models import sun
from twin.models.accumulator import build
from twin.models.accumulator.analytic import film_share, flux_rise_k
from twin.models.accumulator.coolants import Coolant
from twin.models.accumulator.pipes import heat_pump_w, nusselt
from twin.models.base import Setting
from twin.models.installation import Installation
from twin.site.accumulator import Accumulator, HeatPump
from twin.site.loader import parse_site
from twin.studies.reference.accumulator import cases
from twin.times import parse_time

JUNE_S = parse_time("2026-06-21T00:00:00Z")
BARE = {"absorptance": 1, "film_w_m2k": 0}
SLABS = {
    "paper": (0.15, 2.1, 2300),
    "tile": (0.02, 1.3, 2000),
    "brick": (0.38, 0.7, 1500),
    "aerated": (0.24, 0.2, 600),
    "massive": (1.0, 2.5, 2400),
}


def slab(refine=1.0, **keys):
    return build(Accumulator(**keys), Setting(refine=refine))


def inputs(**given):
    return {key: value for key, value in Accumulator().inputs if value is not None} | given


def probed(name, refine=1.0, **keys):
    thickness_m, conductivity, density = SLABS[name]
    depths_m = thickness_m * np.array([0, 0.013, 0.1, 0.27, 0.5, 0.81, 1])
    material = {"conductivity_w_mk": conductivity, "density_kg_m3": density}
    probes = {str(i): {"depth_m": depth_m} for i, depth_m in enumerate(depths_m.tolist())}
    return slab(refine, thickness_m=thickness_m, material=material, probes=probes, **keys), depths_m


def probes_after(model, driven, time_s):
    seen = model.observe(model.step(model.uniform_state(10), driven, 0, time_s).state, driven, time_s)
    return np.array([seen[name][0] for name in model.spec.probes])


def installation(**assets):
    return Installation(parse_site({"site": {"name": "t"}, "assets": assets}))


def test_reference_cases_pass():
    assert [case for case in cases() if not case.passed] == []


@pytest.mark.parametrize("name", SLABS)
@pytest.mark.parametrize("time_s", [10, 600, 1800, 21600, 86400])
def test_any_slab_matches_the_series(name, time_s):
    model, depths_m = probed(name, front=BARE, back=BARE)
    material, thickness_m = model.spec.material, model.spec.thickness_m
    exact_c = 10 + flux_rise_k(material, thickness_m, 450, depths_m, time_s)
    assert probes_after(model, inputs(front_irradiance_w_m2=450.0), time_s) == pytest.approx(exact_c, abs=0.02)

    face = {"absorptance": 0.5, "film_w_m2k": 25}
    model, _ = probed(name, front=face, back=face)
    from_face_m = np.minimum(depths_m, thickness_m - depths_m)
    exact_c = 10 + (30 + 0.5 * 500 / 25 - 10) * film_share(material, thickness_m / 2, 25, from_face_m, time_s)
    driven = inputs(front_irradiance_w_m2=500.0, back_irradiance_w_m2=500.0, front_air_c=30.0)
    assert probes_after(model, driven, time_s) == pytest.approx(exact_c, abs=0.02)


@pytest.mark.parametrize("scheme", ["default", "paper"])
def test_the_error_falls_at_second_order(scheme):
    errors_k = []
    for refine in (0.5, 1, 2):
        model = slab(refine, scheme=scheme, front={"film_w_m2k": 20}, back=BARE)
        field_c = model.step(model.uniform_state(0), inputs(front_air_c=30.0), 0, 1800).state[0]
        errors_k.append(abs(field_c - 30 * film_share(model.spec.material, 0.15, 20, model.depths_m, 1800)).max())
    assert -np.diff(np.log2(errors_k)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"cell_m": 0.001}], ids=["5 mm", "1 mm, where 1 s is unstable"])
def test_the_papers_scheme_agrees_with_the_default(keys):
    """0.02 K is twice the 5 mm grid's error against the series in the paper's case."""
    common = {"sun_on": "both", "pipes": {"depth_m": 0.04}, "azimuth_deg": 100}
    driven = inputs(cloud_fraction=0.3, back_air_c=20.0, coolant_c=-2.0)
    ours, theirs = probed("paper", **common)[0], probed("paper", **common, **keys, scheme="paper")[0]
    steps = [model.step(model.uniform_state(10), driven, JUNE_S, 9 * 3600) for model in (ours, theirs)]
    seen = [model.observe(step.state, driven, JUNE_S) for model, step in zip((ours, theirs), steps, strict=True)]
    for name in ours.spec.probes:
        assert seen[1][name] == pytest.approx(seen[0][name], abs=0.02)
    stored_j = theirs.energy_j(steps[1].state - 10)
    assert stored_j == pytest.approx(steps[1].heat_in_j - steps[1].heat_out_j, rel=1e-6)


@settings(max_examples=80)
@given(st.integers(0, 2**32), st.sampled_from([1.0, 7.0, 60.0, 900.0, 5000.0, 86400.0]))
def test_energy_closes_and_temperatures_stay_in_bounds(seed, dt_s):
    rng, members = np.random.default_rng(seed), 4
    faces = {side: {"film_w_m2k": rng.uniform(1, 40)} for side in ("front", "back")}
    model = slab(
        thickness_m=rng.uniform(0.03, 0.6),
        area_m2=rng.uniform(0.5, 50),
        material={"conductivity_w_mk": rng.uniform(0.15, 3), "density_kg_m3": rng.uniform(500, 2600)},
        pipes={"spacing_m": rng.uniform(0.03, 0.4)} if rng.random() < 0.7 else None,
        **faces,
    )
    state = rng.choice([-10.0, 15.0, 40.0], (members, model.size))
    driven = inputs(
        **{key: rng.choice([-10.0, 40.0], members) for key in ("front_air_c", "back_air_c", "coolant_c")},
        **{name: rng.uniform(factor.low, factor.high, members) for name, factor in model.factors.items()},
        front_irradiance_w_m2=np.array([0, 0, 0, rng.uniform(0, 1000)]),
        pump=rng.choice([0.0, 1.0], members),
        flow_kg_s=rng.uniform(0, 2, members),
    )
    step = model.step(state, driven, JUNE_S, dt_s)
    stored_j = model.energy_j(step.state) - model.energy_j(state)
    flows_j = [step.heat_in_j, step.means["extracted_w"] * dt_s, *step.released_j.values()]
    assert (abs(stored_j - step.heat_in_j + step.heat_out_j) <= 1e-6 * np.abs(flows_j).sum(axis=0)).all()
    assert step.heat_out_j == pytest.approx(sum(flows_j[1:]))
    sol_air_c = 40 + step.heat_in_j / dt_s / (model.films_w_k[0] * driven["film_factor"])
    assert step.state.min() >= -10 - 1e-6
    assert (step.state.max(axis=1) <= sol_air_c + 1e-6).all()


def test_a_day_with_sun_and_pipes_matches_an_independent_integration():
    model = slab(area_m2=10, azimuth_deg=120, pipes={"depth_m": 0.05}, back={"film_w_m2k": 8})
    driven = inputs(cloud_fraction=0.0, back_air_c=20.0)
    pipes_w_m2k, cell_m = model.register.exchange(0.1, 0.0)[0] / 10, 0.0025

    def warming(time_s, field_c):
        now = sun.position(JUNE_S + time_s, 52, 19)
        ghi = sun.clear_sky_w_m2(now)
        gain = np.diff(np.pad(1.7 * np.diff(field_c) / cell_m, 1))
        gain[0] += 0.65 * sun.plane_w_m2(now, ghi, sun.diffuse_w_m2(now, ghi), 90, 120, 0.2) + 15 * (10 - field_c[0])
        gain[-1] += 8 * (20 - field_c[-1])
        gain[20] -= pipes_w_m2k * field_c[20]
        gain[[0, -1]] *= 2
        return gain / (2.3e6 * cell_m)

    theirs_c = solve_ivp(warming, (0, 8 * 3600), np.full(61, 10.0), "BDF", rtol=1e-6, atol=1e-6, max_step=600).y[:, -1]
    ours_c = model.step(model.uniform_state(10), driven, JUNE_S, 8 * 3600).state[0]
    assert np.interp(np.arange(61) * cell_m, model.depths_m, ours_c) == pytest.approx(theirs_c, abs=0.05)


def test_members_follow_their_own_factors_and_pumps():
    model = slab(area_m2=10, pipes={})
    own = {"film_factor": np.array([0.5, 2.0]), "sun_factor": np.array([1.3, 0.6]), "pump": np.array([0.0, 1.0])}
    driven = inputs(front_irradiance_w_m2=600.0)
    together = model.step(np.full((2, model.size), 10.0), driven | own, 0, 6 * 3600).state
    for member, (film, light, pump) in enumerate(zip(*own.values(), strict=True)):
        face = {"film_w_m2k": float(15 * film), "absorptance": float(0.65 * light)}
        alone = slab(area_m2=10, pipes={}, front=face, back=face)
        exact_c = alone.step(alone.uniform_state(10), driven | {"pump": pump}, 0, 6 * 3600).state[0]
        assert together[member] == pytest.approx(exact_c, abs=0.1)


@pytest.mark.parametrize("source", [{"cloud_fraction": 0.4}, {}], ids=["cloud", "monthly"])
def test_one_long_step_absorbs_what_many_short_ones_do(source):
    model = slab(sun_on="both", azimuth_deg=110, monthly_sun_kwh_m2=[150] * 12)
    state, short_j = model.uniform_state(10), 0.0
    for time_s in JUNE_S + np.arange(0, 86400, 120.0):
        short_j += model.observe(state, inputs(**source), time_s + 60)["absorbed_w"] * 120
    assert model.step(state, inputs(**source), JUNE_S, 86400).heat_in_j == pytest.approx(short_j, rel=2e-3)


def test_a_days_mean_irradiance_is_spread_over_its_daylight():
    def absorbed_j(driven, **keys):
        model = slab(**keys)
        return model.step(model.uniform_state(10), inputs(**driven), JUNE_S, 86400).heat_in_j[0]

    mean_w_m2 = float(np.mean(sun.ghi_from_cloud_w_m2(JUNE_S + np.arange(0, 86400, 60.0), 52, 19, 0.5)))
    measured = {"horizontal_irradiance_w_m2": mean_w_m2}
    assert absorbed_j(measured, tilt_deg=0) == pytest.approx(0.65 * mean_w_m2 * 86400)
    assert absorbed_j(measured) == pytest.approx(absorbed_j({"cloud_fraction": 0.5}), rel=0.03)
    overcast = measured | {"diffuse_irradiance_w_m2": mean_w_m2}
    assert absorbed_j(overcast) == pytest.approx(0.65 * mean_w_m2 * 86400 * (0.5 + 0.2 * 0.5))


def test_the_back_gets_the_sun_of_the_opposite_plane():
    def absorbed_w(**keys):
        model = slab(**keys)
        driven = inputs(horizontal_irradiance_w_m2=np.array([500.0, -3.0]))
        return model.observe(np.zeros((2, model.size)), driven, JUNE_S + 6 * 3600)["absorbed_w"]

    east, west = absorbed_w(tilt_deg=70, azimuth_deg=90), absorbed_w(tilt_deg=110, azimuth_deg=270)
    assert east[0] > 3 * west[0] > 0 == east[1]
    assert absorbed_w(tilt_deg=110, azimuth_deg=270, sun_on="both") == pytest.approx(east + west)


def test_absorptance_varies_by_month_and_by_input():
    model = slab(front={"absorptance": [0.2] * 6 + [0.8] * 6})
    state, driven = model.uniform_state(10), inputs(front_irradiance_w_m2=100.0)
    turn_s = parse_time("2026-07-01T00:00:00Z") - 19 / 15 * 3600
    assert model.step(state, driven, turn_s - 3600, 7200).heat_in_j == pytest.approx((20 + 80) * 3600)
    assert model.step(state, driven | {"front_absorptance": 0.5}, turn_s, 3600).heat_in_j == pytest.approx(50 * 3600)


@pytest.mark.parametrize(
    ("name", "share", "at_c", "expected", "freezing_c"),
    [("water", 0, 20, (4182, 0.598, 1.0e-3), 0), ("ethylene_glycol", 0.3, 0, (3660, 0.445, 4.3e-3), -14.6)],
)
def test_coolants_have_handbook_properties(name, share, at_c, expected, freezing_c):
    coolant = Coolant(name, share)
    assert coolant.at(at_c) == pytest.approx(expected, rel=0.03)
    assert coolant.freezing_c == pytest.approx(freezing_c, abs=0.5)


def test_the_pipe_film_joins_the_laminar_and_turbulent_limits():
    assert nusselt(100.0, 7.0, 1e-6) == pytest.approx(3.66, abs=0.01)
    assert nusselt(5e4, 5.0, 1e-3) == pytest.approx(0.023 * 5e4**0.8 * 5**0.4, rel=0.15)  # Dittus and Boelter
    rises = np.diff(np.log(nusselt(np.geomspace(10, 1e5, 3000), 30.0, 1e-3)))
    assert rises.min() > 0
    assert rises.max() < 0.05


def test_steady_extraction_matches_the_shape_factor_of_a_row_of_pipes():
    pipes = {"depth_m": 0.2, "spacing_m": 0.25, "wall_m": 0, "coolant": "water"}
    model = slab(thickness_m=0.5, area_m2=2, pipes=pipes, front={"film_w_m2k": 1e5}, back=BARE)
    driven = inputs(front_air_c=25.0, coolant_c=5.0, flow_kg_s=50.0)
    seen = model.observe(model.step(model.uniform_state(5), driven, 0, 15 * 86400).state, driven, 0)
    shape = 2 * np.pi / np.log(2 * 0.25 / (np.pi * 0.02) * np.sinh(2 * np.pi * 0.2 / 0.25))
    assert seen["extracted_w"] == pytest.approx(8 * shape * 1.7 * 20, rel=2e-3)


def test_the_coolant_carries_the_extracted_heat_to_the_heat_pump():
    model = slab(area_m2=20, pipes={"coolant": "water", "count": 2})
    state, driven = model.uniform_state(20), inputs(coolant_c=5.0)
    seen = model.observe(state, driven, 0)
    assert seen.keys() == set(model.spec.observed())
    assert 5 < seen["outlet_c"] < 20
    assert seen["extracted_w"] == pytest.approx(0.1 * 4202 * (seen["outlet_c"] - 5), rel=2e-3)
    assert seen["heat_pump_heat_w"] == pytest.approx(seen["extracted_w"] + seen["heat_pump_electric_w"])
    assert seen["heat_pump_heat_w"] / seen["heat_pump_electric_w"] == pytest.approx(0.5 * 313.15 / 40)
    assert heat_pump_w(HeatPump(), -100.0, 5.0) == (0, 0)
    for stopped in ({"pump": 0.0}, {"flow_kg_s": 0.0}):
        seen = model.observe(state, driven | stopped, 0)
        assert (seen["extracted_w"], seen["outlet_c"]) == (0, 20)


def test_pipes_work_in_the_cooling_period_of_the_sites_clock():
    table = {"site": {"name": "t", "timezone": "Europe/Warsaw"}, "assets": {}}
    table["assets"]["s"] = {"model": "accumulator", "pipes": {"hours": "23:00-01:10"}}
    model = Installation(parse_site(table)).models["s"]
    state = model.uniform_state(10)
    extracted_w = [model.step(state, inputs(), JUNE_S + h * 3600, 3600).means["extracted_w"][0] for h in range(24)]
    assert np.flatnonzero(extracted_w).tolist() == [21, 22, 23]
    assert extracted_w[23] == pytest.approx(extracted_w[22] / 6, rel=0.25)


def test_a_heated_one_sided_slab_gives_its_back_heat_to_the_room():
    wall = {"model": "accumulator", "area_m2": 10, "inputs": {"back_air_c": "room.air_c", "heater_w": 2000}}
    house = installation(wall=wall | {"front": BARE}, room={"model": "room"})
    start = house.initial_state(0, {})
    end = house.step(start, 0, 86400, {})
    stored_j = sum(house.energy_j(end.state).values()) - sum(house.energy_j(start).values())
    assert stored_j == pytest.approx(2000 * 86400 - end.heat_out_j["room"], rel=1e-9)


def test_without_a_start_the_slab_rests_between_its_airs():
    model, driven = slab(back={"film_w_m2k": 8}), inputs(front_air_c=-5.0, back_air_c=21.0)
    state = model.resting_state(driven, 0)
    assert model.step(state, driven, 0, 86400).state == pytest.approx(state)


def test_a_run_resumes_from_a_field_in_the_site_file():
    signals, keys = {"s.front_irradiance_w_m2": 500.0}, {"model": "accumulator"}
    first = installation(s=keys | {"initial_c": 10})
    halfway = first.step(first.initial_state(0, signals), 0, 900, signals).state
    saved_c = np.interp(np.linspace(0, 0.15, 61), first.models["s"].depths_m, halfway["s"][0]).tolist()
    second = installation(s=keys | {"initial_profile_c": saved_c})
    resumed = second.step(second.initial_state(900, signals), 900, 900, signals).state
    assert resumed["s"] == pytest.approx(first.step(halfway, 900, 900, signals).state["s"], abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"probes": {"p": {"depth_m": 0.2}}}, "probes.p.depth_m lies behind"),
        ({"pipes": {"depth_m": 0.145}}, "stick out"),
        ({"pipes": {"wall_m": 0.01}}, "no bore"),
        ({"pipes": {"spacing_m": 0.01}}, "overlap"),
        ({"pipes": {"coolant": "water"}, "inputs": {"coolant_c": -3}}, "freezes at 0.0"),
        ({"front": {"absorptance": [0.5, 0.6]}}, "twelve"),
        ({"front": {"absorptance": 1.2}}, "from 0 to 1"),
        ({"monthly_sun_kwh_m2": [100]}, "twelve"),
        ({"initial_c": 5, "initial_profile_c": [1, 2]}, "remove one"),
        ({"cell_m": 0.1}, "2 to 2000 cells"),
    ],
)
def test_impossible_slabs_are_explained(keys, words):
    with pytest.raises(InputError, match=words):
        installation(s={"model": "accumulator", **keys})
