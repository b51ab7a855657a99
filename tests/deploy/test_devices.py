"""The device settings, against what the twin sends to and expects of the site that `twin init` writes."""

import tomllib
from string import Template

import yaml

from sensors.decoder import Decoder
from tests.deploy.stubs import DEPLOY
from twin.control.relays import DIALECTS
from twin.site.loader import parse_site
from twin.site.sensors import channels
from twin.site.starter.answers import Answers
from twin.site.starter.text import site_text


def boiler_with(device):
    site = parse_site(tomllib.loads(site_text(Answers(device=device))))
    return site, DIALECTS[device](site.heaters["immersion"])


def test_tasmota_has_the_timer_that_the_twin_would_set():
    lines = (DEPLOY / "devices/tasmota.txt").read_text().splitlines()
    commands = ";".join(line.removeprefix("Backlog") for line in lines if line.startswith("Backlog"))
    settings = dict(command.split() for command in commands.split(";"))
    *timer, (power_topic, _) = boiler_with("tasmota")[1].on()
    assert set(timer) <= {(f"cmnd/{settings['Topic']}/{name}", value) for name, value in settings.items()}
    assert len(timer) >= 2 and power_topic == f"cmnd/{settings['Topic']}/POWER"
    assert settings["PowerRetain"] == settings["SetOption0"] == "0"


def test_esphome_restarts_its_timer_at_each_on():
    text = (DEPLOY / "devices/esphome.yaml").read_text().replace("!secret ", "")
    device = yaml.safe_load(Template(text).substitute(yaml.safe_load(text)["substitutions"]))
    site, dialect = boiler_with("esphome")
    [trigger], [script], [switch] = device["mqtt"]["on_message"], device["script"], device["switch"]
    prefix = device["mqtt"]["topic_prefix"]
    assert dialect.on() == [(trigger["topic"], trigger["payload"])]
    assert dialect.command_topic == f"{prefix}/switch/{switch['name']}/command"
    assert trigger["then"] == switch["on_turn_on"] == [{"script.execute": script["id"]}]
    assert (script["mode"], switch["restore_mode"]) == ("restart", "ALWAYS_OFF")
    assert script["then"] == [{"delay": f"{dialect.relay.lease_s:g}s"}, {"switch.turn_off": switch["id"]}]
    assert Decoder(channels(site)).topics == [f"{prefix}/sensor/{probe['name']}/state" for probe in device["sensor"]]
