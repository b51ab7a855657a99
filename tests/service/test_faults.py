"""Each fault against real servers: no heater stays on past its lease, no committed record is lost or doubled, and
the daemon recovers unaided."""

import os
import random
import resource
import signal
import socket
import threading
import time
from datetime import UTC, datetime

import pytest

from tests.servers import wait_for
from tests.service.rig import (
    LEASE_S,
    Devices,
    daemon_process,
    on_simulated_time,
    recorded_times_s,
    run_steps,
    shipped_times_s,
    site_file,
)
from twin.records.checkpoint import read_saved, write_saved
from twin.service.daemon import Daemon, RepeatedFailure
from twin.service.link import Link
from twin.site.loader import load_site
from twin.site.network import Mqtt

HOUR_S = 3600
EVENING_S = datetime(2027, 1, 12, 16, tzinfo=UTC).timestamp()  # 17:00 in Warsaw, five hours before cheap power
SLOW = {"site": {"step_s": 900, "trust_clock": False}, "heaters": {"immersion": {"lease_s": 1800}}}


def kinds(snapshot):
    return {alarm.kind for alarm in snapshot.alarms}


def assert_whole_in_influxdb(path, influxd):
    recorded = recorded_times_s(path)
    assert len(set(recorded)) == len(recorded) > 0
    wait_for(lambda: len(shipped_times_s(influxd)) >= len(recorded), "InfluxDB to catch up")
    return recorded


def test_broker_restart(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd)
    with Devices(path) as devices, daemon_process(path):
        devices.wait_until(on=True)
        before = wait_for(lambda: recorded_times_s(path))
        mosquitto.stop()
        devices.wait_until(on=False, timeout_s=LEASE_S + 2)
        devices.top_c = None
        devices.latest.clear()
        mosquitto.start()
        wait_for(lambda: devices.latest.get("twin/boiler/status") == "online")
        devices.top_c = 26
        wait_for(lambda: devices.state and devices.state["sensors"]["top"]["measured"] == 26, "the subscriptions")
        devices.wait_until(on=True)
        assert set(before) <= set(assert_whole_in_influxdb(path, influxd))


def test_an_on_decided_while_the_broker_was_away_is_never_delivered(tmp_path, mosquitto):
    path = site_file(
        tmp_path,
        mosquitto,
        sensors={name: {"timeout_s": 2} for name in ("top", "bottom")},
        heaters={"immersion": {"blind_s": 0, "frost_s": 0}},
    )
    with Devices(path) as devices, daemon_process(path):
        devices.wait_until(on=True)
        devices.top_c = None
        mosquitto.stop()
        wait_for(lambda: "probes_lost" in path.with_suffix(".log").read_text(), "the twin to change its mind")
        devices.commands.clear()
        mosquitto.start()
        wait_for(lambda: devices.commands, "a first command")
        devices.wait_steps(3)
        assert set(devices.commands) == {("cmnd/boiler/POWER", "OFF")}


def test_kill_9_at_50_random_moments(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd, site={"step_s": 0.1}, record={"commit_s": 0})
    moments, committed = random.Random(9), set()
    with Devices(path) as devices:
        for life in range(50):
            with daemon_process(path) as daemon:
                if life % 5:  # the others die while starting up
                    devices.wait_steps(2)
                time.sleep(moments.uniform(0, 0.3))
                assert daemon.is_alive()
                committed |= set(recorded_times_s(path))
                if life % 7 == 3:  # these die while writing their last checkpoint
                    daemon.terminate()
                    time.sleep(moments.uniform(0, 0.02))
            assert committed <= set(recorded_times_s(path))
            assert not read_saved(tmp_path / "state", set_aside=False).alarms
        devices.wait_until(on=False, timeout_s=LEASE_S + 2)
        assert devices.latest["twin/boiler/status"] == "offline"
        with daemon_process(path) as daemon:
            devices.wait_until(on=True)
            assert_whole_in_influxdb(path, influxd)
            daemon.terminate()
            daemon.join()
    assert len(committed) > 20
    assert shipped_times_s(influxd) == [int(time_s) for time_s in recorded_times_s(path)]
    assert "Traceback" not in path.with_suffix(".log").read_text()


def test_a_disk_that_takes_no_more(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd)
    with Devices(path) as devices, daemon_process(path) as daemon:
        devices.wait_until(on=True)
        before = wait_for(lambda: recorded_times_s(path))
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        wait_for(lambda: "record_failing" in devices.alarms)
        full_s = time.time()
        devices.client.publish("twin/boiler/set/off", "ON")
        devices.wait_until(on=False)
        devices.client.publish("twin/boiler/set/off", "OFF")
        devices.wait_until(on=True)
        devices.wait_steps(3)
        freed_s = time.time()
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: "record_failing" not in devices.alarms, "the record to recover", 90)
        after = assert_whole_in_influxdb(path, influxd)
    assert set(before) <= set(after)
    assert any(full_s < time_s < freed_s for time_s in after), "steps held in memory are written afterwards"


def test_a_hung_feed(tmp_path, mosquitto, influxd):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(30)
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        feeds = {"weather": {"feed": "open-meteo", "url": url}, "site": {"latitude": 50.0, "longitude": 19.0}}
        path = site_file(tmp_path, mosquitto, influxd, **feeds)
        with Devices(path) as devices, daemon_process(path) as daemon, silent.accept()[0]:
            devices.wait_until(on=True)
            devices.wait_steps(5)
            assert_whole_in_influxdb(path, influxd)
            daemon.terminate()
            daemon.join(15)
            assert daemon.exitcode == 0
            devices.wait_until(on=False)


def test_a_frozen_daemon_loses_its_lease_and_goes_on_when_thawed(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto)
    with Devices(path) as devices, daemon_process(path) as daemon:
        devices.wait_until(on=True)
        os.kill(daemon.pid, signal.SIGSTOP)
        devices.wait_until(on=False, timeout_s=LEASE_S + 2)
        os.kill(daemon.pid, signal.SIGCONT)
        devices.wait_until(on=True)
        wait_for(lambda: devices.state["health"]["missed_steps"] > 0)


def test_the_database_down_for_a_simulated_week(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd, site={"step_s": 1800}, heaters={"immersion": {"lease_s": 3600}})
    week = 7 * 48

    def outage(index, _snapshot):
        if index == 8:
            wait_for(lambda: shipped_times_s(influxd))
            influxd.stop()
        if index == 8 + week:
            influxd.start()
            wait_for(lambda: len(shipped_times_s(influxd)) >= week, "the back-fill", 120)

    with on_simulated_time(path, EVENING_S) as (_, daemon):
        snapshots = run_steps(daemon, week + 12, outage)
    assert snapshots[-1].relays["immersion"].energy_kwh > 20
    assert shipped_times_s(influxd) == [snapshot.time_s for snapshot in snapshots[1:]]


def test_a_hung_solver(tmp_path, mosquitto, influxd):
    path, release = site_file(tmp_path, mosquitto, influxd, **SLOW), threading.Event()
    with on_simulated_time(path, EVENING_S, plan_inline=False) as (world, daemon):
        engine, solve = daemon.engine, daemon.engine.planner.plan
        engine.planner.plan = lambda situation: release.wait() and solve(situation)
        engine.planning.wait_s, tops_c = 0.01, []

        def watch(index, _snapshot):
            tops_c.append(world.plant.truth()["tank.top"])
            if index == 96:
                release.set()
                wait_for(lambda: all(thread.name != "planner" for thread in threading.enumerate()))
                engine.planning.wait_s = 30

        snapshots = run_steps(daemon, 110, watch)
    assert "planner_stalled" in kinds(snapshots[95])
    assert snapshots[95].relays["immersion"].energy_kwh > 1, "a thermostat kept the water hot"
    assert 38 < min(tops_c) < max(tops_c) < 75
    assert "planner_stalled" not in kinds(snapshots[-1])
    assert snapshots[-1].plan.method == "optimised"
    assert len(assert_whole_in_influxdb(path, influxd)) == 109


@pytest.mark.parametrize("error_s", [-400 * 24 * HOUR_S, -6 * HOUR_S, 6 * HOUR_S + 7])
def test_booting_with_a_wrong_clock_that_is_later_stepped(tmp_path, mosquitto, influxd, error_s):
    path = site_file(tmp_path, mosquitto, influxd, **SLOW)
    with on_simulated_time(path, EVENING_S - HOUR_S) as (_, daemon):
        run_steps(daemon, 4)
    with on_simulated_time(path, EVENING_S) as (world, daemon):
        world.error_s, world.network_time = error_s, False

        def synchronise(index, _snapshot):
            if index == 4:
                world.error_s, world.network_time = 0, True

        snapshots = run_steps(daemon, 60, synchronise)
    unsure, sure = snapshots[:4], snapshots[4:]
    assert all("clock_unsure" in kinds(snapshot) and snapshot.plan is None for snapshot in unsure)
    assert not any("clock_unsure" in kinds(snapshot) for snapshot in sure)
    assert all(0 < snapshot.dt_s <= 901 for snapshot in sure)
    heater = sure[-1].relays["immersion"]
    assert heater.energy_kwh > 1
    assert heater.cost / heater.energy_kwh < 0.8, "it charged in the true cheap hours"
    recorded = assert_whole_in_influxdb(path, influxd)
    assert len(recorded) == 3 + len(sure)
    assert EVENING_S - HOUR_S <= min(recorded) < max(recorded) <= world.plant.time_s


def test_a_clock_set_back_while_running_doubles_no_record(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd, **SLOW)
    with on_simulated_time(path, EVENING_S) as (world, daemon):
        snapshots = run_steps(daemon, 12, lambda index, _: setattr(world, "error_s", -HOUR_S * (index >= 6)))
    assert all(snapshot.dt_s == 900 for snapshot in snapshots[1:])
    assert set(assert_whole_in_influxdb(path, influxd)) == {snapshot.time_s for snapshot in snapshots[1:]}


def test_failing_steps_switch_off_and_then_end_the_daemon(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto)
    daemon, errors = Daemon(load_site(path)), []

    def run():
        with pytest.raises(RepeatedFailure) as error:
            daemon.run()
        errors.append(error)

    with Devices(path) as devices:
        threading.Thread(target=run, daemon=True).start()
        devices.wait_until(on=True)
        daemon.engine.step = lambda *_: 1 / 0
        wait_for(lambda: errors)
        wait_for(lambda: devices.commands[-1] == ("cmnd/boiler/POWER", "OFF"))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_network_thread_that_dies_is_replaced(tmp_path, mosquitto):
    heard = []

    def deliver(topic, payload, retained):
        heard.append(payload)
        if payload == b"fatal":
            raise RuntimeError("a fault in a callback")

    link = Link(Mqtt(port=mosquitto.port, keepalive_s=2), "status", ["topic"], deliver)
    link.start()
    wait_for(lambda: link.publish("topic", "fatal"))
    wait_for(lambda: link.connections == 2)
    wait_for(lambda: link.publish("topic", "alive") and b"alive" in heard)
    link.close()


def test_a_damaged_checkpoint_is_reported_and_history_kept(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto, **SLOW)
    with on_simulated_time(path, EVENING_S) as (_, daemon):
        run_steps(daemon, 6)
    for file in (tmp_path / "state").glob("c*.bin"):
        file.write_bytes(file.read_bytes()[:-40])
    with on_simulated_time(path, EVENING_S + 2 * HOUR_S) as (world, daemon):
        last = run_steps(daemon, 3)[-1]
    assert "checkpoint_damaged" in kinds(last)
    assert last.estimate.values["tank.top"] == pytest.approx(world.plant.truth()["tank.top"], abs=0.5)
    assert len(recorded_times_s(path)) == 5 + 2


def test_a_sound_file_with_unusable_content_does_not_keep_the_daemon_from_starting(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto, **SLOW)
    write_saved(tmp_path / "state", "controls", {"time_s": EVENING_S, "guard": {"immersion": {"odd": 1}}})
    with on_simulated_time(path, EVENING_S) as (_, daemon):
        assert "checkpoint_damaged" in kinds(run_steps(daemon, 2)[-1])
