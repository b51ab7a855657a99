import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sensors.errors import InputError
from twin.models.installation import Installation, repeated
from twin.models.metering import heater_power_w
from twin.site.loader import parse_site
from twin.site.relays import Heater
from twin.studies.house import house_site


def installation(**assets):
    return Installation(parse_site({"site": {"name": "test"}, "assets": assets}))


@pytest.fixture(scope="module")
def sealed():
    """A node and a tank in a room that loses next to nothing."""
    tank = {"model": "pcm_tank", "volume_l": 100, "height_m": 1, "loss_w_k": 30, "initial_c": 70}
    return installation(
        room={"model": "room", "initial_c": 15, "envelope_w_k": 1e-9, "window_w_k": 0, "air_capacity_j_k": 3e5},
        node={"model": "storage_node", "length_m": 10, "initial_c": 40, "inputs": {"room_c": "room.air_c"}},
        tank={**tank, "inputs": {"ambient_c": "room.air_c"}},
    )


@settings(max_examples=15)
@given(dt_s=st.floats(0, 4.94).map(lambda exponent: 10**exponent), power_w=st.floats(0, 2000))
def test_a_sealed_room_keeps_every_joule_at_any_step(sealed, dt_s, power_w):
    state = sealed.initial_state(0, {})
    after = sealed.step(state, 0, dt_s, {"node.heater_w": power_w}).state
    gained_j = sum(sealed.energy_j(after).values()) - sum(sealed.energy_j(state).values())
    assert gained_j[0] == pytest.approx(power_w * dt_s, abs=1e-6 * (power_w + 1e4) * dt_s)
    assert 15 <= sealed.observe(after, dt_s, {})["room.air_c"][0] <= 70


def test_the_room_receives_exactly_what_the_duct_gives_the_air():
    def room_heat_out_j(supply_c):
        inputs = {"outdoor_c": -5, "supply_c": supply_c, "supply_m3_s": "duct.flow_m3_s"}
        # So heavy that its temperature, and with it every other loss, stays the same in both runs.
        room = {"model": "room", "initial_c": 20, "air_capacity_j_k": 1e13, "inputs": inputs}
        both = installation(room=room, duct={"model": "ground_duct", "initial_c": 8, "inputs": {"inlet_c": -5}})
        advance = both.step(both.initial_state(0, {}), 0, 3600, {})
        return advance.heat_out_j["room"][0], advance.heat_out_j["duct"][0]

    (with_duct_j, given_j), (without_j, _) = room_heat_out_j("duct.outlet_c"), room_heat_out_j(-5)
    assert given_j > 1e6
    assert without_j - with_duct_j == pytest.approx(given_j, rel=1e-5)


def test_the_room_matches_its_equations_integrated_numerically():
    inputs = {"outdoor_c": -3, "irradiance_w_m2": 200, "heater_w": 900, "supply_c": 4, "supply_m3_s": 0.03}
    one = installation(room={"model": "room", "initial_c": 18, "envelope_aperture_m2": 1.5, "inputs": inputs})

    def slopes(_, t):
        air, mass, envelope = t
        to_mass, to_envelope = 600 * (air - mass), 30 / 0.15 * (air - envelope)
        return [
            (900 + 120 - to_mass - to_envelope - 30 * (air + 3) - 1206 * 0.03 * (air - 4)) / 1e6,
            (280 + to_mass) / 5e6,
            (300 + to_envelope - 30 / 0.85 * (envelope + 3)) / 6e6,
        ]

    expected = solve_ivp(slopes, (0, 86400), [18.0] * 3, rtol=1e-10, atol=1e-10).y[:, -1]
    assert one.step(one.initial_state(0, {}), 0, 86400, {}).state["room"][0] == pytest.approx(expected, abs=1e-6)


def test_members_do_not_touch_each_other():
    house = Installation(house_site())
    state = house.initial_state(0, {})
    signals = {"heater:strip": np.array([0.0, 5500.0]), "room.loss_factor": np.array([1.0, 1.4])}
    together = house.observe(house.step(repeated(state, 2), 0, 60, signals).state, 60, signals)
    for member in range(2):
        own = {name: float(values[member]) for name, values in signals.items()}
        alone = house.observe(house.step(state, 0, 60, own).state, 60, own)
        for point, values in together.items():
            assert values[member] == pytest.approx(alone[point][0], rel=1e-4, abs=1e-4), point


def test_heat_cannot_be_counted_twice_nor_run_in_a_loop():
    node = {"model": "storage_node", "inputs": {"room_c": "room.air_c"}}
    with pytest.raises(InputError, match="count twice"):
        installation(node=node, room={"model": "room", "inputs": {"gains_w": "node.heat_out_w"}})
    with pytest.raises(InputError, match="loop"):
        installation(node={"model": "storage_node", "inputs": {"heater_w": "node.heat_out_w"}})


@pytest.mark.parametrize(("reading_w", "expected"), [(350, (350, 0)), (4300, (300, 4000)), (2000, (0, 2000))])
def test_a_shared_meter_is_split_by_size(reading_w, expected):
    heaters = {name: Heater(asset="a", power_w=w, power_sensor="m") for name, w in (("pump", 500), ("rod", 4000))}
    parts = heater_power_w(heaters, {"m": reading_w})
    assert (parts["pump"], parts["rod"]) == expected
