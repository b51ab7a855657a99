import numpy as np
import pytest

from benchmarks.simulated_days import START_S, boiler_site, follow, run_plant
from tests.estimation.rig import TANK, site_of, started, step, value
from twin.engine.tracker import Tracker
from twin.models.installation import Installation
from twin.studies.plant import Plant
from twin.times import DAY_S, HOUR_S


def followed(draws, span_s, step_s):
    """The litres drawn and inferred, the corrections, and the errors of the stored energy."""
    site = boiler_site()
    tracker, frames = (
        Tracker(Installation(site)),
        list(run_plant(Plant(site, START_S, draws=draws, seed=3), int(span_s / step_s), step_s)),
    )
    inferred_kg, corrections, errors_kwh = 0.0, [], []
    for frame in frames:
        corrections += follow(tracker, site, frame)
        estimate = tracker.estimator.estimate()
        assert estimate.draws_kg_s["tank"] >= 0
        inferred_kg += estimate.draws_kg_s["tank"] * step_s
        true_kwh = frame.truth["tank.energy_kwh"] - frames[0].truth["tank.energy_kwh"]
        errors_kwh.append(estimate.values["tank.stored_kwh"] - true_kwh)
    assert not tracker.estimator.alarms()
    return sum(frame.truth["tank.drawn_kg"] for frame in frames), inferred_kg, corrections, np.array(errors_kwh)


def test_the_daily_volume_is_about_right():
    drawn_kg, inferred_kg, _, errors_kwh = followed(None, 3 * DAY_S, 900)
    assert inferred_kg == pytest.approx(drawn_kg, rel=0.15)
    assert np.sqrt(np.mean(errors_kwh**2)) < 0.05 * 15  # the tank holds 15 kWh


def test_nothing_is_inferred_where_nothing_is_drawn():
    assert followed(lambda *_: 0.0, 3 * DAY_S, 900)[1] < 5


@pytest.mark.parametrize("step_s", [20, 300])
def test_a_bath_gets_no_probe_refused(step_s):
    def bath(_, time_s, dt_s):
        return 0.2 * (1.5 * HOUR_S <= time_s - START_S < 1.5 * HOUR_S + 600)

    drawn_kg, inferred_kg, corrections, _ = followed(bath, 3 * HOUR_S, step_s)
    assert all(correction.accepted for correction in corrections)
    assert max(abs(c.estimated - c.measured) for c in corrections) < 1
    assert inferred_kg == pytest.approx(drawn_kg, rel=0.25)


def test_a_glitch_that_looks_like_a_draw_is_taken_back():
    estimator = started(site_of(TANK), top=55, bottom=55)
    for bottom_c in (55, 55, 55, 40, 55, 55, 55):
        step(estimator, top=55, bottom=bottom_c)
    assert value(estimator, "tank.stored_kwh") == pytest.approx(0, abs=0.15)


def test_a_metered_draw_is_reported_as_it_is():
    site = site_of(TANK, assets={"tank": {"inputs": {"draw_kg_s": "flow"}}}, sensors={"flow": {}})
    estimator = started(site, top=55, bottom=55)
    step(estimator, signals={"flow": 0.05}, top=55, bottom=54)
    assert estimator.estimate().draws_kg_s == {"tank": 0.05}
