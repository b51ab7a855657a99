"""Predict and update on the storage node's full state, against filterpy. Constant films make the node linear."""

import math

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.rows import Options, Row, timed
from twin.estimation.ensemble import RANK
from twin.estimation.gaussian import Gaussian
from twin.models.base import Array, Model
from twin.models.installation import build_model
from twin.site.loader import changed
from twin.studies.house import house_site
from twin.times import HOUR_S

STEP_S, STEPS = 60.0, 240
PROBES = ("core", "floor")
NOISE_K, START_K, STRAY_K = 0.1, 2.0, 0.1 * math.sqrt(STEP_S / HOUR_S)
INPUTS = {"heater_w": 5500.0, "room_c": 20.0}
TOLERANCE_K = 0.01


def linear_node() -> Model:
    films = {face: {"base_w_m2k": 7.0, "slope_w_m2k2": 0.0} for face in ("wall", "floor", "ceiling")}
    return build_model(changed(house_site(), {"assets": {"node": {"films": films}}}), "node")


def sensed(model: Model, states: Array) -> Array:
    seen = model.observe(states, INPUTS, 0.0)
    return np.column_stack([seen[probe] for probe in PROBES])


def readings(model: Model) -> Array:
    """Of a node that starts warmer than the filters think, and gets less heat."""
    state, rows = model.uniform_state(23.0), []
    for _ in range(STEPS):
        state = model.step(state, INPUTS | {"heater_w": 5000.0}, 0.0, STEP_S).state
        rows.append(sensed(model, state)[0])
    return np.array(rows) + np.random.default_rng(0).normal(0, NOISE_K, (STEPS, len(PROBES)))


def twin_filter(model: Model, measured_c: Array) -> tuple[Array, Array]:
    """The last mean and standard deviation of every node."""
    shapes, noise, scale = model.error_shapes(), np.full(len(PROBES), NOISE_K), np.ones(model.size)
    belief = Gaussian(model.uniform_state(20.0)[0], START_K * shapes)
    for reading_c in measured_c:
        belief.moved_to(model.step(belief.members(), INPUTS, 0.0, STEP_S).state)
        belief.add_noise(STRAY_K * shapes)
        belief.reduce(RANK, scale)
        seen_c = sensed(model, belief.members())
        belief.update(seen_c[1:] - seen_c[0], reading_c - seen_c[0], noise)
    return belief.mean, np.linalg.norm(belief.root, axis=0)


def measure(_options: Options) -> list[Row]:
    model = linear_node()
    measured_c, shapes, size = readings(model), model.error_shapes(), model.size
    drive = model.step(np.zeros((1, size)), INPUTS, 0.0, STEP_S).state
    theirs = KalmanFilter(size, len(PROBES), 1)
    theirs.F, theirs.B = (model.step(np.eye(size), INPUTS, 0.0, STEP_S).state - drive).T.copy(), drive.T
    theirs.H, theirs.R = sensed(model, np.eye(size)).T.copy(), NOISE_K**2 * np.eye(len(PROBES))
    theirs.Q = STRAY_K**2 * shapes.T @ shapes

    def their_filter() -> tuple[Array, Array]:
        theirs.x, theirs.P = model.uniform_state(20.0).T, START_K**2 * shapes.T @ shapes
        for reading_c in measured_c:
            theirs.predict(np.ones((1, 1)))
            theirs.update(reading_c)
        return theirs.x.ravel(), np.sqrt(np.diag(theirs.P))

    twin_s, ours = timed(lambda: twin_filter(model, measured_c))
    other_s, other = timed(their_filter, 3)
    mean_k, sigma_k = np.abs(np.subtract(ours, other)).max(axis=1)
    check = (
        f"after {STEPS} steps the means of {size} temperatures differ by at most {mean_k:.1g} K and their "
        f"standard deviations by {sigma_k:.1g} K"
    )
    twin_ms, other_ms, sound = 1000 * twin_s / STEPS, 1000 * other_s / STEPS, max(mean_k, sigma_k) < TOLERANCE_K
    return [Row("predict and update", "ms", twin_ms, 5, "filterpy", other_ms, "other/twin at least", check, sound)]
