import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from sensors.errors import InputError
from tests.models.node_oracle import solve
from twin.models.accumulator.analytic import film_share
from twin.models.base import Setting, heater_signal
from twin.models.installation import Installation
from twin.models.storage_node import build
from twin.models.storage_node.day import periodic_day
from twin.site.loader import parse_site
from twin.site.relays import Heater
from twin.site.storage_node import StorageNode
from twin.studies.reference.node import cases

PAPER = {"material": {"conductivity_w_mk": 1.279, "density_kg_m3": 2115}}
NIGHT_W = [116.0] * 8 + [0.0] * 16
OTHERS = {
    "brick, one side of the wall": {
        "wall_thickness_m": 0.24,
        "floor_thickness_m": 0.16,
        "reach_m": 0.5,
        "material": {"conductivity_w_mk": 0.7, "density_kg_m3": 1700, "specific_heat_j_kgk": 840},
        "strip": {"sides": 1, "offset_m": 0.06, "width_m": 0.3},
    },
    "dense, ceiling": {
        "floor_thickness_m": 0.2,
        "reach_m": 0.5,
        "material": {"conductivity_w_mk": 2.3},
        "strip": {"on": "ceiling", "width_m": 0.16},
    },
    "light, one side of the floor": {
        "wall_thickness_m": 0.08,
        "floor_thickness_m": 0.14,
        "reach_m": 0.6,
        "length_m": 3,
        "material": {"conductivity_w_mk": 0.5, "density_kg_m3": 1200},
        "strip": {"on": "floor", "sides": 1, "offset_m": 0.1, "width_m": 0.2},
    },
    "core": {"wall_thickness_m": 0.2, "reach_m": 0.4, "strip": {"on": "core", "offset_m": 0.05, "width_m": 0.3}},
}


def node(refine=1.0, **keys):
    return build(StorageNode(**keys), Setting(refine=refine))


def run(model, powers_w, step_s=3600.0):
    state, released_j = model.uniform_state(20), []
    for power_w in powers_w:
        step = model.step(state, {"heater_w": power_w, "room_c": 20.0}, 0, step_s)
        state = step.state
        released_j.append(step.heat_out_j[0])
    return np.array(released_j), model.observe(state, {"heater_w": powers_w[-1], "room_c": 20.0}, 0)


def order_of(ratio):
    """From the ratio of successive differences on grids refined 1, 2 and 3 times."""
    return brentq(lambda p: (1 - 2**-p) / (2**-p - 3**-p) - ratio, 0.1, 5)


def test_reference_cases_pass():
    assert [case for case in cases() if not case.passed] == []


@pytest.mark.parametrize("name", OTHERS)
def test_other_junctions_match_an_independent_solution(name):
    places = {"core": (0, 0), "right": (0.2, 0.02), "left": (-0.2, 0.02), "below": (0.02, -0.24), "above": (0, 0.2)}
    model = node(**OTHERS[name], probes={key: {"x_m": x, "y_m": y} for key, (x, y) in places.items()})
    powers_w = NIGHT_W + NIGHT_W[:10]
    (ours_j, seen), (theirs_j, probes_c) = run(model, powers_w), solve(model.spec, powers_w, cell_m=0.01)
    shares = [100 * released_j[6:15].sum() / released_j[:24].sum() for released_j in (ours_j, theirs_j)]
    assert shares[0] == pytest.approx(shares[1], abs=0.25)
    assert ours_j == pytest.approx(theirs_j, abs=0.02 * theirs_j.max())  # the oracle's own error is up to 1 %
    assert {key: seen[key][0] for key in places} == pytest.approx(probes_c, abs=0.3)


@pytest.mark.parametrize("keys", [PAPER, *OTHERS.values()], ids=["paper", *OTHERS])
def test_the_papers_scheme_agrees_with_the_default(keys):
    """The tolerances are the 30 mm grid's own error, which the next test shows to vanish with the grid."""
    ours, theirs = (periodic_day(node(**keys, scheme=scheme), NIGHT_W) for scheme in ("default", "paper"))
    assert theirs.share(6, 15) == pytest.approx(ours.share(6, 15), abs=0.01)
    assert theirs.hottest_c.max() == pytest.approx(ours.hottest_c.max(), abs=1.5)
    assert theirs.released_j.sum() == pytest.approx(116 * 8 * 3600, rel=1e-3)


def test_both_schemes_converge_on_one_answer():
    """The strip's edges and the inner corners are singular, which keeps the order under 2."""
    keys, limits = {**PAPER, "reach_m": 0.3}, []
    for scheme in ("default", "paper"):
        coarse, middle, fine = (run(node(r, **keys, scheme=scheme), [116.0] * 4)[1]["mean_c"][0] for r in (1, 2, 3))
        order = order_of((coarse - middle) / (middle - fine))
        assert order > {"default": 1.4, "paper": 1.2}[scheme]
        limits.append(fine + (fine - middle) / (1.5**order - 1))
    assert limits[0] == pytest.approx(limits[1], abs=0.01)


@pytest.mark.parametrize("scheme", ["default", "paper"])
def test_a_smooth_field_converges_at_second_order_on_the_exact_one(scheme):
    """Far from the crossing and with a constant film, the wall is a slab that cools on both faces."""
    films = {face: {"base_w_m2k": 12, "slope_w_m2k2": 0} for face in ("wall", "floor", "ceiling")}
    keys = {"reach_m": 0.6, "floor_thickness_m": 0.06, "films": films, "probes": {"far": {"y_m": 0.63}}}
    errors_k = []
    for refine in (1, 2):
        model = node(refine, **keys, scheme=scheme)
        state = model.uniform_state(60)
        for _ in range(120 * refine**2):  # an explicit step must shrink with the square of the cell
            state = model.step(state, {"room_c": 20.0}, 0, 30 / refine**2).state
        exact_c = 60 - 40 * film_share(model.spec.material, 0.06, 12, np.array(0.06), 3600)
        errors_k.append(model.observe(state, {"room_c": 20.0}, 0)["far"][0] - exact_c)
    assert np.log2(errors_k[0] / errors_k[1]) > 1.8


def test_the_length_of_the_steps_hardly_matters():
    model = node(**PAPER)
    _, by_minutes = run(model, [116.0] * 480, 60.0)
    _, at_once = run(model, [116.0], 8 * 3600.0)
    for key in ("mean_c", "hottest_c", "surface_c"):
        assert at_once[key] == pytest.approx(by_minutes[key], abs=0.03)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([1.0, 7.0, 60.0, 900.0, 5000.0, 86400.0]))
def test_energy_closes_and_temperatures_stay_in_bounds(seed, dt_s):
    rng, members = np.random.default_rng(seed), 3
    model = node(
        wall_thickness_m=rng.uniform(0.05, 0.5),
        floor_thickness_m=rng.uniform(0.1, 0.4),
        reach_m=rng.uniform(0.5, 1.5),
        material={"conductivity_w_mk": rng.uniform(0.15, 3), "density_kg_m3": rng.uniform(500, 2600)},
        strip={"on": str(rng.choice(["wall", "ceiling", "floor", "core"])), "sides": int(rng.integers(1, 3))},
    )
    state = rng.choice([-10.0, 20.0, 90.0], (members, model.size))
    power_w, room_c = np.array([0.0, 0.0, rng.uniform(0, 400)]), np.array([-10.0, 90.0, rng.uniform(0, 30)])
    factors = {name: rng.uniform(factor.low, factor.high, members) for name, factor in model.factors.items()}
    step = model.step(state, {"heater_w": power_w, "room_c": room_c, **factors}, 0, dt_s)
    stored_j = model.energy_j(step.state) - model.energy_j(state)
    assert (abs(stored_j - step.heat_in_j + step.heat_out_j) <= 1e-6 * (step.heat_in_j + abs(step.heat_out_j))).all()
    assert step.state.min() >= -10 - 1e-7
    assert step.state[:2].max() <= 90 + 1e-7


def test_members_follow_their_own_factors():
    film = {"base_w_m2k": 1.5 * 2.8 * 1.163, "slope_w_m2k2": 1.5 * 0.115 * 1.163}
    films = {"wall": film, "floor": film, "ceiling": {**film, "slope_w_m2k2": 1.5 * 0.075 * 1.163}}
    plain, changed = node(), node(films=films, material={"conductivity_w_mk": 0.7 * 1.7})
    inputs = {"heater_w": 116.0, "room_c": 20.0}
    factors = {"film_factor": np.array([1.0, 1.5]), "conductivity_factor": np.array([1.0, 0.7])}
    together = plain.step(np.full((2, plain.size), 20.0), inputs | factors, 0, 8 * 3600).state
    seen = plain.observe(together, inputs | factors, 0)
    for member, model in enumerate((plain, changed)):
        alone = run(model, [116.0], 8 * 3600.0)[1]
        assert {key: value[member] for key, value in seen.items()} == pytest.approx(
            {key: value[0] for key, value in alone.items()},
            rel=5e-3,  # their grids differ
        )


def test_probes_on_a_face_read_the_surface_and_heaters_add_up():
    probes = {"edge": {"x_m": -0.06, "y_m": -0.36}, "under": {"x_m": 0.06, "y_m": -0.255}}
    model = build(StorageNode(**PAPER, probes=probes), Setting(heaters={"h": Heater(asset="n", power_w=100)}))
    inputs = {"heater_w": 16.0, heater_signal("h"): 100.0, "room_c": 20.0}
    step = model.step(model.uniform_state(20), inputs, 0, 8 * 3600)
    seen = model.observe(step.state, inputs, 0)
    assert step.heat_in_j == pytest.approx(116 * 8 * 3600)
    assert seen.keys() == set(model.spec.observed())
    assert seen["edge"] == pytest.approx(seen["surface_c"])
    assert seen["under"] == pytest.approx(seen["hottest_c"], abs=0.2)
    assert model.step(step.state, inputs, 0, 1).heat_out_j == pytest.approx(seen["heat_out_w"], rel=1e-3)


def test_the_periodic_day_is_what_many_days_come_to():
    model = node(**OTHERS["core"])
    assert periodic_day(model, NIGHT_W).released_j == pytest.approx(run(model, NIGHT_W * 15)[0][-24:], rel=1e-3)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_section_draws_the_whole_junction(sides):
    model = node(strip={"sides": sides})
    cut = model.section(model.uniform_state(30), {"room_c": 20.0}, 0)
    areas_m2 = np.outer(np.diff(cut.y_edges_m), np.diff(cut.x_edges_m))
    assert np.nansum(areas_m2 * cut.temperature_c) == pytest.approx(30 * (0.12 * 2.1 + 0.3 * 1.8))
    assert np.sqrt((model.error_shapes() ** 2).sum(axis=0)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("scheme", ["default", "paper"])
def test_a_room_receives_what_the_node_releases(scheme):
    assets = {
        "node": {"model": "storage_node", "scheme": scheme, "inputs": {"heater_w": 116, "room_c": "room.air_c"}},
        "room": {"model": "room"},
    }
    house = Installation(parse_site({"site": {"name": "t"}, "assets": assets}))
    start = house.initial_state(0, {})
    end = house.step(start, 0, 86400, {})
    stored_j = sum(house.energy_j(end.state).values()) - sum(house.energy_j(start).values())
    assert stored_j == pytest.approx(116 * 86400 - end.heat_out_j["room"], rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"strip": {"offset_m": 0.8}}, "beyond reach_m"),
        ({"strip": {"on": "core", "offset_m": 0.15}}, "inside the slab"),
        ({"strip": {"on": "core", "width_m": 3}}, "wider than"),
        ({"probes": {"p": {"x_m": 0.3, "y_m": 0.3}}}, "outside the concrete"),
        ({"probes": {"p": {"x_m": 1.0}}}, "outside the concrete"),
        ({"cell_m": 0.001}, "larger cell_m"),
        ({"cell_m": 0.001, "scheme": "paper"}, "larger cell_m"),
    ],
)
def test_impossible_nodes_are_explained(keys, words):
    with pytest.raises(InputError, match=words):
        Installation(parse_site({"site": {"name": "t"}, "assets": {"n": {"model": "storage_node", **keys}}}))
