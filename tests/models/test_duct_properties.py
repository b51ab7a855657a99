"""What holds for any duct, flow and step, and how the duct behaves in a site."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sensors.errors import InputError
from twin.models.base import Setting
from twin.models.ground_duct import build
from twin.models.installation import Installation
from twin.models.room import AIR_J_M3K
from twin.site.ground_duct import GroundDuct
from twin.site.loader import parse_site
from twin.times import DAY_S, HOUR_S, parse_time

WINTER_S = parse_time("2026-01-15T00:00:00Z")
BLOWING = {"air_speed_m_s": 2.0, "inlet_c": -10.0, "sol_air_c": 8.0}
RIPPLE_SHARE = 1e-3  # of the range of the temperatures given: what the soil's reduction to shapes may overshoot by


def random_duct(random):
    size_m = random.uniform(0.1, 0.8, 2).tolist()
    layers = [
        {"conductivity_w_mk": random.uniform(0.3, 3), "specific_heat_j_kgk": random.uniform(700, 1900)}
        for _ in range(random.integers(1, 4))
    ]
    return GroundDuct(
        **({"diameter_m": size_m[0]} if random.random() < 0.5 else {"width_m": size_m[0], "height_m": size_m[1]}),
        length_m=random.uniform(5, 80),
        depth_m=random.uniform(0.6, 4),
        soil=[*({**layer, "thickness_m": random.uniform(0.2, 2)} for layer in layers[1:]), layers[0]],
        insulation={"width_m": random.uniform(1, 8)} if random.random() < 0.4 else None,
        fan_hours="22:10-06:00,13:00-15:00" if random.random() < 0.4 else None,
    )


@pytest.mark.parametrize("seed", range(16))
def test_energy_closes_and_temperatures_stay_within_bounds(seed):
    random = np.random.default_rng(seed)
    model, time_s = build(random_duct(random), Setting()), WINTER_S
    nodes = model.shapes.fields[:, model.shapes.soil.active]
    state = np.repeat(model.uniform_state(8), 3, axis=0)
    extreme_c = 8 + 20 * (-1) ** seed  # the soil starts on one bound, so that any ripple crosses it
    for dt_s in random.permutation(np.geomspace(1, DAY_S, 25)).tolist():
        inputs = {
            "inlet_c": random.choice([8, extreme_c], 3),
            "sol_air_c": float(random.choice([8, extreme_c])),
            "air_speed_m_s": random.choice([0, 0.02, 0.5, 3, 12], 3),
            "bypass": float(random.choice([0, 0, 0.5, 1])),
            "film_factor": random.uniform(0.4, 2.5, 3),
            "conductivity_factor": random.uniform(0.4, 2.5, 3),
        }
        step = model.step(state, inputs, time_s, dt_s)
        gained_j = model.energy_j(step.state) - model.energy_j(state)
        rounding_j = 1e-13 * model.energy_j(state)
        allowed_j = 1e-6 * (np.abs(step.heat_in_j) + np.abs(step.heat_out_j)) + rounding_j
        assert (np.abs(gained_j - step.heat_in_j + step.heat_out_j) <= allowed_j).all()
        state, time_s = step.state, time_s + dt_s
        outlets_c = step.means["outlet_c"], model.observe(state, inputs, time_s)["outlet_c"]
        for values_c in (state.reshape(-1, len(nodes)) @ nodes, *outlets_c):
            assert np.abs(values_c - (8 + extreme_c) / 2).max() <= 10 + 20 * RIPPLE_SHARE


@pytest.fixture(scope="module")
def model():
    probes = {"air": {"depth_m": 2, "along_m": 15}, "wall": {"depth_m": 2, "offset_m": 0.1, "along_m": 15}}
    return build(GroundDuct(probes=probes), Setting())


def test_members_step_as_they_would_alone(model):
    factors = {"film_factor": np.array([0.5, 2.0]), "conductivity_factor": np.array([1.6, 0.7])}
    together = model.step(np.repeat(model.uniform_state(8), 2, axis=0), BLOWING | factors, 0, 900)
    for member in range(2):
        own = {name: values[member] for name, values in factors.items()}
        alone = model.step(model.uniform_state(8), BLOWING | own, 0, 900)
        assert together.heat_out_j[member] == pytest.approx(alone.heat_out_j[0], rel=0.003)


def test_the_conductivity_factor_stands_for_the_soils_conductivity(model):
    other = build(GroundDuct(soil=[{"conductivity_w_mk": 1.74 * 1.5}]), Setting())
    scaled = model.step(model.uniform_state(8), BLOWING | {"conductivity_factor": 1.5}, 0, 5 * DAY_S)
    assert scaled.heat_out_j == pytest.approx(
        other.step(other.uniform_state(8), BLOWING, 0, 5 * DAY_S).heat_out_j, rel=2e-3
    )


def test_a_bypass_passes_the_air_unchanged_and_rests_the_soil(model):
    step = model.step(model.uniform_state(8), BLOWING | {"bypass": 1.0}, 0, HOUR_S)
    assert (step.means["outlet_c"], step.heat_out_j) == (pytest.approx(-10), 0)
    assert step.means["flow_m3_s"] == pytest.approx(2 * np.pi * 0.1**2)
    assert step.state == pytest.approx(model.uniform_state(8), abs=1e-9)


def test_probes_read_the_air_inside_the_duct_and_the_soil_outside(model):
    seen = model.observe(model.step(model.uniform_state(8), BLOWING, 0, DAY_S).state, BLOWING, DAY_S)
    assert -10 < seen["air"] < min(seen["wall"], seen["outlet_c"]) < 8
    assert seen["hottest_c"] == pytest.approx(8, abs=0.01)


def test_the_fan_keeps_local_hours_through_a_change_of_the_clock():
    model = build(GroundDuct(fan_hours="01:00-05:30"), Setting(zone=ZoneInfo("Europe/Warsaw")))
    for day, hours in (("03-28", 4.5), ("03-29", 3.5), ("10-25", 5.5)):
        step = model.step(model.uniform_state(8), BLOWING, parse_time(f"2026-{day}T00:00Z") - 4 * HOUR_S, DAY_S)
        assert step.means["flow_m3_s"] / (2 * np.pi * 0.1**2) * 24 == pytest.approx(hours)


def test_sol_air_is_made_from_air_and_sun():
    model = build(GroundDuct(surface={"sun_share": 0.31, "offset_k": -1}), Setting())
    made = model.step(model.uniform_state(8), {"outdoor_c": 5.0, "irradiance_w_m2": 500.0}, 0, HOUR_S)
    assert made.state == pytest.approx(model.step(model.uniform_state(8), {"sol_air_c": 14.0}, 0, HOUR_S).state)


def test_the_seasons_turn_round_south_of_the_equator():
    north, south = (build(GroundDuct(), Setting(latitude=latitude)) for latitude in (50, -40))
    july = north.resting_state({}, WINTER_S + 183 * DAY_S)
    assert south.resting_state({}, WINTER_S) == pytest.approx(july, abs=1e-6)


def test_a_state_outlives_a_recalibration(model):
    other = build(
        GroundDuct(soil=[{"conductivity_w_mk": 2.2}], surface={"film_w_m2k": 12}, probes=model.spec.probes), Setting()
    )
    state = model.resting_state(BLOWING, WINTER_S)
    for name in ("outlet_c", "wall", "mean_c"):
        assert other.observe(state, BLOWING, 0)[name] == pytest.approx(model.observe(state, BLOWING, 0)[name], abs=0.5)


def test_error_shapes_make_about_a_kelvin_everywhere(model):
    fields_k = (
        model.error_shapes().reshape(-1, model.slices, model.shapes.count)
        @ model.shapes.fields[:, model.shapes.soil.active]
    )
    spread_k = np.sqrt((fields_k**2).sum(axis=0))
    assert 0.6 < spread_k.min() < spread_k.max() < 1.4


def test_the_section_shows_the_duct_as_a_hole(model):
    cut = model.section(model.resting_state(BLOWING, WINTER_S), BLOWING, WINTER_S)
    assert cut.temperature_c.shape == (len(cut.y_edges_m) - 1, len(cut.x_edges_m) - 1)
    areas_m2 = np.outer(np.diff(cut.y_edges_m), np.diff(cut.x_edges_m))
    assert areas_m2[np.isnan(cut.temperature_c)].sum() == pytest.approx(np.pi * 0.1**2, rel=0.2)


def test_a_room_receives_exactly_the_heat_that_the_soil_gave():
    room = {"model": "room", "initial_c": 20, "inputs": {"supply_c": "duct.outlet_c", "supply_m3_s": "duct.flow_m3_s"}}
    duct = {"model": "ground_duct", "fan_hours": "00:20-00:45", "inputs": {"inlet_c": -10}}
    site = parse_site({"site": {"name": "s"}, "assets": {"duct": duct, "room": room}})
    model = Installation(site).models["duct"]
    step = model.step(model.uniform_state(8), BLOWING, WINTER_S, HOUR_S)
    carried_j = AIR_J_M3K * step.means["flow_m3_s"] * (step.means["outlet_c"] + 10) * HOUR_S
    assert carried_j == pytest.approx(step.heat_out_j, rel=1e-12)
    assert carried_j > 0


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"width_m": 0.3}, "both width_m and height_m"),
        ({"width_m": 0.3, "height_m": 0.3, "diameter_m": 0.3}, "not both"),
        ({"depth_m": 0.1}, "at least 0.15"),
        ({"depth_m": 9}, "water_table.depth_m"),
        ({"side_m": 0.1}, "side_m"),
        ({"soil": [{}, {}]}, "thickness_m"),
        ({"far_field_m": 10, "insulation": {"width_m": 2}}, "no surface"),
        ({"probes": {"p": {"depth_m": 1, "along_m": 31}}}, "past the outlet"),
        ({"probes": {"p": {"depth_m": 9}}}, "under the water table"),
        ({"inputs": {"sol_air_c": 8, "irradiance_w_m2": 100}}, "already counts the sun"),
    ],
)
def test_an_impossible_duct_is_explained(keys, cure):
    with pytest.raises(InputError, match=cure):
        parse_site({"site": {"name": "s"}, "assets": {"duct": {"model": "ground_duct", **keys}}})


def test_the_study_answers_for_the_users_own_duct(twin, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text('[site]\nname = "s"\n[assets.d]\nmodel = "ground_duct"\ndepth_m = 4\nfan_hours = "06:00-22:00"\n')
    outcome = twin("study", "duct", site, "--json", "--plot", tmp_path / "study.png")
    months, designs, _ = (table["rows"] for table in json.loads(outcome.out)["tables"])
    assert months[0]["warming_kwh"] > months[0]["cooling_kwh"] == 0 == months[6]["warming_kwh"]
    coldest_c = {
        v: [row["coldest_outlet_c"] for row in designs if row["varied"] == v] for v in ("length", "depth", "speed")
    }
    assert len(coldest_c["depth"]) == 3  # twice as deep would be under the water table
    assert (np.diff(coldest_c["length"]) > 0).all() and (np.diff(coldest_c["speed"]) < 0).all()
    assert (tmp_path / "study.png").stat().st_size > 10_000
