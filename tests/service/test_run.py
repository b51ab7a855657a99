"""`twin run` as its users meet it, against real mosquitto and influxd."""

import json
import signal
import subprocess
import sys

import pytest

from tests.servers import Mosquitto, need, wait_for
from tests.service.rig import Devices, daemon_process, site_file


def test_a_cold_tank_is_switched_on_and_logged_and_switched_off_at_exit(tmp_path, mosquitto, influxd):
    path = site_file(tmp_path, mosquitto, influxd, site={"step_s": 1}, heaters={"immersion": {"lease_s": 300}})
    command = [sys.executable, "-m", "twin", "run", path]
    with Devices(path) as devices, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            devices.wait_until(on=True, timeout_s=15)
            assert devices.commands.index(("cmnd/boiler/PulseTime1", "400")) < devices.commands.index(
                ("cmnd/boiler/POWER", "ON")
            )
            assert devices.latest["twin/boiler/status"] == "online"
            query = "SELECT * FROM temperature WHERE site = 'boiler' AND asset = 'tank' AND sensor = 'top'"
            row = wait_for(lambda: influxd.query(query)[2:], "three points in InfluxDB")[-1]
            assert row["measured"] == 25
            assert (row["predicted"], row["estimated"]) == pytest.approx((25, 25), abs=0.5)
            assert 0 < row["sigma"] < 2

            second = subprocess.run(command, capture_output=True, text=True)
            assert (second.returncode, "already running" in second.stderr) == (2, True)
            assert devices.relay.on
        finally:
            daemon.send_signal(signal.SIGTERM)
        assert "Traceback" not in daemon.communicate(timeout=30)[1]
        assert daemon.returncode == 0
        devices.wait_until(on=False)
        wait_for(lambda: devices.latest["twin/boiler/status"] == "offline")
    with Devices(path, top_c=None) as newcomer:
        wait_for(lambda: "twin/boiler/status" in newcomer.latest)
        assert not newcomer.commands, "no command may be retained"


def test_shadow_mode_plans_and_never_commands(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto, site={"control": "shadow"})
    with Devices(path) as devices, daemon_process(path) as daemon:
        wait_for(lambda: json.loads(devices.latest.get("twin/boiler/plan", "{}")).get("blocks"), "a plan to heat")
        devices.wait_steps(3)
        daemon.terminate()
        wait_for(lambda: devices.latest["twin/boiler/status"] == "offline")
        assert devices.commands == []


def test_commands_are_obeyed_unless_retained_or_senseless_and_over_temperature_beats_them(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto)
    with Devices(path) as devices:
        devices.client.publish("twin/boiler/set/off", "ON", qos=1, retain=True).wait_for_publish()
        with daemon_process(path):
            devices.wait_until(on=True)
            devices.client.publish("twin/boiler/set/off", "forever")
            wait_for(lambda: "command_refused" in devices.alarms)
            assert devices.relay.on
            devices.client.publish("twin/boiler/set/off", "1")
            devices.wait_until(on=False)
            devices.client.publish("twin/boiler/set/mode", "auto")
            devices.client.publish("twin/boiler/set/boost", "30")
            devices.wait_until(on=True)
            devices.top_c = 80
            devices.wait_until(on=False)
            wait_for(lambda: "over_temperature" in devices.alarms)


def test_floods_and_rubbish_are_counted_and_crowd_out_nothing(tmp_path, mosquitto):
    path = site_file(tmp_path, mosquitto, site={"step_s": 1})
    with Devices(path) as devices, daemon_process(path):
        devices.wait_until(on=True)
        for payload in (b"\xff\xfe", b"[" * 50_000, b"9" * 1_000_000, b"nan", b"-127", *[b"20.0"] * 3000):
            devices.client.publish("home/boiler/bottom", payload)
        wait_for(lambda: devices.state["health"]["dropped_messages"] > 1000)
        devices.top_c = 26
        wait_for(lambda: devices.state["sensors"]["top"]["measured"] == 26)
        assert devices.relay.on
        assert "step_failed" not in devices.alarms


def test_password_tls_and_client_certificate(tmp_path):
    def certificate(name, *options):
        key, pem = tmp_path / f"{name}.key", tmp_path / f"{name}.pem"
        request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        subprocess.run(
            [need("openssl"), *request, "-subj", f"/CN={name}", "-keyout", key, "-out", pem, *options],
            check=True,
            capture_output=True,
        )
        return pem, key

    (server_pem, server_key), (client_pem, _) = (
        certificate("broker", "-addext", "subjectAltName=IP:127.0.0.1"),
        certificate("twin"),
    )
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "twin", "s3cret word"], check=True)
    (tmp_path / "right").write_text("s3cret word\n")
    (tmp_path / "wrong").write_text("s3cret slip\n")
    settings = f"password_file {tmp_path}/users\nrequire_certificate true\n"
    settings += f"cafile {client_pem}\ncertfile {server_pem}\nkeyfile {server_key}"
    mqtt = {
        "username": "twin",
        "password_file": "right",
        "ca_file": "broker.pem",
        "cert_file": "twin.pem",
        "key_file": "twin.key",
    }
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        path = site_file(tmp_path, broker, mqtt=mqtt)
        with Devices(path) as devices, daemon_process(path):
            devices.wait_until(on=True)
        path = site_file(tmp_path, broker, mqtt={**mqtt, "password_file": "wrong"})
        with daemon_process(path):
            wait_for(lambda: "Not authorized" in path.with_suffix(".log").read_text())
    assert "s3cret" not in path.with_suffix(".log").read_text()


def test_probes_on_the_own_one_wire_bus_are_read(tmp_path, mosquitto):
    probe = tmp_path / "bus" / "28-0316a2794aff"
    probe.mkdir(parents=True)
    (probe / "w1_slave").write_text("72 01 4b 46 7f ff 0e 10 57 : crc=57 YES\n72 01 4b 46 7f ff 0e 10 57 t=23125\n")
    wired = {"device": "onewire", "id": probe.name, "bus": str(probe.parent), "measures": "tank.top"}
    path = site_file(tmp_path, mosquitto, sensors={"wired": wired})
    with Devices(path, top_c=None) as devices, daemon_process(path):
        devices.wait_until(on=True)
        wait_for(lambda: devices.state["sensors"]["wired"]["measured"] == 23.125)
