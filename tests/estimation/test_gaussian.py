import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from tests.estimation.rig import ROOM, site_of, started, step
from twin.estimation.gaussian import Gaussian


def test_a_linear_system_matches_filterpy():
    random = np.random.default_rng(0)
    size, noise = 8, np.array([0.1, 0.3, 0.2])
    transition, sensing = np.eye(size) * 0.9 + random.normal(0, 0.05, (size, size)), random.normal(size=(3, size))
    process_root = random.normal(0, 0.1, (4, size))
    ours, theirs = Gaussian(np.zeros(size), np.eye(size)), KalmanFilter(size, 3)
    theirs.F, theirs.H, theirs.Q, theirs.R = transition, sensing, process_root.T @ process_root, np.diag(noise**2)
    for index in range(200):
        theirs.predict()
        ours.moved_to(ours.members() @ transition.T)
        ours.add_noise(process_root)
        ours.reduce(size, np.arange(1.0, size + 1))
        if index % 5:  # a missing reading is normal
            measured = random.normal(size=3)
            theirs.update(measured)
            ours.update(ours.root @ sensing.T, measured - sensing @ ours.mean, noise)
        assert ours.mean == pytest.approx(theirs.x.ravel(), abs=1e-9)
        assert ours.root.T @ ours.root == pytest.approx(theirs.P, abs=1e-9)


def test_the_whole_estimator_matches_filterpy_on_a_room(monkeypatch):
    """With nothing to adapt, a room and its two gains are linear, and the daemon's own path is the textbook filter."""
    monkeypatch.setattr("twin.estimation.gauge.LEARNING_RATE", 0.0)
    monkeypatch.setattr("twin.estimation.model_error.CHANGE_SHARE", 0.0)
    site = site_of(ROOM, estimation={"learn_factors": False}, sensors={"air": {"sigma": 0.3}})
    estimator, dt_s = started(site, air=20), 600
    model, ensemble = estimator.installation.models["room"], estimator._filters["room"].ensemble
    inputs = {"outdoor_c": 0.0, "irradiance_w_m2": 0.0, "gains_w": 0.0, "supply_m3_s": 0.0}
    sigmas, fading = ensemble.unknowns.sigmas, np.exp(-dt_s / ensemble.unknowns.memories_s)
    per_watt = model.step(np.zeros((1, 3)), inputs | {"unmeasured_w": 1.0}, 0, dt_s).state[0]

    theirs, shapes, root = KalmanFilter(5, 1), model.error_shapes(), ensemble.belief.root[:, :5]
    theirs.x, theirs.P = ensemble.belief.mean[:5].copy(), root.T @ root
    theirs.F, theirs.Q = np.diag([0, 0, 0, *fading]), np.diag([0, 0, 0, *(sigmas**2 * (1 - fading**2))])
    theirs.F[:3] = np.column_stack([model.step(np.eye(3), inputs, 0, dt_s).state.T, per_watt, per_watt])
    theirs.Q[:3, :3] = shapes.T @ shapes * 0.1**2 * dt_s / 3600
    theirs.H, theirs.R = np.eye(1, 5), np.array([[0.3**2]])
    random = np.random.default_rng(1)
    for _ in range(40):
        theirs.predict()
        theirs.update(measured := theirs.x[0] + random.normal(0.1, 0.2))
        correction = step(estimator, dt_s, air=measured)["air"]
        assert correction.predicted == pytest.approx(theirs.x_prior[0], abs=1e-6)
        assert correction.estimated == pytest.approx(theirs.x[0], abs=1e-6)
        assert correction.sigma == pytest.approx(np.sqrt(theirs.S[0, 0]), abs=1e-6)


def test_reducing_keeps_the_largest_variances():
    belief = Gaussian(np.zeros(3), np.diag([1.0, 3.0, 200.0]))
    belief.reduce(2, np.array([1.0, 1.0, 1000.0]))
    assert np.diag(belief.root.T @ belief.root) == pytest.approx([1, 9, 0])
