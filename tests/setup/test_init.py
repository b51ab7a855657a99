import os
import pty
import select
import subprocess
import sys
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensors.errors import InputError
from twin.service.checks.advice import advice
from twin.site.loader import load_site, parse_site
from twin.site.starter.answers import DEVICES, KINDS, Answers, local_timezone
from twin.site.starter.text import site_text
from twin.site.zones import presets


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def site_of(**answers):
    return parse_site(tomllib.loads(site_text(Answers(**answers))))


def test_without_arguments_it_writes_a_shadow_site_that_passes_the_check(twin):
    result = twin("init")
    assert result.code == 0 and "Wrote site.toml" in result.out
    assert load_site("site.toml").info.control == "shadow"
    assert "no warnings" in twin("check", "site.toml").out


def test_an_existing_file_is_replaced_only_with_force(twin, folder):
    (folder / "site.toml").write_text("mine")
    result = twin("init")
    assert result.code == 2 and "--force" in result.err
    assert twin("init", "--force", "--kind", "castle").code == 2
    assert (folder / "site.toml").read_text() == "mine"
    assert twin("init", "--force").code == 0
    assert load_site("site.toml").info.name == "home"
    assert os.listdir() == ["site.toml"]


def test_flags_reach_the_site(twin):
    flags = (
        "--kind Flat --timezone Europe/London --location 51.5,-0.1 --volume-l 120 --power-w 3000 --device shelly2 "
        "--price offpeak=0,09 --tariff uk-economy7 --currency GBP --broker [::1]:8883 --mqtt-user me "
        "--influxdb http://127.0.0.1:8087"
    )
    result = twin("init", "new/flat.toml", *flags.split())
    site = load_site("new/flat.toml")
    assert (site.info.latitude, site.info.longitude, site.assets["tank"].volume_l) == (51.5, -0.1, 120)
    assert (site.heaters["immersion"].power_w, site.heaters["strip"].device) == (3000, "shelly2")
    assert (site.tariff.preset, site.tariff.prices["offpeak"]) == ("uk-economy7", 0.09)
    assert (site.mqtt.host, site.mqtt.port, site.mqtt.tls, site.mqtt.username) == ("::1", 8883, True, "me")
    assert site.influxdb.url == "http://127.0.0.1:8087"
    assert "password into new/mqtt-password" in result.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--kind", "boilr"], "did you mean 'boiler'"),
        (["--timezone", "Europe/Warsow"], "Europe/Warsaw"),
        (["--name", "two\nlines"], "printable"),
        (["--volume-l", "200 l"], "without a unit"),
        (["--power-w", "2"], "from 100"),
        (["--power-w", "2,000"], "two ways"),
        (["--location", "52"], "north and east"),
        (["--tariff", "25-26"], "time of day"),
        (["--tariff", "g12"], "pl-tauron-g12"),
        (["--price", "0.3"], "names no zone"),
        (["--price", "night=0.3"], "offpeak"),
        (["--broker", "mqtt://pi"], "host:port"),
        (["--broker", "pi:99999"], "65535"),
        (["--influxdb", "pi"], "http://"),
        (["--compose", "--broker", "pi"], "leave out"),
        (["."], "folder"),
    ],
)
def test_a_bad_flag_is_named_and_nothing_is_written(twin, arguments, words):
    result = twin("init", *arguments)
    assert result.code == 2 and arguments[0] in result.err and words in result.err
    assert os.listdir() == []


def test_a_place_that_cannot_be_written_is_named(twin, folder):
    (folder / "plain").write_text("")
    result = twin("init", "plain/site.toml")
    assert result.code == 2 and "cannot be written" in result.err


@settings(max_examples=60)
@given(st.text("aż \"'\\#{}$%<,=[]\n\t\x7f😀", max_size=12))
def test_typed_text_stays_text(text):
    try:
        site = site_of(name=text, currency=text, mqtt_user=text)
    except InputError:
        assert not (text.isprintable() and text.strip())
    else:
        assert (site.info.name, site.tariff.currency, site.mqtt.username) == (text, text, text)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("device", DEVICES)
def test_every_kind_and_device_leaves_only_the_lease_to_mend(kind, device):
    concerns = [message for _, message in advice(site_of(kind=kind, device=device))]
    assert all("no lease" in message for message in concerns)
    assert bool(concerns) == (device in ("shelly1", "esphome", "generic"))


def test_every_tariff_gets_the_prices_that_it_needs():
    for preset in presets():
        tariff = site_of(tariff=preset).tariff
        assert len(tariff.prices) == len(tariff.zone_names)
    assert site_of(tariff="23-07,13-15").tariff.zones[0].hours == "23-07,13-15"


def test_the_machine_gives_the_zone_and_the_zone_the_place(monkeypatch):
    monkeypatch.setenv("TZ", ":Europe/London")
    assert Answers(timezone=local_timezone()).place == (51.5, -0.1)
    assert Answers(timezone="Australia/Sydney").place == (-33.9, 151.2)


def test_it_does_not_wait_on_an_open_pipe():
    with subprocess.Popen([sys.executable, "-m", "twin", "init"], stdin=subprocess.PIPE) as process:
        assert process.wait(60) == 0


def test_on_a_terminal_it_asks_for_the_rest_and_again_after_a_mistake(folder):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "twin", "init", "--name", "Dom, parter"]
    replies = [
        *(("full house", "flat"), ("Time zone", "Europe/Warsow"), ("Time zone", "Europe/Warsaw")),
        *(("[52.2, 21.0]", ""), ("litres", "150"), ("watts", ""), ("Relays", ""), ("Cheap", "pl-pge-g12")),
        *(("Currency", "zł"), (", peak", "1,25"), ("offpeak", "0,62"), ("broker", ""), ("user name", "twin")),
        *(("InfluxDB", ""), ("password", "s3cret")),
    ]
    shown = b""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True) as process:
        os.close(theirs)
        try:
            for question, reply in replies:
                start = len(shown)
                while not (question.encode() in shown[start:] and shown.endswith(b": ")):
                    assert select.select([ours], [], [], 60)[0], shown
                    shown += os.read(ours, 1000)
                os.write(ours, f"{reply}\n".encode())
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(ours)
    site = load_site("site.toml")
    assert (site.info.name, site.assets["tank"].volume_l, site.tariff.currency) == ("Dom, parter", 150, "zł")
    assert site.tariff.prices == {"peak": 1.25, "offpeak": 0.62} and "node" in site.assets
    assert b"did you mean 'Europe/Warsaw'" in shown and b"site's name" not in shown
    secret = folder / "mqtt-password"
    assert secret.read_text() == "s3cret\n" and not secret.stat().st_mode & 0o007
    assert "s3cret" not in (folder / "site.toml").read_text()
