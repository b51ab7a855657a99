"""The tank's reference cases: Pluta and Wnuk's capsules and rig, and solutions in closed form."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from twin.models.base import Array, Setting
from twin.models.pcm_tank import WATER_J_KGK, TankModel
from twin.site.pcm_tank import Capsules, PcmTank, TankInputs, TankProbe
from twin.studies.reference.case import Case

SPHERE = Capsules(shape="sphere", diameter_m=0.038, count=1, film_w_m2k=500)
CYLINDER = Capsules(shape="tube", diameter_m=0.017, count=1, film_w_m2k=500)
BATH_CASES = (("38 mm sphere", SPHERE, (727, 2390)), ("17 mm cylinder", CYLINDER, (217, 763)))
BATH_C = 65.0

# The paper gives neither the rig's flows nor its film and losses.
RIG = PcmTank(
    volume_l=94.5,
    height_m=1.43,
    loss_w_k=1.5,
    initial_c=20,
    capsules=Capsules(shape="tube", diameter_m=0.019, wall_m=0.001, count=121),
    inputs=TankInputs(mains_c=20, charge_kg_s=0.015, charge_c=60),
)
RIG_DRAW_KG_S, RIG_DRAW_FROM_S, RIG_END_S = 0.025, 11_500, 24_000


def bath(capsules: Capsules, **keys: Any) -> PcmTank:
    """A tank too large for its capsules to cool, with a probe at their centre."""
    probes = {"centre": TankProbe(medium="pcm", height_m=0.5)}
    return PcmTank(volume_l=1e6, height_m=1, sections=1, loss_w_k=0, capsules=capsules, probes=probes, **keys)


def bath_times_s(spec: PcmTank, start_c: float, bath_c: float, marks_c: tuple[float, ...], step_s: float = 5) -> Array:
    """When the centre of a capsule that is dropped into the bath passes each mark."""
    model = TankModel(spec, Setting())
    state = model.uniform_state(start_c)
    model.water_c(state)[:] = bath_c
    centre_c, sign = [start_c], math.copysign(1, bath_c - start_c)
    while sign * centre_c[-1] < sign * marks_c[-1]:
        state = model.step(state, {}, 0, step_s).state
        centre_c.append(float(model.observe(state, {}, 0)["centre"][0]))
    furthest_c = np.maximum.accumulate(sign * np.array(centre_c))
    return np.asarray(np.interp(sign * np.array(marks_c), furthest_c, step_s * np.arange(len(centre_c))))


def rig_run(model: TankModel, step_s: float = 100) -> Iterator[tuple[float, Array, float]]:
    """Charging, and later drawing as well. Yields the time, the state, and the heat taken in less that given out."""
    state, balance_j = model.uniform_state(20), 0.0
    inputs = {key: value for key, value in model.spec.inputs if isinstance(value, float)}
    for time_s in np.arange(0, RIG_END_S, step_s).tolist():
        step = model.step(state, inputs | {"draw_kg_s": RIG_DRAW_KG_S * (time_s >= RIG_DRAW_FROM_S)}, time_s, step_s)
        state, balance_j = step.state, balance_j + float(step.heat_in_j[0] - step.heat_out_j[0])
        yield time_s + step_s, state, balance_j


def cases() -> list[Case]:
    return [*_bath_cases(), *_rig_cases(), _mixed_tank_case()]


def _bath_cases() -> Iterator[Case]:
    for scheme, suffix in ("default", ""), ("paper", ", paper's scheme"):
        for name, capsules, references_s in BATH_CASES:
            times_s = bath_times_s(bath(capsules, scheme=scheme), 0, BATH_C, (35, 48))
            for mark_c, reference_s, ours_s in zip((35, 48), references_s, times_s.tolist(), strict=True):
                title = f"{name}: centre at {mark_c} °C{suffix}"
                yield Case(title, "s", reference_s, ours_s, round(0.02 * reference_s, 2), "independent solution")


def _rig_cases() -> Iterator[Case]:
    yield Case("rig: share of the volume in tubes", "%", 53, 100 * RIG.capsule_share, 1.5, "Pluta and Wnuk")
    stored_kwh, balance_kwh = _rig_charge_kwh(RIG)
    yield Case("rig: heat stored in 11,500 s", "kWh", balance_kwh, stored_kwh, 1e-6, "heat in less heat out")
    paper_kwh, _ = _rig_charge_kwh(RIG.model_copy(update={"scheme": "paper"}))
    tolerance_kwh = round(0.01 * stored_kwh, 3)
    yield Case("rig: heat stored, paper's scheme", "kWh", stored_kwh, paper_kwh, tolerance_kwh, "default scheme")


def _rig_charge_kwh(spec: PcmTank) -> tuple[float, float]:
    model = TankModel(spec, Setting())
    _, state, balance_j = next(row for row in rig_run(model) if row[0] >= RIG_DRAW_FROM_S)
    return float(model.energy_j(state - model.uniform_state(20))[0]) / 3.6e6, balance_j / 3.6e6


def _mixed_tank_case() -> Case:
    """One section, drawn, heated and losing heat all at once, relaxes exponentially."""
    model = TankModel(PcmTank(volume_l=100, height_m=1, sections=1, loss_w_k=3), Setting())
    inputs = {"draw_kg_s": 0.03, "mains_c": 10.0, "ambient_c": 10.0, "heater_w": 2000.0}
    ours_c = float(model.step(model.uniform_state(60), inputs, 0, 3600).state[0, 0])
    leak_w_k = 0.03 * WATER_J_KGK + 3
    final_c = 10 + 2000 / leak_w_k
    exact_c = final_c + (60 - final_c) * math.exp(-3600 * leak_w_k / (100 * WATER_J_KGK))
    return Case("mixed tank: an hour's draw in one step", "°C", exact_c, ours_c, 0.02, "analytic")
