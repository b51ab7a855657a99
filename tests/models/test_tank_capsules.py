"""Capsules against solutions that share no code with the model."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, i0e

from twin.models.base import Setting
from twin.models.pcm_tank import WATER_J_KGK, build
from twin.site.pcm_tank import Capsules, Pcm, PcmTank
from twin.studies.reference.tank import RIG, SPHERE, bath, bath_times_s, rig_run

POWERS = {"slab": 0, "tube": 1, "sphere": 2}


def capsules(shape, diameter_m, film_w_m2k, **keys):
    return Capsules(shape=shape, diameter_m=diameter_m, film_w_m2k=film_w_m2k, volume_share=1e-7, **keys)


def solved_times_s(capsule, pcm, start_c, bath_c, marks_c, gaps=100):
    """The method of lines on nodes from centre to surface, with an adaptive stiff integrator."""
    grid_c = np.linspace(-5, 105, 11_001)
    corners_c, base = [pcm.melt_start_c, pcm.peak_c, pcm.melt_end_c], pcm.specific_heat_j_kgk
    triangle = zip(corners_c, [base, base + 2 * pcm.latent_j_kg / (corners_c[2] - corners_c[0]), base], strict=True)
    heat = np.interp(grid_c, *np.transpose(pcm.specific_heat_curve_j_kgk or list(triangle)))
    density = np.interp(grid_c, *np.transpose(pcm.density_curve_kg_m3 or [(0, pcm.density_kg_m3)]))
    conductivity = np.transpose(pcm.conductivity_curve_w_mk or [(0, pcm.conductivity_w_mk)])
    enthalpy = cumulative_trapezoid(heat * density, grid_c, initial=0)
    power, outer = POWERS[capsule.shape], capsule.diameter_m / 2
    inner = outer - capsule.wall_m
    wall = [outer - inner, math.log(outer / inner), 1 / inner - 1 / outer][power] / capsule.wall_conductivity_w_mk
    film = 1 / (wall + 1 / (capsule.film_w_m2k * outer**power))
    faces = (np.arange(gaps) + 0.5) * inner / gaps
    volumes = np.diff(np.r_[0, faces, inner] ** (power + 1)) / (power + 1)

    def slope(_, h):
        t = np.interp(h, enthalpy, grid_c)
        inward = np.interp((t[1:] + t[:-1]) / 2, *conductivity) * faces**power * np.diff(t) * gaps / inner
        return np.diff(np.concatenate([[0], inward, [film * (bath_c - t[-1])]])) / volumes

    events = [lambda _, h, level=level: h[0] - level for level in np.interp(marks_c, grid_c, enthalpy)]
    events[-1].terminal = True
    start = np.full(gaps + 1, np.interp(start_c, grid_c, enthalpy))
    solution = solve_ivp(slope, (0, 1e6), start, "LSODA", events=events, lband=1, uband=1, rtol=1e-6, atol=10)
    return [times[0] for times in solution.t_events]


SALT = Pcm(conductivity_w_mk=0.6, density_kg_m3=1280, latent_j_kg=240e3, melt_start_c=56, melt_end_c=58)
WAX = Pcm(
    specific_heat_curve_j_kgk=((20, 1800), (38, 2600), (42, 9000), (45, 5000), (52, 30_000), (55, 2300)),
    conductivity_curve_w_mk=((42, 0.35), (55, 0.15)),
    density_curve_kg_m3=((42, 900), (55, 780)),
)
BATHS = {
    "large sphere": (capsules("sphere", 0.075, 1500), Pcm(), 15, 70, (35, 48)),
    "small sphere, poor film": (capsules("sphere", 0.012, 40), Pcm(), 5, 60, (35, 48)),
    "freezing sphere": (capsules("sphere", 0.038, 500), Pcm(), 65, 10, (48, 35)),
    "sphere with a wall": (capsules("sphere", 0.05, 300, wall_m=0.002), SALT, 20, 75, (56, 58)),
    "rig's tube": (capsules("tube", 0.019, 200, wall_m=0.001), Pcm(), 20, 60, (35, 48)),
    "slab": (capsules("slab", 0.011, 120, wall_m=0.0005), SALT, 47, 67, (56, 58)),
    "tabulated tube": (capsules("tube", 0.03, 400), WAX, 10, 70, (42, 55)),
    "tabulated sphere freezing": (capsules("sphere", 0.04, 100), WAX, 70, 15, (55, 42)),
}


@pytest.mark.parametrize("name", BATHS)
def test_other_sizes_and_materials_melt_on_time(name):
    capsule, pcm, start_c, bath_c, marks_c = BATHS[name]
    expected_s = solved_times_s(*BATHS[name])
    ours_s = bath_times_s(bath(capsule, pcm=pcm), start_c, bath_c, marks_c, step_s=expected_s[0] / 100)
    assert ours_s == pytest.approx(expected_s, rel=0.015)


@pytest.mark.parametrize("name", ["rig's tube", "tabulated tube"])
def test_the_papers_scheme_melts_other_capsules_on_time(name):
    capsule, pcm, start_c, bath_c, marks_c = BATHS[name]
    ours_s = bath_times_s(bath(capsule, pcm=pcm, scheme="paper"), start_c, bath_c, marks_c)
    assert ours_s == pytest.approx(solved_times_s(*BATHS[name]), rel=0.02)


@pytest.mark.parametrize("step_s", [1, 10, 30, 60])
def test_the_sphere_melts_on_time_at_any_step(step_s):
    assert bath_times_s(bath(SPHERE), 0, 65, (35, 48), step_s) == pytest.approx([727, 2390], rel=0.02)


def soaked(spec, start_c, bath_c, duration_s, steps=1):
    model = build(spec, Setting())
    state = model.uniform_state(start_c)
    model.water_c(state)[:] = bath_c
    for _ in range(steps):
        state = model.step(state, {}, 0, duration_s / steps).state
    return model.observe(state, {}, 0)


@pytest.mark.parametrize("scheme", ["default", "paper"])
def test_conduction_in_a_sphere_converges_at_second_order(scheme):
    biot, fourier, radius_m = 5, 0.15, 0.02
    roots = np.array(
        [brentq(lambda x: 1 - x / np.tan(x) - biot, n * np.pi + 1e-6, (n + 1) * np.pi - 1e-6) for n in range(9)]
    )
    weights = 4 * (np.sin(roots) - roots * np.cos(roots)) / (2 * roots - np.sin(2 * roots))
    exact_c = 60 * (1 - weights @ np.exp(-(roots**2) * fourier))
    errors_k = []
    for cells in 8, 16, 32:
        step_s = 400 / cells**2
        capsule = capsules("sphere", 2 * radius_m, biot * 0.2 / radius_m, radial_cells=cells, paper_step_s=step_s)
        spec = bath(capsule, pcm=Pcm(latent_j_kg=0), scheme=scheme)
        errors_k.append(abs(soaked(spec, 0, 60, fourier * radius_m**2 * 9e6, 10)["centre"][0] - exact_c))
    assert np.log2(np.divide(errors_k[:-1], errors_k[1:])) == pytest.approx([2, 2], abs=0.3)


def test_a_sharp_melting_front_follows_neumanns_solution():
    stefan = 2000 * 20 / 160_000
    root = brentq(lambda x: x * math.exp(x * x) * erf(x) - stefan / math.sqrt(math.pi), 0.01, 2)
    spec = bath(capsules("slab", 0.04, 1e6), pcm=Pcm(melt_start_c=40, melt_end_c=40))
    melted_m = 0.02 * soaked(spec, 39.99, 60, 4000, 40)["melt_fraction"][0]
    assert melted_m == pytest.approx(2 * root * math.sqrt(4000 / 9e6), rel=0.005)


@pytest.mark.parametrize("shape", POWERS)
def test_the_coarse_grid_takes_up_heat_like_a_fine_one(shape):
    fine = bath(capsules(shape, 0.038, 200))
    coarse = fine.model_copy(update={"probes": {}})
    melted = [soaked(spec, 20, 65, 1500, 10)["melt_fraction"][0] for spec in (coarse, fine)]
    assert 0.2 < melted[1] < 0.95
    assert melted[0] == pytest.approx(melted[1], abs=0.02)


@pytest.mark.parametrize("scheme", ["default", "paper"])
def test_tubes_conduct_along_their_length(scheme):
    tubes = capsules("tube", 0.1, 1e-6, radial_cells=2, paper_step_s=20)
    keys = {"volume_l": 1000, "height_m": 0.1, "probes": {"low": {"in": "pcm", "height_m": 0.0025}}}
    model = build(PcmTank(capsules=tubes, pcm=Pcm(latent_j_kg=0), scheme=scheme, **keys), Setting())
    wave = np.cos(np.pi * model.heights_m / 0.1)
    state = model.step(model.state_from_profile(20 + 10 * wave[None]), {}, 0, 9000).state
    expected_k = 10 * wave[0] * math.exp(-((np.pi / 0.1) ** 2) * 9000 / 9e6)
    assert model.observe(state, {}, 0)["low"][0] - 20 == pytest.approx(expected_k, rel=0.02)


def test_a_packed_bed_breaks_through_as_schumann_found():
    bed = Capsules(diameter_m=0.03, volume_share=0.5, film_w_m2k=30, radial_cells=1)
    still = {"loss_w_k": 0, "vertical_conductivity_w_mk": 0, "inlet_mixing_share": 0, "dispersion_m": 0}
    pcm = Pcm(latent_j_kg=0, conductivity_w_mk=1000)
    model = build(PcmTank(volume_l=200, height_m=1, sections=60, capsules=bed, pcm=pcm, **still), Setting())
    film_w_k, state = 30 * 0.1 * 6 / 0.03, model.uniform_state(20)
    depth = 1 - model.heights_m[0]
    along = np.linspace(0, depth * film_w_k / (0.04 * WATER_J_KGK), 2001)
    for time_s in range(500, 6001, 500):
        state = model.step(state, {"charge_kg_s": 0.04, "charge_c": 21.0}, 0, 500).state
        if time_s > 3000:  # well after the water's own front, at 2500 s
            age = film_w_k * (time_s - 2500 * depth) / (0.1 * 1.8e6)
            kernel = i0e(2 * np.sqrt(along * age)) * np.exp(-((np.sqrt(along) - np.sqrt(age)) ** 2))
            assert model.water_c(state)[0, 0] - 20 == pytest.approx(1 - np.trapezoid(kernel, along), abs=0.015)


def test_both_schemes_agree_on_the_rig():
    """The paper averages properties over two sections, 14 cm here, which matters where a melting front passes."""
    models = [build(RIG.model_copy(update={"scheme": scheme}), Setting()) for scheme in ("default", "paper")]
    ours, theirs = (np.array([model.water_c(state)[0] for _, state, _ in rig_run(model)]) for model in models)
    assert np.ptp(ours[-1]) > 5
    assert np.abs(ours - theirs).max() < 1
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.2


def test_a_full_charge_holds_the_sensible_and_latent_heat():
    model = build(PcmTank(volume_l=100, height_m=1, capsules=Capsules(pcm_mass_kg=27)), Setting())
    charged = model.uniform_state(60)
    expected_j = 70 * WATER_J_KGK * 40 + 27 * (2000 * 40 + 160_000)
    assert model.energy_j(charged - model.uniform_state(20)) == pytest.approx(expected_j)
    assert model.heat_above_j(charged, 20) == pytest.approx(expected_j)
    assert model.heat_above_j(charged, 70) == 0
    melted = [model.observe(model.uniform_state(c), {}, 0)["melt_fraction"][0] for c in (35, 44, 48)]
    assert melted == pytest.approx([0, 9 / 13, 1])
