import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors import decoder as decoder_module
from sensors.channel import Channel
from sensors.decoder import Decoder
from sensors.payload import MAX_BYTES, MAX_DEPTH, parse_json
from sensors.survey import Survey
from twin.site.sensors import Sensor
from twin.times import iso

NOW = 1_768_446_000.0
TELE = "tele/boiler/SENSOR"


def decoder(quantity="temperature", **keys):
    return Decoder([Channel("t", quantity=quantity, **keys)])


def send(decoder, topic, payload, time_s=NOW, retained=False):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return decoder.decode(topic, text.encode(), retained, time_s)


def probes(**temperatures):
    return {f"DS18B20-{i}": {"Id": id, "Temperature": c} for i, (id, c) in enumerate(temperatures.items(), 1)}


@pytest.mark.parametrize(
    ("keys", "topic", "payload", "value"),
    [
        ({}, "a/b", "21.5", 21.5),
        ({}, "a/b", " 21,5\r\n", 21.5),
        ({}, "a/b", '"-3"', -3),
        ({}, "a/b", "+021.50\0", 21.5),
        ({}, "a/b", "212 °F", 100),
        ({"unit": "°F"}, "a/b", "50", 10),
        ({"scale": 0.1}, "a/b", "215", 21.5),
        ({"unit": "kW", "quantity": "power"}, "a/b", "1.5", 1500),
        ({"unit": "L/min", "quantity": "water flow"}, "a/b", "6", 0.1),
        ({"unit": "gal/min", "quantity": "water flow"}, "a/b", "1", 0.0630902),
        ({"unit": "m³/h", "quantity": "water flow"}, "a/b", "3.6", 1),
        ({"unit": "L/s", "quantity": "air flow"}, "a/b", "50", 0.05),
        ({"quantity": None}, "a/b", "ON", 1),
        ({"path": "a.b.1.t"}, "a/b", {"a": {"b": [0, {"t": "7.5"}]}}, 7.5),
        ({"path": "$.a[0]"}, "a/b", {"a": [4]}, 4),
        ({"path": "x.pm2.5"}, "a/b", {"x": {"pm2.5": 4}}, 4),
        ({"device": "tasmota", "id": "aa"}, TELE, probes(BB=1, AA=41.3), 41.3),
        ({"device": "tasmota", "id": "AA", "topic": "boiler"}, TELE, probes(AA=104) | {"TempUnit": "F"}, 40),
        ({"device": "tasmota", "id": "AA", "unit": "F"}, TELE, probes(AA=40) | {"TempUnit": "C"}, 40),
        ({"device": "tasmota"}, TELE, {"DS18B20": {"Temperature": 9}, "ESP32": {"Temperature": 60}}, 9),
        ({"device": "tasmota", "quantity": "power"}, TELE, {"ENERGY": {"Power": 1980}, "TempUnit": "F"}, 1980),
        ({"device": "tasmota", "quantity": "power", "path": "ENERGY.Power.1"}, TELE, {"ENERGY": {"Power": [1, 2]}}, 2),
        ({"device": "shelly1"}, "shellies/s/ext_temperature_f/1", "68", 20),
        ({"device": "shelly1", "topic": "s", "id": "2"}, "shellies/s/ext_temperature/2", "20", 20),
        (
            {"device": "shelly1", "topic": "s", "id": "28ab"},
            "shellies/s/ext_temperatures",
            {"1": {"hwID": "28AB", "tC": 5}},
            5,
        ),
        ({"device": "shelly1", "topic": "shellies/s", "quantity": "power"}, "shellies/s/relay/0/power", "85", 85),
        ({"device": "shelly1", "quantity": "energy"}, "shellies/s/relay/0/energy", "120000", 2),
        ({"device": "shelly2"}, "p/status/temperature:101", {"id": 101, "tC": 30.5, "tF": 86.9}, 30.5),
        ({"device": "shelly2", "topic": "p"}, "p/events/rpc", {"params": {"temperature:100": {"tC": 3}}}, 3),
        ({"device": "shelly2", "topic": "p", "quantity": "power"}, "p/status/switch:0", {"apower": 85}, 85),
        ({"device": "zigbee2mqtt", "topic": "hall"}, "zigbee2mqtt/hall", {"temperature": 21.4}, 21.4),
        ({"device": "zigbee2mqtt", "quantity": "power"}, "z/plug", {"power": 7, "state": "ON"}, 7),
        ({"device": "esphome"}, "esp/sensor/top/state", "55.25", 55.25),
        ({"device": "esphome", "topic": "esp", "id": "top"}, "esp/sensor/top/state", "55.25", 55.25),
    ],
)
def test_a_message_gives_its_value_in_the_projects_units(keys, topic, payload, value):
    listener = decoder(**{"topic": topic, **keys})
    assert topic in listener.topics
    [reading] = send(listener, topic, payload)
    assert (reading.value, reading.time_s, reading.fresh) == (pytest.approx(value), NOW, True)


@pytest.mark.parametrize(
    "payload",
    ["nan", "NaN", "None", "null", "unavailable", "", "inf", "1e999", "true", "ON", "{}", "[1]", "5 kW", "1.2.3"],
)
def test_what_is_no_temperature_is_counted_and_dropped(payload):
    listener = decoder(topic="a")
    assert send(listener, "a", payload) == []
    assert listener.counters["unreadable"] == 1


def test_tasmota_probes_keep_their_sensor_when_one_drops_out_and_numbers_shift():
    listener = Decoder([Channel(id, "tasmota", TELE, id) for id in ("AA", "BB")])
    assert [(r.sensor, r.value) for r in send(listener, TELE, probes(AA=60, BB=30))] == [("AA", 60), ("BB", 30)]
    lone = {"DS18B20": {"Id": "BB", "Temperature": 31}}
    assert [(r.sensor, r.value) for r in send(listener, TELE, lone)] == [("BB", 31)]


def test_without_an_id_no_tasmota_probe_of_several_is_guessed():
    assert send(decoder(device="tasmota", topic=TELE), TELE, probes(AA=60, BB=30)) == []


def test_a_shelly_switchs_own_temperature_is_no_probe():
    notice = {"params": {"switch:0": {"temperature": {"tC": 55}}}}
    assert send(decoder(device="shelly2", topic="p"), "p/events/rpc", notice) == []


def test_a_retained_value_is_never_fresh():
    assert not send(decoder(topic="a"), "a", "20", retained=True)[0].fresh
    zigbee = decoder(device="zigbee2mqtt", topic="z/a")
    assert not send(zigbee, "z/a", {"temperature": 20, "last_seen": iso(NOW)}, retained=True)[0].fresh


@pytest.mark.parametrize("stamp", [iso, lambda time_s: int(time_s * 1000)])
def test_zigbee_last_seen_dates_a_reading_and_exposes_a_replay(stamp):
    listener = decoder(device="zigbee2mqtt", topic="z/a", timeout_s=3600)

    def heard(seen_s, time_s):
        [reading] = send(listener, "z/a", {"temperature": 20, "last_seen": stamp(seen_s)}, time_s)
        return reading.time_s, reading.fresh

    assert heard(NOW - 86400, NOW) == (NOW - 86400, False)
    assert heard(NOW - 2, NOW) == (NOW, True)
    assert heard(NOW - 2, NOW + 600) == (NOW - 2, False)
    assert heard(NOW + 9000, NOW + 700) == (NOW + 700, True)


def test_without_last_seen_the_value_repeated_after_a_bridge_restart_is_not_fresh():
    listener = decoder(device="zigbee2mqtt", topic="z/a")
    send(listener, "z/bridge/state", {"state": "online"}, retained=True)
    assert send(listener, "z/a", {"temperature": 20})[0].fresh
    send(listener, "z/bridge/state", "online")
    assert [send(listener, "z/a", {"temperature": 20})[0].fresh for _ in range(2)] == [False, True]


def test_a_quiet_shelly_is_polled_once_for_all_its_probes_and_its_answer_is_read():
    listener = Decoder([Channel(id, "shelly2", "p", id) for id in ("100", "101")])
    [(topic, request)] = listener.polls(NOW)
    assert (topic, json.loads(request)["method"]) == ("p/rpc", "Shelly.GetStatus")
    answer = {"result": {"temperature:100": {"tC": 30}, "temperature:101": {"tC": None}}}
    assert [r.value for r in send(listener, json.loads(request)["src"] + "/rpc", answer, NOW + 1)] == [30]
    assert listener.polls(NOW + 10) == []
    assert len(listener.polls(NOW + 60)) == 1
    assert len(listener.polls(NOW - 3600)) == 1  # the clock was set back


def test_battery_devices_may_be_silent_for_hours():
    assert Sensor(device="zigbee2mqtt", topic="hall").timeout_s > 7 * 3600
    assert Sensor(device="shelly1", topic="shellies/ht/sensor/temperature").timeout_s > 12 * 3600
    assert Sensor(device="shelly2", topic="ht", id="temperature:0").timeout_s > 2 * 3600
    assert Sensor(device="zigbee2mqtt", topic="hall", timeout_s=60).timeout_s == 60
    assert Sensor(device="tasmota", topic="boiler").timeout_s == 900


def test_payloads_are_dropped_and_counted_just_beyond_the_limits():
    listener = decoder(topic="a", path="t")

    def nested(depth):
        return '{"t":1,"text":"[[[[\\"[[[[","x":' + "[" * (depth - 1) + "]" * (depth - 1) + "}"

    assert send(listener, "a", nested(MAX_DEPTH))
    assert send(listener, "a", '{"t":1}'.ljust(MAX_BYTES))
    assert send(listener, "a", nested(MAX_DEPTH + 1)) == send(listener, "a", '{"t":1}'.ljust(MAX_BYTES + 1)) == []
    assert (listener.counters["too_deep"], listener.counters["oversized"]) == (1, 1)


def test_parse_json_gives_none_for_all_but_json_within_the_limits():
    assert parse_json(b'{"a": [1]}') == {"a": [1]}
    assert parse_json(b'"ON"') == "ON"
    assert [parse_json(bad) for bad in (b"ON", b"\xff", b"[" * 5000, b"9" * 9000, b"")] == [None] * 5


def test_a_message_is_parsed_once_however_many_sensors_it_feeds(monkeypatch):
    parsed = []
    parse = decoder_module.parse_document
    monkeypatch.setattr(decoder_module, "parse_document", lambda payload: parsed.append(payload) or parse(payload))
    listener = Decoder([Channel(id, "tasmota", TELE, id) for id in "ABC"])
    assert len(send(listener, TELE, probes(A=1, B=2, C=3))) == 3
    assert send(listener, "another/topic", "1") == []
    assert len(parsed) == 1


KEYS = st.sampled_from(
    (
        "Id",
        "Temperature",
        "TempUnit",
        "ENERGY",
        "Power",
        "POWER1",
        "DS18B20",
        "hwID",
        "tC",
        "params",
        "result",
        "temperature:100",
        "switch:0",
        "apower",
        "temperature",
        "last_seen",
        "state",
        "0",
        "t",
    )
)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just(10**400)
LEAVES |= st.sampled_from(["AA", "F", "ON", "0001-01-01T00:00", "9999-12-31T23:59:59-23:00", "\ud800", "1e400", "²"])
DOCUMENTS = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=12
)
EVERY_KIND = [
    Channel("bare", topic="a"),
    Channel("path", topic="a", path="t.0", unit="F"),
    Channel("probe", "tasmota", TELE, "AA"),
    Channel("lone", "tasmota", TELE),
    Channel("meter", "tasmota", TELE, quantity="power"),
    Channel("one", "shelly1", "s", "AA"),
    Channel("two", "shelly2", "p"),
    Channel("zigbee", "zigbee2mqtt", "hall"),
    Channel("esp", "esphome", "esp", "top"),
]


@given(st.lists(st.binary(max_size=40) | DOCUMENTS.map(lambda document: json.dumps(document).encode()), max_size=4))
def test_no_payload_makes_a_decoder_raise_or_give_a_value_that_is_not_finite(payloads):
    listener, survey = Decoder(EVERY_KIND), Survey()
    for payload in payloads:
        for topic in [*listener.topics, "stat/boiler/RESULT"]:
            survey.hear(topic, payload, False)
            for reading in listener.decode(topic, payload, False, NOW):
                assert abs(reading.value) < 1e40
                assert reading.time_s <= NOW
