import numpy as np
import pytest

from benchmarks.simulated_days import START_S
from sensors.reading import Reading
from tests.estimation.rig import ROOM, TANK, readings, site_of, started, step, value
from twin.estimation.estimator import Estimator
from twin.models.installation import Installation
from twin.site.loader import changed
from twin.studies.house import house_site
from twin.times import DAY_S, HOUR_S, KWH_J

HEATING = {"heater:immersion": 2000.0}
PCM = {"tank": {"capsules": {"count": 1400}}}


def test_without_readings_the_mean_is_the_models_own_course():
    installation, signals = Installation(house_site()), {"outdoor": 0.0, "heater:strip": 4000.0, **HEATING}
    estimator, state = Estimator(installation), installation.initial_state(START_S, signals)
    first_j = installation.energy_j(state)
    estimator.start(START_S, signals, [])
    for index in range(12):
        state = installation.step(state, START_S + index * 900, 900, signals).state
        step(estimator, 900, signals)
    estimate = estimator.estimate()
    for name, field in state.items():
        assert estimate.state[name] == pytest.approx(field, abs=1e-3)
        stored_kwh = estimate.values[f"{name}.stored_kwh"]
        assert stored_kwh == pytest.approx((installation.energy_j(state)[name] - first_j[name])[0] / KWH_J, abs=0.01)
        assert stored_kwh == pytest.approx(
            estimate.values[f"{name}.heat_in_kwh"] - estimate.values[f"{name}.heat_out_kwh"]
        )
    assert 0 < estimate.values["tank.melt_fraction"] < 1
    assert estimate.sigmas["tank.melt_fraction"] > 0.01


@pytest.mark.parametrize("assets", [{}, PCM, {"tank": {"initial_c": 60}}])
@pytest.mark.parametrize("wait", [0, 5])
@pytest.mark.parametrize(("top_c", "bottom_c"), [(12, 11), (70, 15), (42, 40), (80, 80)])
def test_the_first_readings_are_followed_at_once(assets, wait, top_c, bottom_c):
    estimator = started(site_of(TANK, assets=assets))
    for _ in range(wait):
        step(estimator, 1)
    step(estimator, 1, top=top_c, bottom=bottom_c)
    values = estimator.estimate().values
    assert (values["tank.top"], values["tank.bottom"]) == pytest.approx((top_c, bottom_c), abs=0.5)
    assert values["tank.hottest_c"] < top_c + 1
    assert values["tank.stored_kwh"] == pytest.approx(0, abs=0.05)


def test_a_probe_that_joins_later_is_believed():
    estimator = started(site_of(TANK), top=60)
    step(estimator, top=60)
    assert step(estimator, top=60, bottom=20)["bottom"].estimated == pytest.approx(20, abs=2)
    assert value(estimator, "tank.hottest_c") < 61


def test_a_retained_value_seeds_the_start_and_nothing_more():
    estimator = Estimator(Installation(site_of(TANK)))
    estimator.start(START_S, {}, [Reading("top", START_S - DAY_S, 55.0, fresh=False)])
    assert value(estimator, "tank.mean_c") == pytest.approx(55, abs=0.1)
    step(estimator, top=30)
    assert value(estimator, "tank.top") == pytest.approx(30, abs=0.1)
    assert estimator.assimilate([Reading("top", estimator.time_s, 55.0, fresh=False)]) == []


@pytest.mark.parametrize("dt_s", [1, 60, 900])
@pytest.mark.parametrize("spike_c", [5, 80])
def test_a_lone_outlier_leaves_no_trace(dt_s, spike_c):
    estimator = started(site_of(TANK), top=50, bottom=50)
    for _ in range(5):
        step(estimator, dt_s, top=50, bottom=50)
    assert not step(estimator, dt_s, top=spike_c, bottom=50)["top"].accepted
    assert value(estimator, "tank.hottest_c") == pytest.approx(50, abs=0.3)
    assert step(estimator, dt_s, top=50, bottom=50)["top"].accepted


@pytest.mark.parametrize("dt_s", [1, 60, 900])
def test_a_true_jump_is_followed_from_its_second_reading(dt_s):
    estimator = started(site_of(TANK), top=40, bottom=40)
    for _ in range(5):
        step(estimator, dt_s, top=40, bottom=40)
    for _ in range(2):
        corrections = step(estimator, dt_s, top=70, bottom=65)
    assert all(correction.accepted for correction in corrections.values())
    assert value(estimator, "tank.hottest_c") == pytest.approx(70, abs=2)
    assert estimator.estimate().learned["tank.loss_factor"] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("assets", [{}, PCM])
@pytest.mark.parametrize("seed", range(3))
def test_senseless_readings_never_carry_the_field_beyond_them(assets, seed):
    random, estimator = np.random.default_rng(seed), started(site_of(TANK, assets=assets), top=50, bottom=50)
    for _ in range(30):
        top_c, bottom_c = random.uniform(10, 80, 2)
        for _ in range(random.integers(1, 4)):
            step(estimator, random.choice([1, 60, 900]), top=top_c, bottom=bottom_c)
            estimate = estimator.estimate()
            assert 9 < estimate.values["tank.coldest_c"] <= estimate.values["tank.hottest_c"] < 81
            assert 0.3 <= round(estimate.learned["tank.loss_factor"], 6) <= 5


def test_readings_that_stay_put_are_followed_though_the_heater_is_on():
    estimator = started(site_of(TANK), top=15, bottom=15)
    for _ in range(600):
        step(estimator, 1, HEATING, top=15, bottom=15)
    assert value(estimator, "tank.top") == pytest.approx(15, abs=0.5)


def test_late_and_shuffled_readings_are_compared_with_their_own_time():
    site = site_of(TANK, assets={"tank": {"initial_c": 30}})
    installation, random = Installation(site), np.random.default_rng(0)
    estimator, state, post, corrections = started(site), installation.initial_state(START_S, {}), [], []
    for index in range(90):
        state = installation.step(state, estimator.time_s, 60, HEATING).state
        estimator.advance(estimator.time_s + 60, HEATING)
        truth = installation.observe(state, estimator.time_s, HEATING)
        for name, every in (("top", 1), ("bottom", 7)):
            if index % every == 0:
                reading = Reading(name, estimator.time_s, truth[f"tank.{name}"][0])
                post.append((index + random.integers(0, 20) * (index > 0), reading))
        corrections += estimator.assimilate([reading for due, reading in post if due == index])
    # Twenty minutes of heating are 3 K.
    assert len(corrections) > 80
    assert max(abs(c.predicted - c.measured) for c in corrections) < 0.1
    assert value(estimator, "tank.top") == pytest.approx(truth["tank.top"][0], abs=0.05)
    assert estimator.assimilate(readings(estimator.time_s - 2 * HOUR_S, top=30)) == []


def test_uncertainty_grows_in_silence_and_a_week_is_one_call():
    estimator = started(site_of(ROOM), air=20)
    sure_k = estimator.estimate().sigmas["room.air_c"]
    step(estimator, 7 * DAY_S, {"heater:radiator": 1500.0})
    assert 10 * sure_k < estimator.estimate().sigmas["room.air_c"] < 10
    estimator.widen(7 * DAY_S)
    assert step(estimator, air=5)["air"].estimated == pytest.approx(5, abs=0.5)


def test_unmeasured_gains_in_a_room_are_found():
    site = site_of(ROOM, estimation={"learn_factors": False}, assets={"room": {"initial_c": 20}})
    installation, signals = Installation(site), {"heater:radiator": 900.0}
    estimator, state = started(site), installation.initial_state(START_S, {})
    for _ in range(3 * 48):
        state = installation.step(state, estimator.time_s, 1800, signals | {"room.unmeasured_w": 250.0}).state
        step(estimator, 1800, signals, air=state["room"][0, 0])
    assert estimator.estimate().learned == {"room.unmeasured_w": pytest.approx(250, rel=0.2)}


def test_a_heat_flux_sensor_corrects_the_field():
    slab = {"model": "accumulator", "initial_c": 10, "area_m2": 10, "inputs": {"front_air_c": 10}}
    site = site_of(
        {"site": {"name": "test"}, "assets": {"slab": slab}, "sensors": {"flux": {"measures": "slab.heat_out_w"}}}
    )
    installation, estimator = Installation(site), started(site)
    state = {"slab": installation.models["slab"].uniform_state(25)}
    for _ in range(24):
        state = installation.step(state, estimator.time_s, 300, {}).state
        truth = installation.observe(state, estimator.time_s, {})
        correction = step(estimator, 300, flux=truth["slab.heat_out_w"][0])["flux"]
    assert correction.predicted == pytest.approx(correction.measured, rel=0.02)
    assert value(estimator, "slab.mean_c") == pytest.approx(truth["slab.mean_c"][0], abs=2)


@pytest.mark.parametrize("table", [TANK, ROOM])
def test_a_broken_estimate_restarts_from_the_readings_and_says_so(table):
    (asset,), values = table["assets"], dict.fromkeys(table["sensors"], 33)
    estimator = started(site_of(table), **values)
    step(estimator, signals={f"{asset}.heater_w": float("nan")}, **values)
    step(estimator, **values)
    assert value(estimator, f"{asset}.hottest_c") == pytest.approx(33, abs=1)
    assert np.isfinite(list(estimator.estimate().values.values())).all()
    assert [(alarm.kind, alarm.subject) for alarm in estimator.alarms()] == [("estimate_restarted", asset)]


def test_retiming_relabels_without_advancing():
    estimator = started(site_of(TANK), top=60, bottom=60)
    estimator.retime(START_S - DAY_S)
    assert step(estimator, top=60, bottom=60)["top"].predicted == pytest.approx(60, abs=0.05)


def heated_house():
    estimator = started(house_site(), tank_top=50, room_air=21, node_core=25)
    for index in range(4):
        step(estimator, 900, HEATING, tank_top=52 + 2 * index, room_air=21)
    return estimator


def test_a_restart_resumes_field_factors_and_totals():
    first = heated_house()
    saved, second = first.save(), Estimator(first.installation)
    assert second.time_s is None
    assert second.restore(saved) == []
    assert sum(part["root"].nbytes + part["mean"].nbytes for part in saved["assets"].values()) < 200_000
    for estimator in (first, second):
        step(estimator, 60, HEATING, room_air=21)
    for figures in ("values", "learned"):
        assert getattr(second.estimate(), figures) == pytest.approx(
            getattr(first.estimate(), figures), abs=0.02, rel=1e-3
        )


def test_a_changed_site_keeps_what_fits_and_every_total():
    first = heated_house()
    changes = {"assets": {"tank": {"sections": 9}, "room": {"window_w_k": 40}}}
    second = Estimator(Installation(changed(house_site(), changes)))
    assert second.restore(first.save()) == ["tank"]
    second.start(first.time_s, {}, readings(first.time_s, tank_top=58, node_core=90))
    for name in ("tank.stored_kwh", "tank.heat_in_kwh", "node.stored_kwh", "node.core", "room.air_c"):
        assert value(second, name) == pytest.approx(value(first, name), abs=0.05)
    assert value(second, "tank.top") == pytest.approx(58, abs=0.1)
    assert second.estimate().learned["room.loss_factor"] == 1
