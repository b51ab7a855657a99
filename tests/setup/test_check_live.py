import json
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from tests.servers import Mosquitto, free_port, need, wait_for
from tests.sites import BOILER, write_site
from twin.forecasts.forecaster import Forecaster
from twin.service.broker import new_client
from twin.service.checks import listening, live
from twin.service.checks.devices import Devices
from twin.site.loader import merged, parse_site
from twin.site.network import Mqtt
from twin.times import iso

SITE = merged(BOILER, {"site": {"trust_clock": True}, "planning": {"legionella": {}}})
TELE, BOTTOM, WILL = "tele/boiler/SENSOR", "home/boiler/bottom", "tele/boiler/LWT"


def probe(value, probe_id="0000AA11BB22"):
    return json.dumps({"DS18B20": {"Id": probe_id, "Temperature": value}, "TempUnit": "C"})


@contextmanager
def devices(port, repeated, retained):
    """Yields the topics that anyone else publishes on."""
    client, overheard, closing = new_client(Mqtt(port=port)), [], threading.Event()
    client.on_message = lambda _client, _userdata, message: overheard.append(message.topic)
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.loop_start()
    for topic, payload in retained.items():
        client.publish(topic, payload, qos=1, retain=True).wait_for_publish(30)

    def report():
        while not closing.wait(0.05):
            for message in repeated.items():
                client.publish(*message)

    thread = threading.Thread(target=report)
    thread.start()
    try:
        yield lambda: set(overheard) - {*repeated, *retained}
    finally:
        closing.set()
        thread.join()
        client.disconnect()
        client.loop_stop()


@pytest.fixture
def check(twin, tmp_path):
    def run(port, seconds=0.2, mqtt=None, **changes):
        path = write_site(tmp_path, SITE, mqtt={"port": port, **(mqtt or {})}, **changes)
        result = twin("check", path, "--live", "--json", "--seconds", seconds)
        report, found = json.loads(result.out), {}
        for finding in report["findings"]:
            found[finding["subject"]] = found.get(finding["subject"], "") + "{level}: {message} ".format(**finding)
        assert result.code == (not report["ok"]) == any("fault: " in text for text in found.values())
        return found

    return run


def test_a_working_installation_passes_and_no_relay_hears_of_it(check, mosquitto, influxd):
    hour_s = time.time() // 3600 * 3600
    prices = [{"start": iso(hour_s + i * 3600), "end": iso(hour_s + (i + 1) * 3600), "value": 50} for i in range(4)]
    retained = {WILL: "Online", "prices": json.dumps(prices)}
    with devices(mosquitto.port, {TELE: probe(51.5), BOTTOM: "30.25"}, retained) as others:
        # Far more than the test's patience: it has to end as soon as all is heard.
        found = check(mosquitto.port, 9999, influxdb={"url": influxd.url}, tariff={"spot": {"topic": "prices"}})
        assert wait_for(others) == {"twin/boiler/check"}
    assert (found["sensors.top"], found["sensors.bottom"]) == ("ok: 51.5 °C ", "ok: 30.25 °C ")
    for subject in ("mqtt", "heaters.immersion", "influxdb", "tariff.spot", "clock"):
        assert found[subject].startswith("ok"), found
    assert influxd.query("SELECT ok FROM write_check")


def test_each_mistake_is_named_with_its_cure(check, mosquitto):
    repeated = {TELE: probe(51.5, "0000DEADBEEF"), "home/boiler/botom": "30"}
    nobody = f"http://127.0.0.1:{free_port()}"
    with devices(mosquitto.port, repeated, {WILL: "Offline", "cmnd/boiler/Power1": "ON"}):
        found = check(mosquitto.port, 1.5, influxdb={"url": nobody}, weather={"feed": "open-meteo", "url": nobody})
    assert 'offers id = "0000DEADBEEF" (51.5)' in found["sensors.top"]
    assert "similar topic was heard: 'home/boiler/botom'" in found["sensors.bottom"]
    assert "offline" in found["heaters.immersion"] and "retained on cmnd/boiler/Power1" in found["heaters.immersion"]
    assert "Check that it runs" in found["influxdb"] and found["weather"].startswith("fault")


def judged(messages, subject, **changes):
    site = parse_site(merged(SITE, changes))
    heard = Devices(site, Forecaster(site))
    on_the_bus = heard.bus_findings()
    for topic, payload, *retained in messages:
        heard.hear(topic, payload.encode(), bool(retained))
    return " ".join(f"{f.level}: {f.message}" for f in [*on_the_bus, *heard.findings(30)] if f.subject == subject)


@pytest.mark.parametrize(
    ("messages", "subject", "level", "words"),
    [
        ([], "sensors.top", "fault", "--seconds 310"),
        ([(TELE, probe(85))], "sensors.top", "fault", "85 °C, which is taken for a fault value"),
        ([(TELE, probe(None))], "sensors.top", "fault", "holds no reading"),
        ([(BOTTOM, "-127")], "sensors.bottom", "fault", "wiring"),
        ([(BOTTOM, "30", True)], "sensors.bottom", "warning", "retained"),
        ([(BOTTOM, "30"), (BOTTOM, "29", True)], "sensors.bottom", "ok", "30 °C"),
        ([(BOTTOM, "131")], "sensors.bottom", "warning", 'unit = "F"'),
        ([(BOTTOM, '{"probe": {"t": 30.5}}')], "sensors.bottom", "fault", 'path = "probe.t" (30.5)'),
        ([(BOTTOM, "unavailable")], "sensors.bottom", "fault", "'unavailable'"),
        ([(BOTTOM, "1" * 100_000)], "sensors.bottom", "fault", "too large"),
        ([("tele/Boiler/LWT", "Online", True)], "heaters.immersion", "fault", "'tele/Boiler/LWT'"),
        ([("stat/boiler/POWER", "ON")], "heaters.immersion", "ok", "online and on"),
        ([("stat/boiler/POWER", "ON", True)], "heaters.immersion", "warning", "retained state"),
        ([(WILL, "Online", True), ("tele/boiler/STATE", '{"POWER2":"ON"}')], "heaters.immersion", "fault", "channel"),
    ],
)
def test_what_is_heard_decides_the_verdict(messages, subject, level, words):
    verdict = judged(messages, subject)
    assert verdict.startswith(level) and words in verdict


def test_a_command_that_is_not_retained_is_no_fault():
    assert judged([(WILL, "Online", True), ("cmnd/boiler/POWER", "ON")], "heaters.immersion") == "ok: online"


def test_silence_is_no_fault_in_a_battery_sensor():
    sensor = {"hall": {"device": "zigbee2mqtt", "topic": "hall"}}
    assert judged([("zigbee2mqtt/bridge/state", "online", True)], "sensors.hall", sensors=sensor).startswith("warning")


def test_probes_on_the_bus_are_read(tmp_path):
    def verdict(probe_id):
        sensor = {"device": "onewire", "id": probe_id, "bus": str(tmp_path)}
        return judged([], "sensors.wired", sensors={"wired": sensor})

    assert "dtoverlay" in verdict("28-0316a2794aff")
    (folder := tmp_path / "28-0316a2794aff").mkdir()
    assert "pull-up" in verdict("28-0316a2794aff")
    (folder / "w1_slave").write_text("58 01 4b 46 7f ff 0c 10 5c : crc=5c YES\n58 01 4b 46 7f ff 0c 10 5c t=21500\n")
    assert verdict("28-0316a2794aff") == "ok: 21.5 °C"
    assert "one of 28-0316a2794aff" in verdict("28-000000000001")


def test_a_stopped_broker_is_one_fault_and_not_one_for_each_sensor(check):
    found = check(free_port())
    assert "start the broker" in found["mqtt"] and "sensors.top" not in found


def test_login_faults_are_told_apart(check, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "ANSWER_S", 2)
    passwords, acl = tmp_path / "passwords", tmp_path / "acl"
    passwords.write_text("twin:right\nreader:right\n")
    subprocess.run([need("mosquitto_passwd"), "-U", passwords], check=True)
    acl.write_text("user twin\ntopic readwrite #\nuser reader\ntopic read #\n")

    def verdict(user, password):
        monkeypatch.setenv("TWIN_PASSWORD", password)
        return check(broker.port, mqtt={"username": user, "password_env": "TWIN_PASSWORD"})["mqtt"]

    with Mosquitto(tmp_path / "broker", f"password_file {passwords}\nacl_file {acl}") as broker:
        assert "wants a login" in check(broker.port)["mqtt"]
        refusal = verdict("twin", "mistyped")
        assert "refused the login of twin" in refusal and "mistyped" not in refusal
        assert verdict("twin", "right").startswith("ok")
        assert "ACL" in verdict("reader", "right")
        assert "fault: mqtt.password_env" in verdict("twin", "")


def test_tls_faults_are_told_apart(check, tmp_path, mosquitto):
    key, cert = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([need("openssl"), *request.split(), *names], check=True, capture_output=True)
    settings = f"allow_anonymous true\ncafile {cert}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true"
    with Mosquitto(tmp_path / "secure", settings) as broker:
        assert "set mqtt.tls" in check(broker.port)["mqtt"]
        assert "mqtt.ca_file" in check(broker.port, mqtt={"tls": True})["mqtt"]
        assert "mqtt.cert_file" in check(broker.port, mqtt={"ca_file": cert})["mqtt"]
        assert "over TLS" in check(broker.port, mqtt={"ca_file": cert, "cert_file": cert, "key_file": key})["mqtt"]
    assert "speaks TLS" in check(mosquitto.port, mqtt={"tls": True})["mqtt"]


def test_a_server_that_hangs_is_given_up_on(check, mosquitto, monkeypatch):
    monkeypatch.setattr(live, "GRACE_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert "no answer in" in check(mosquitto.port, influxdb={"url": url, "timeout_s": 300})["influxdb"]
