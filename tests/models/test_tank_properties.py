"""What must hold for any tank, flow and step."""

import numpy as np
import pytest

from twin.models.base import Setting
from twin.models.pcm_tank import WATER_J_KGK, build
from twin.site.pcm_tank import PcmTank
from twin.site.relays import Heater

MEMBERS = 3
ROUNDING_K = 1e-7


def spread(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def any_tank(random):
    height_m, melt_c = random.uniform(0.3, 2), random.uniform(25, 60)
    capsules = {
        "shape": str(random.choice(["sphere", "tube", "slab"])),
        "diameter_m": spread(random, 0.005, 0.1),
        "wall_m": random.choice([0, 0.001]),
        "volume_share": random.uniform(0.01, 0.85),
        "film_w_m2k": spread(random, 20, 3000),
    }
    pcm = {"melt_start_c": melt_c, "melt_end_c": melt_c + random.choice([0, 2, 13])}
    pcm["conductivity_w_mk"] = spread(random, 0.1, 10)
    if random.random() < 0.3:
        pcm["conductivity_curve_w_mk"] = [(melt_c, 0.3), (melt_c + 5, 0.15)]
        capsules["diameter_m"] = random.uniform(0.04, 0.1)
    spec = PcmTank(
        volume_l=spread(random, 5, 2000),
        height_m=height_m,
        sections=int(random.choice([1, 2, 3, 7, 20, 33])),
        loss_w_k=random.choice([0, 2, 50]),
        inlet=str(random.choice(["fixed", "variable"])),
        inlet_mixing_share=random.choice([0, 0.12, 1]),
        dip_tube_share=random.choice([0, 0.1, 1]),
        water_scheme=str(random.choice(["default", "default", "paper"])),
        tap_c=40 if random.random() < 0.3 else None,
        capsules=capsules if random.random() < 0.6 else None,
        pcm=pcm,
    )
    heater = Heater(asset="tank", power_w=1, height_m=random.uniform(0, height_m))
    return build(spec, Setting(heaters={"h": heater}))


def any_inputs(random):
    def flow_kg_s():
        return spread(random, 1e-5, 30, MEMBERS) * (random.random(MEMBERS) < 0.8) * (random.random() < 0.7)

    inputs = {key: random.uniform(5, 85, MEMBERS) for key in ("ambient_c", "mains_c", "charge_c")}
    inputs |= {"draw_kg_s": flow_kg_s(), "charge_kg_s": flow_kg_s(), "loss_factor": spread(random, 0.3, 5, MEMBERS)}
    inputs["heater:h"] = random.uniform(0, 500, MEMBERS) * (random.random() < 0.3)
    return {key: value if random.random() < 0.7 else float(value[0]) for key, value in inputs.items()}


def extremes_c(model, state):
    fields_c = [model.section(member[None], {}, 0).temperature_c for member in state]
    return np.min(fields_c, axis=(1, 2)), np.max(fields_c, axis=(1, 2))


@pytest.mark.parametrize("seed", range(30))
def test_energy_closes_and_nothing_overshoots(seed):
    random = np.random.default_rng(seed)
    model = any_tank(random)
    state = model.state_from_profile(random.uniform(5, 85, (MEMBERS, model.sections)))
    for dt_s in random.permutation([1, *spread(random, 1, 8640, 3), 86400]):
        inputs, kept = any_inputs(random), state.copy()
        step = model.step(state, inputs, 0, dt_s)
        assert np.array_equal(state, kept)

        throughput_j = np.abs(step.heat_in_j) + np.abs(step.heat_out_j)
        imbalance_j = model.energy_j(step.state - state) - step.heat_in_j + step.heat_out_j
        assert np.all(np.abs(imbalance_j) <= 1e-6 * throughput_j + 1e-11 * model.energy_j(state))

        sources_c = np.broadcast_arrays(*extremes_c(model, state), *(inputs[k] for k in inputs if k.endswith("_c")))
        coldest_c, hottest_c = extremes_c(model, step.state)
        assert np.all(coldest_c >= np.min(sources_c, axis=0) - ROUNDING_K)
        assert np.all(step.means["outlet_c"] >= np.min(sources_c, axis=0) - 1e-3)
        if not np.any(inputs["heater:h"]):
            assert np.all(hottest_c <= np.max(sources_c, axis=0) + ROUNDING_K)
            assert np.all(step.means["outlet_c"] <= np.max(sources_c, axis=0) + 1e-3)
        assert np.all(np.diff(model.water_c(step.state)) >= -ROUNDING_K)
        state = step.state


@pytest.mark.parametrize("seed", range(10))
def test_members_do_not_disturb_each_other(seed):
    random = np.random.default_rng(seed)
    model, inputs = any_tank(random), any_inputs(random)
    state = model.state_from_profile(np.sort(random.uniform(5, 85, (MEMBERS, model.sections))))
    # The largest flow sets the parts of a step for all members, so keep it under one part.
    for key in "draw_kg_s", "charge_kg_s":
        inputs[key] = random.uniform(0, 0.002, MEMBERS) * model.section_j_k / WATER_J_KGK / 60
    together = model.step(state, inputs, 0, 60)
    for member in range(MEMBERS):
        own = {key: float(np.broadcast_to(value, MEMBERS)[member]) for key, value in inputs.items()}
        alone = model.step(state[member, None], own, 0, 60)
        assert together.state[member] == pytest.approx(alone.state[0], abs=1e-8)
        assert together.heat_out_j[member] == pytest.approx(alone.heat_out_j[0], abs=1e-3)
        seen, seen_alone = model.observe(together.state, inputs, 0), model.observe(alone.state, own, 0)
        assert sorted(seen) == sorted(model.spec.observed())
        assert [values[member] for values in seen.values()] == pytest.approx([v[0] for v in seen_alone.values()])


@pytest.mark.parametrize("seed", range(10))
def test_a_filter_can_move_the_state(seed):
    random = np.random.default_rng(seed)
    model = any_tank(random)
    shapes = model.error_shapes()
    assert len(shapes) <= 12
    assert np.sqrt((shapes**2).sum(axis=0)) == pytest.approx(1.1, abs=0.6)
    moved = model.uniform_state(50) + 5 * random.normal(size=(MEMBERS, len(shapes))) @ shapes
    settled = model.constrain(moved)
    assert model.energy_j(settled) == pytest.approx(model.energy_j(moved))
    assert np.all(np.diff(model.water_c(settled)) >= -ROUNDING_K)
    assert extremes_c(model, model.constrain(moved + 1e4))[1] == pytest.approx(150)
