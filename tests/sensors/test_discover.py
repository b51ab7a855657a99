import json
import tomllib

import pytest
from paho.mqtt import publish

from sensors.decoder import Decoder
from tests.servers import Mosquitto, free_port
from twin.site.loader import parse_site
from twin.site.sensors import channels

ODD = 'dom/"Łazienka" \\ <b>, 100%'
HOUSE = {
    "tele/boiler/SENSOR": {
        "DS18B20-1": {"Id": "0000AA11BB22", "Temperature": 41.0},
        "DS18B20-2": {"Id": "0000CC33BB22", "Temperature": 42.0},
        "ENERGY": {"Power": 43, "Total": 1.5},
    },
    "tele/boiler/STATE": {"POWER": "OFF", "Heap": 25},
    "shellies/one/ext_temperature/0": 44,
    "shellies/one/relay/0": "off",
    "shellies/one/temperature": 60,
    "plus/status/temperature:100": {"id": 100, "tC": 45},
    "plus/status/switch:0": {"output": False, "apower": 46, "temperature": {"tC": 60}},
    "plus/status/wifi": {"rssi": -60},
    "zigbee2mqtt/living room": {"temperature": 47, "battery": 90},
    "zigbee2mqtt/plug": {"state": "ON"},
    "esp/sensor/top/state": 48,
    "esp/switch/heater/state": "OFF",
    ODD: {'a "b"\\': {"t": 49}},
    "home/bare": 50,
    "home/text": "hello",
    "twin/home/state": {"cost": 60},
}
MESSAGES = {topic: body if isinstance(body, str) else json.dumps(body) for topic, body in HOUSE.items()}
SITE = """[site]
name = "home"
control = "{control}"
[mqtt]
port = {port}
[assets.water]
model = "pcm_tank"
volume_l = 200
height_m = 1.2
"""


@pytest.fixture
def discover(twin, mosquitto, tmp_path):
    publish.multiple([(topic, text, 1, True) for topic, text in MESSAGES.items()], "127.0.0.1", mosquitto.port)

    def run(*arguments, control="shadow", more=""):
        site = SITE.format(port=mosquitto.port, control=control) + more
        (tmp_path / "site.toml").write_text(site, "utf-8")
        outcome = twin("discover", tmp_path / "site.toml", "--seconds", 0.5, "--bus", tmp_path, *arguments)
        assert outcome.code == 0, outcome.err
        return site, outcome.out

    return run


def test_the_entries_load_and_read_what_was_heard(discover):
    site = parse_site(tomllib.loads("".join(discover())))
    decoder = Decoder(channels(site))
    readings = [r for topic, text in MESSAGES.items() for r in decoder.decode(topic, text.encode(), False, 0)]
    assert sorted(reading.value for reading in readings) == list(range(41, 51))
    assert len(site.sensors) == 10
    assert {heater.device: heater.topic for heater in site.heaters.values()} == {
        "tasmota": "boiler",
        "shelly1": "shellies/one",
        "shelly2": "plus",
        "zigbee2mqtt": "zigbee2mqtt/plug",
        "esphome": "esp",
    }


def test_what_the_site_has_is_left_out(discover):
    assert discover(more=discover()[1])[1] == ""
    short = '[sensors.top]\ndevice = "tasmota"\ntopic = "boiler"\nid = "0000aa11bb22"\n'
    assert "0000AA11BB22" not in discover(more=short)[1]


def test_a_live_site_gets_no_heater_by_pasting(discover):
    site, found = discover(control="live")
    assert "# [heaters.boiler]" in found
    assert not parse_site(tomllib.loads(site + found)).heaters


def test_json_lists_the_one_wire_bus_too(discover, tmp_path):
    (tmp_path / "28-0316a2794aff").mkdir()
    keys = [entry["keys"] for entry in json.loads(discover("--json")[1])["entries"]]
    assert {"device": "onewire", "id": "28-0316a2794aff", "bus": str(tmp_path)} in keys


def test_no_broker_and_a_refusal_are_explained(twin, tmp_path):
    outcome = twin("discover", "--host", "127.0.0.1", "--port", free_port())
    assert (outcome.code, "cannot reach the broker" in outcome.err) == (2, True)
    with Mosquitto(tmp_path / "broker", "allow_anonymous false") as broker:
        outcome = twin("discover", "--port", broker.port)
    assert (outcome.code, "refused: Not authorized" in outcome.err) == (2, True)
