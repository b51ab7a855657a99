import threading
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from sensors.reading import Reading
from tests.sites import boiler
from twin.control.planner import Planner
from twin.control.supervisor import RelayReport
from twin.control.wishes import Wishes
from twin.engine.engine import Engine
from twin.engine.memory import checkpoint_of, controls_of, resume
from twin.forecasts.forecaster import Forecaster
from twin.models.installation import Installation
from twin.studies.plant import Plant

PEAK_S = datetime(2027, 1, 12, 16, tzinfo=UTC).timestamp()  # 17:00 in Warsaw
HOUR_S = 3600
METERED = {"heaters": {"immersion": {"power_sensor": "meter"}}, "sensors": {"meter": {"topic": "m", "unit": "W"}}}


def engine_for(site=None, **options):
    site = site or boiler()
    return Engine(site, Forecaster(site), **options)


def run(engine, minutes, values, relay=None, **options):
    """Steps with fixed readings. `relay` is what the device reports; by default it obeys."""
    for _ in range(minutes):
        time_s = PEAK_S if engine.time_s is None else engine.time_s + 60
        on = engine.guard.positions(time_s)["immersion"].on if relay is None else relay
        readings = [Reading(name, time_s, value) for name, value in values.items()]
        snapshot = engine.step(time_s, readings, [RelayReport("immersion", on)], **options)
    return snapshot


def kinds(snapshot):
    return {alarm.kind for alarm in snapshot.alarms}


COLD, HOT = {"top": 25, "bottom": 20}, {"top": 68, "bottom": 66}


def test_a_cold_tank_is_heated_at_once_and_a_hot_one_waits_for_cheap_power():
    assert run(engine_for(), 1, COLD).relays["immersion"].on
    assert not run(engine_for(), 1, HOT).relays["immersion"].on


def test_it_starts_from_first_readings_that_come_late():
    engine = engine_for()
    assert not run(engine, 2, {}).relays["immersion"].on
    snapshot = run(engine, 1, COLD)
    assert snapshot.estimate.values["tank.top"] == pytest.approx(25, abs=0.5)
    assert snapshot.relays["immersion"].on
    assert not snapshot.corrections, "nothing was predicted of the readings that it starts from"


def test_a_retained_value_seeds_the_state_but_switches_nothing_on():
    snapshot = engine_for().step(PEAK_S, [Reading(name, PEAK_S, c, fresh=False) for name, c in COLD.items()])
    assert snapshot.estimate.values["tank.top"] == pytest.approx(25, abs=1)
    assert not snapshot.relays["immersion"].on


def test_a_prediction_is_made_before_its_reading_is_seen():
    one, other = engine_for(), engine_for()
    run(one, 3, HOT), run(other, 3, HOT)
    first, second = run(one, 1, {"top": 68}).corrections[0], run(other, 1, {"top": 68.2}).corrections[0]
    assert first.predicted == second.predicted
    assert first.estimated < second.estimated


def test_one_hot_reading_stops_the_heater_even_during_a_boost():
    engine = engine_for()
    engine.wishes = Wishes(boost_until_s={"immersion": PEAK_S + HOUR_S})
    assert run(engine, 2, COLD).relays["immersion"].on
    assert not run(engine, 1, {"top": 90, "bottom": 20}).relays["immersion"].on


def test_a_day_on_the_plant_is_charged_off_peak_and_stays_below_the_limit():
    site = boiler(site={"step_s": 150})
    engine, plant = engine_for(site), Plant(site, PEAK_S + 5 * HOUR_S)
    hottest_c = 0
    for _ in range(24 * 24):
        snapshot = engine.step(plant.time_s, plant.readings())
        plant.step(150, {"immersion": snapshot.relays["immersion"].on})
        hottest_c = max(hottest_c, plant.truth()["tank.hottest_c"])
    heater = snapshot.relays["immersion"]
    assert heater.energy_kwh > 2
    assert heater.cost / heater.energy_kwh < 0.75
    assert hottest_c < 76


def test_a_welded_relay_is_latched_and_its_heat_reaches_the_model():
    engine = engine_for(boiler(**METERED))
    assert "relay_welded" not in kinds(run(engine, 2, {**HOT, "meter": 85}))
    snapshot = run(engine, 3, {**HOT, "meter": 85})
    assert "relay_welded" in kinds(snapshot)
    assert snapshot.signals["heater:immersion"] == pytest.approx(85)
    assert "relay_welded" in kinds(run(engine, 3, {**HOT, "meter": 0}))
    engine.supervisor.acknowledge()
    assert "relay_welded" not in kinds(run(engine, 1, {**HOT, "meter": 0}))


def test_a_slow_meter_is_not_taken_for_a_welded_relay():
    engine = engine_for(boiler(**METERED))
    run(engine, 3, {**COLD, "meter": 2000})
    engine.wishes = Wishes(off_until_s=PEAK_S + HOUR_S)
    snapshot = run(engine, 6, COLD)
    assert "relay_welded" not in kinds(snapshot)
    assert snapshot.signals["heater:immersion"] == 0


def test_a_relay_that_ignores_on_is_named_and_gives_the_model_no_heat():
    snapshot = run(engine_for(), 5, COLD, relay=False)
    assert "relay_dead" in kinds(snapshot)
    assert snapshot.relays["immersion"].energy_kwh == 0


def test_an_on_that_could_not_be_sent_gives_the_model_no_heat_until_it_is():
    engine = engine_for()
    run(engine, 1, COLD)
    assert engine.step(PEAK_S + 60, [], [RelayReport("immersion", lapsed=True)]).signals["heater:immersion"] == 0
    assert engine.step(PEAK_S + 120, []).signals["heater:immersion"] == 2000


def test_a_closed_relay_without_power_is_named():
    assert "heater_no_power" in kinds(run(engine_for(boiler(**METERED)), 5, {**COLD, "meter": 1}))


def test_in_shadow_the_model_follows_the_real_relay_not_the_plan():
    engine = engine_for(switched=())
    assert run(engine, 3, COLD, relay=False).signals["heater:immersion"] == 0
    snapshot = run(engine, 5, COLD, relay=True)
    assert snapshot.signals["heater:immersion"] == 2000
    assert not kinds(snapshot) & {"relay_welded", "relay_dead"}


def test_an_unsure_clock_gives_a_thermostat_and_no_tariff_decision():
    snapshot = run(engine_for(), 2, COLD, clock_trusted=False)
    assert snapshot.plan is None
    assert snapshot.relays["immersion"].on
    assert "thermostat" in snapshot.relays["immersion"].reason


@pytest.mark.parametrize("jump_s", [-5 * HOUR_S, 400 * 24 * HOUR_S])
def test_a_clock_step_replans_for_the_new_time_and_ages_nothing(jump_s):
    engine = engine_for()
    before = run(engine, 3, HOT)
    engine.shift(jump_s)
    after = run(engine, 1, {})
    assert after.dt_s == 60
    assert after.plan.start_s <= after.time_s < after.plan.start_s + 900
    assert after.estimate.values["tank.top"] == pytest.approx(68, abs=0.5)
    assert after.estimate.sigmas["tank.top"] > 3 * before.estimate.sigmas["tank.top"]
    assert not kinds(after)


def test_a_hung_solver_gives_a_thermostat_and_is_tried_again():
    site, release = boiler(), threading.Event()

    class HangsOnce(Planner):
        hung = False

        def plan(self, situation):
            if not self.hung:
                self.hung = True
                release.wait()
            return super().plan(situation)

    engine = engine_for(site, planner=HangsOnce(Installation(site)), plan_wait_s=0.01)
    stalled = run(engine, 3, COLD)
    assert "planner_stalled" in kinds(stalled)
    assert stalled.relays["immersion"].on
    engine.planning.wait_s = 30
    recovered = run(engine, 6, COLD)
    release.set()
    assert "planner_stalled" not in kinds(recovered)
    assert recovered.plan is not None


def restarted(old, gap_s, site=None, checkpoint=None):
    new = engine_for(site)
    return new, resume(new, checkpoint or checkpoint_of(old), controls_of(old), old.time_s + gap_s)


def test_a_quick_restart_resumes_field_wishes_totals_and_the_running_heater():
    old = engine_for()
    old.wishes = Wishes(boost_until_s={"immersion": PEAK_S + HOUR_S})
    before = run(old, 5, COLD)
    new, alarms = restarted(old, 5)
    after = new.step(old.time_s + 6, [])
    assert not alarms
    assert new.wishes == old.wishes
    assert after.relays["immersion"].on
    assert after.relays["immersion"].energy_kwh == pytest.approx(before.relays["immersion"].energy_kwh, abs=0.01)
    assert after.estimate.values["tank.mean_c"] == pytest.approx(before.estimate.values["tank.mean_c"], abs=0.1)


def test_probes_that_wake_up_at_zero_after_a_restart_do_not_get_a_hot_tank_heated():
    old = engine_for()
    run(old, 2, HOT)
    snapshot = run(restarted(old, 600)[0], 5, {"top": 0, "bottom": 0})
    assert snapshot.estimate.values["tank.top"] > 60
    assert not snapshot.relays["immersion"].on


def test_a_week_away_cools_the_model_and_widens_it():
    old = engine_for()
    before = run(old, 5, HOT).estimate
    after = run(restarted(old, 7 * 24 * HOUR_S)[0], 1, {}).estimate
    assert 18 < after.values["tank.mean_c"] < 35
    assert after.sigmas["tank.mean_c"] > 2 * before.sigmas["tank.mean_c"]


def test_heat_given_since_the_last_checkpoint_is_not_forgotten():
    old = engine_for()
    run(old, 1, COLD)
    checkpoint = checkpoint_of(old)
    before = run(old, 40, {}).estimate
    after = run(restarted(old, 1, checkpoint=checkpoint)[0], 1, {}).estimate
    assert before.values["tank.stored_kwh"] > 1
    assert after.values["tank.stored_kwh"] == pytest.approx(before.values["tank.stored_kwh"], abs=0.1)


def test_a_changed_asset_is_reported_and_starts_from_the_readings():
    old = engine_for()
    run(old, 2, HOT)
    new, alarms = restarted(old, 60, boiler(assets={"tank": {"sections": 7}}))
    assert [(alarm.kind, alarm.subject) for alarm in alarms] == [("site_changed", "tank")]
    assert run(new, 1, COLD).estimate.values["tank.top"] == pytest.approx(25, abs=0.5)


def test_a_boot_with_the_clock_behind_keeps_away_mode_but_no_boost():
    old = engine_for()
    old.wishes = Wishes(away_until_s=PEAK_S + 9 * HOUR_S, boost_until_s={"immersion": PEAK_S + HOUR_S})
    run(old, 2, HOT)
    new, _ = restarted(old, -PEAK_S + 100)
    assert new.wishes == replace(old.wishes, boost_until_s={})
    assert run(new, 1, {}, clock_trusted=False).estimate.values["tank.top"] == pytest.approx(68, abs=1)
