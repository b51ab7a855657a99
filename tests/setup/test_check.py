import json
import time
from types import SimpleNamespace

import pytest

from tests.sites import BOILER, write_site
from twin.service.checks.advice import advice
from twin.service.checks.machine import check_clock, check_state_dir
from twin.site.loader import merged, parse_site

SOUND = merged(BOILER, {"planning": {"legionella": {}}})
ROOM = {"model": "room", "inputs": {"outdoor_c": 5}}


def without_nones(table):
    return {k: without_nones(v) if isinstance(v, dict) else v for k, v in table.items() if v is not None}


def sound(changes):
    return parse_site(without_nones(merged(SOUND, changes)))


def heater(**keys):
    return {"heaters": {"immersion": keys}}


def band(**keys):
    return {"assets": {"tank": {"comfort": [{"keep": "top", **keys}]}}}


def test_a_sound_site_is_summarised_and_nothing_is_created(twin, tmp_path):
    result = twin("check", write_site(tmp_path, SOUND))
    assert result.code == 0 and "is valid, with no warnings" in result.out
    assert "measured by top, bottom; heated by immersion (2000 W, up to 75 °C)" in result.out
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_the_reference_sites_pass(twin, shared):
    for path in (shared / "sites").glob("*.toml"):
        assert json.loads(twin("check", path, "--json").out)["ok"], path


def test_warnings_do_not_fail_the_check(twin, tmp_path):
    result = twin("check", write_site(tmp_path, SOUND, **heater(device="shelly1")), "--json")
    report = json.loads(result.out)
    assert (result.code, report["ok"], report["assets"]) == (0, True, {"tank": "pcm_tank"})
    assert [(found["level"], found["subject"]) for found in report["findings"]] == [("warning", "heaters.immersion")]


@pytest.mark.parametrize(
    ("changes", "subject", "words"),
    [
        ({"sensors": None}, "heaters.immersion", "model alone"),
        ({"assets": {"tank": {"comfort": None}}}, "heaters.immersion", "no comfort band"),
        (band(min_c=74), "assets.tank.comfort", "stops at 75"),
        ({"heaters": None}, "assets.tank.comfort", "no heater reaches top"),
        (heater(max_c=95), "heaters.immersion.max_c", "boiling"),
        (heater(max_c=60), "assets.tank", "max_c to 63"),
        ({"planning": None}, "assets.tank", "never disinfected"),
        (heater(device="shelly1"), "heaters.immersion", "no lease"),
        (heater(device="generic", auto_off=True), "heaters.immersion", "state_topic"),
        (heater(topic=None), "heaters.immersion", "never switched"),
        ({"site": {"control": "shadow"}, **heater(lease_s=60)}, "heaters.immersion.lease_s", "between steps"),
        ({"sensors": {"bottom": {"topic": None}}}, "sensors.bottom", "logs only"),
        ({"sensors": {"bottom": {"measures": None}}}, "sensors.bottom", "only recorded"),
        ({"sensors": {"bottom": BOILER["sensors"]["top"]}}, "sensors.bottom", "same value as top"),
        ({"sensors": {"bottom": {"device": "zigbee2mqtt"}}}, "sensors.bottom.timeout_s", "8 h"),
        ({"assets": {"room": {"model": "room"}}}, "assets.room.inputs", "always 10 °C"),
        ({"assets": {"room": {**ROOM, "comfort": [{"keep": "air_c", "max_c": 24}]}}}, "assets.room", "forecast"),
        ({"weather": {"feed": "open-meteo"}}, "site.latitude", "Poland"),
        ({"tariff": None}, "tariff", "cost the same"),
        ({"tariff": {"prices": {"offpeak": 2}}}, "tariff.prices", "swap"),
        ({"site": {"timezone": None}, **band(min_c=45, ready_by="07:00")}, "site.timezone", "UTC"),
        ({"site": {"step_s": 600}, **heater(lease_s=1200)}, "site.step_s", "watchdog"),
        ({"web": {"host": "0.0.0.0"}}, "web.host", "no login"),
        ({"calibration": {"file": "fitted.toml", "every_days": 7}}, "calibration.file", "state_dir"),
    ],
)
def test_each_risk_gives_its_one_warning(changes, subject, words):
    [(key, message)] = advice(sound(changes))
    assert key == subject and words in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"assets": {"tank": {"volum_l": 1}}}, "did you mean 'volume_l'"),
        ({"demand": {"tnak": {}}}, "demand.tnak"),
        ({"sensors": {"bottom": {"unit": "kW"}}}, "sensors.bottom.unit"),
        ({"tariff": {"spot": {"file": "absent.csv"}}}, "absent.csv"),
        ({"weather": {"file": "empty"}}, "weather"),
        ({"mqtt": {"username": "me", "password_file": "absent"}}, "mqtt.password_file"),
        ({"mqtt": {"username": "me", "password_file": "empty"}}, "is empty"),
        ({"mqtt": {"ca_file": "empty"}}, "mqtt.ca_file"),
        ({"influxdb": {"bucket": "b", "token_file": "absent"}}, "influxdb.token_file"),
        ({"influxdb": {"ca_file": "absent"}}, "influxdb.ca_file"),
    ],
)
def test_what_cannot_work_is_bad_input(twin, tmp_path, changes, words):
    (tmp_path / "empty").write_text("")
    result = twin("check", write_site(tmp_path, SOUND, **changes))
    assert (result.code, result.out) == (2, "") and "site.toml" in result.err and words in result.err


def test_an_unset_variable_and_outdated_prices_are_warnings(twin, tmp_path):
    (tmp_path / "old.csv").write_text("time,price\n2020-01-01T00:00Z,50\n2020-01-01T01:00Z,60\n")
    changes = {"mqtt": {"username": "me", "password_env": "TWIN_UNSET"}, "tariff": {"spot": {"file": "old.csv"}}}
    result = twin("check", write_site(tmp_path, SOUND, **changes))
    assert result.code == 0 and "TWIN_UNSET is not set" in result.out and "present is not covered" in result.out


def test_the_state_directory_must_take_files(tmp_path):
    (tmp_path / "plain").write_text("")
    assert check_state_dir(sound({"site": {"state_dir": str(tmp_path / "plain/state")}})).level == "fault"
    assert check_state_dir(sound({"site": {"state_dir": str(tmp_path / "new/state")}})).level != "fault"
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]


@pytest.mark.parametrize(
    ("wall_s", "synchronised", "trusted", "level"),
    [
        (1.8e9, True, False, "ok"),
        (1.8e9, False, False, "fault"),
        (1.8e9, False, True, "ok"),
        (1.8e9, None, False, "warning"),
        (1e6, None, False, "fault"),
    ],
)
def test_the_clock_is_judged_as_the_daemon_would(wall_s, synchronised, trusted, level):
    clock = SimpleNamespace(wall_s=lambda: wall_s, steady_s=time.monotonic, synchronised=lambda: synchronised)
    assert check_clock(sound({"site": {"trust_clock": trusted}}), clock).level == level
