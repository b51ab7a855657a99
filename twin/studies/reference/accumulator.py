"""The accumulator's reference cases."""

import numpy as np

from twin.models import accumulator
from twin.models.accumulator.analytic import film_share, flux_rise_k
from twin.models.base import Array, Setting
from twin.site.accumulator import Accumulator, Face, SlabInputs, SlabProbe
from twin.site.asset import Material
from twin.studies.reference.case import Case

START_C = 10.0
TOLERANCE_K = 0.02
SERIES = "Fourier series"
INSULATED = Face(film_w_m2k=0)
PAPER_SLAB = Accumulator(
    material=Material(conductivity_w_mk=2.1),
    front=Face(absorptance=0.9, film_w_m2k=0),
    back=INSULATED,
    inputs=SlabInputs(front_irradiance_w_m2=500),
)


def cases() -> list[Case]:
    return [*_paper_cases(), *_other_slabs()]


def _paper_cases() -> list[Case]:
    ours, _ = _after(PAPER_SLAB, 1800)
    explicit, nodes_c = _after(PAPER_SLAB.model_copy(update={"scheme": "paper"}), 1800)
    series_c = START_C + flux_rise_k(PAPER_SLAB.material, 0.15, 450, np.linspace(0, 0.15, 31), 1800)
    rows = (
        ("front at 1800 s", 19.802, ours["front"], "independent solution"),
        ("back at 1800 s", 10.068, ours["back"], "independent solution"),
        ("mean at 1800 s", 12.348, ours["mean_c"], "810 kJ/m² absorbed"),
        ("paper's scheme: front", 19.78, explicit["front"], "the paper, numeric"),
        ("paper's scheme: back", 10.08, explicit["back"], "the paper, numeric"),
        ("paper's scheme: mean of 31 nodes", 12.44, nodes_c.mean(), "the paper, numeric"),
        ("series: front", 19.80, series_c[0], "the paper, analytic"),
        ("series: back", 10.07, series_c[-1], "the paper, analytic"),
        ("series: mean of 31 nodes", 12.43, series_c.mean(), "the paper, analytic"),
    )
    return [Case(name, "°C", reference, float(value), TOLERANCE_K, source) for name, reference, value, source in rows]


def _other_slabs() -> list[Case]:
    brick, screed = Material(conductivity_w_mk=0.7, density_kg_m3=1700, specific_heat_j_kgk=840), Material()
    wall = Accumulator(
        thickness_m=0.38,
        material=brick,
        front=Face(absorptance=0.7, film_w_m2k=20),
        back=INSULATED,
        inputs=SlabInputs(front_irradiance_w_m2=600, front_air_c=-5),
    )
    both = SlabInputs(front_irradiance_w_m2=300, back_irradiance_w_m2=300, front_air_c=25)
    panel = Accumulator(thickness_m=0.06, material=screed, inputs=both)
    faces_m = np.array([0.0, 1.0])
    wall_c = START_C + (-5 + 0.7 * 600 / 20 - START_C) * film_share(brick, 0.38, 20, 0.38 * faces_m, 6 * 3600)
    panel_c = START_C + (25 + 0.65 * 300 / 15 - START_C) * film_share(screed, 0.03, 15, 0.03 * faces_m, 3600)
    rows = (
        ("0.38 m brick in sun and frost: front at 6 h", wall_c[0], _after(wall, 6 * 3600)[0]["front"]),
        ("0.06 m panel, sun on both faces: back at 1 h", panel_c[0], _after(panel, 3600)[0]["back"]),
    )
    return [Case(name, "°C", float(reference), value, TOLERANCE_K, SERIES) for name, reference, value in rows]


def _after(spec: Accumulator, time_s: float) -> tuple[dict[str, float], Array]:
    """What is observed, and the state."""
    probes = {"front": SlabProbe(), "back": SlabProbe(depth_m=spec.thickness_m)}
    slab = accumulator.build(spec.model_copy(update={"probes": probes}), Setting())
    inputs = {key: value for key, value in spec.inputs if value is not None}
    state = slab.step(slab.uniform_state(START_C), inputs, 0.0, time_s).state
    return {name: value.item() for name, value in slab.observe(state, inputs, time_s).items()}, state
