import numpy as np
import pytest

from tests.estimation.rig import ROOM, readings, site_of, started
from twin.estimation.scoring import Scorekeeper
from twin.times import HOUR_S, SLOT_S


def scored(slots, silent=(), restart_at=None):
    """One forecast, of a room whose radiator is on for the first five hours and that then does just as foretold."""
    estimator = started(site_of(ROOM, site={"step_s": 900}), air=20)
    installation, estimate = estimator.installation, estimator.estimate()
    keeper, power_w, state = Scorekeeper(installation), 1500.0 * (np.arange(100) < 20), estimate.state
    assert not keeper.due(estimate.time_s)  # persistence needs a reading
    keeper.collect(estimate.time_s, readings(estimate.time_s, air=20))
    assert keeper.due(estimate.time_s)
    keeper.issue(estimate, {"heater:radiator": power_w})
    assert not keeper.due(estimate.time_s + 60)
    scores = []
    for slot in range(slots):
        if slot == restart_at:
            saved, keeper = keeper.save(), Scorekeeper(installation)
            keeper.restore(saved)
        time_s = estimate.time_s + (slot + 1) * SLOT_S
        state = installation.step(state, time_s - SLOT_S, SLOT_S, {"heater:radiator": power_w[slot]}).state
        scores += keeper.collect(time_s, [] if slot in silent else readings(time_s, air=state["room"][0, 0]))
    assert keeper.due(time_s)
    return scores


def test_each_horizon_is_scored_once_beside_persistence_even_across_a_restart():
    scores = scored(100, restart_at=10)
    assert [score.horizon_s / HOUR_S for score in scores] == [1, 6, 24]
    for score in scores:
        assert score.forecast == pytest.approx(score.measured, abs=0.01)
        assert score.persistence == 20 != pytest.approx(score.measured, abs=0.2)


def test_a_forecast_that_no_reading_settles_is_dropped():
    assert [score.horizon_s / HOUR_S for score in scored(30, silent=range(2, 8))] == [6]
