import json
import re

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from tests.records.samples import HOSTILE, START_S, make_plan, make_site, make_snapshot
from twin.alarms import Alarm
from twin.control.commands import obey
from twin.control.wishes import Wishes
from twin.records.home_assistant import discovery
from twin.records.messages import Publisher, state_json
from twin.records.topics import prefix

ALARM = Alarm("probe_stuck", "top", "The probe is stuck. " * 20)


def test_the_plan_and_alarms_are_retained_and_sent_when_they_change(tmp_path):
    site = make_site(tmp_path)
    publisher, plan = Publisher(site), make_plan(site)

    def sent(**changes):
        return {
            m.topic.removeprefix("twin/home/"): m.retain for m in publisher.messages(make_snapshot(site, **changes))
        }

    assert sent() == {"state": False, "alarms": True}
    assert sent(plan=plan) == {"state": False, "plan": True}
    assert sent(plan=plan) == {"state": False}
    assert sent(plan=plan, alarms=(ALARM,)) == {"state": False, "alarms": True}
    publisher.reset()
    assert set(sent(plan=plan, alarms=(ALARM,))) == {"state", "plan", "alarms"}


def test_the_state_remembers_a_slow_sensor_and_is_strict_json(tmp_path):
    site = make_site(tmp_path)
    publisher = Publisher(site)
    publisher.messages(make_snapshot(site))
    quiet = make_snapshot(site, 1, readings=(), corrections=(), price_per_kwh=float("nan"))
    state = json.loads(publisher.messages(quiet)[0].payload, parse_constant=pytest.fail)
    assert (state["time"], state["price_per_kwh"]) == ("2026-01-01T00:01:00Z", None)
    assert (state["sensors"]["top"]["time"], state["sensors"]["top"]["measured"]) == ("2026-01-01T00:00:00Z", 40)


@pytest.mark.parametrize(("step", "start"), [(0, "2026-01-01T01:00:00Z"), (89, "2026-01-01T01:00:00Z"), (90, None)])
def test_the_next_charge_is_shown_until_it_ends(tmp_path, step, start):
    site = make_site(tmp_path)
    charge = state_json(site, make_snapshot(site, step, plan=make_plan(site)))["next_charge"]
    assert (charge and charge["start"]) == start


def test_a_site_name_stays_one_topic_level(tmp_path):
    assert prefix(make_site(tmp_path, "flat 1/2 + #3")) == "twin/flat 1%2F2 %2B %233"


def device(site):
    (message,) = discovery(site)
    assert re.fullmatch(r"homeassistant/device/[\w-]+/config", message.topic, re.ASCII)
    assert message.retain
    return json.loads(message.payload)


def rendered(site, snapshot, key="value_template"):
    """What Home Assistant would show, by the entity's name."""
    jinja, state = ImmutableSandboxedEnvironment(undefined=StrictUndefined), json.dumps(state_json(site, snapshot))
    entities = [entity for entity in device(site)["components"].values() if key in entity]
    return {entity["name"]: jinja.from_string(entity[key]).render(value_json=json.loads(state)) for entity in entities}


def test_discovery_is_off_without_its_table(tmp_path):
    assert discovery(make_site(tmp_path)) == []


@pytest.mark.parametrize("name", ["tank", *HOSTILE])
def test_every_template_finds_its_value(tmp_path, name):
    site = make_site(tmp_path, name, home_assistant={})
    wishes = Wishes(away_until_s=START_S + 3600, boost_until_s={name: START_S + 600})
    busy = make_snapshot(site, 2, plan=make_plan(site), alarms=(ALARM,), wishes=wishes)
    busy.estimate.values[f"{name}.outlet_c"] = 41
    shown = rendered(site, busy)
    assert (shown[f"{name} {name}"], shown[f"{name} stored energy"], shown["Cost"]) == ("39.92", "0.2", "0.01667")
    assert (shown["Next charge"], shown["Mode"]) == ("2026-01-01T01:00:00Z", "away")
    assert shown["Alarm"] == shown["Away"] == shown["Boost"] == shown[name] == "ON"
    assert len(shown["Alarm text"]) == 255  # the longest state that Home Assistant takes
    attributes = rendered(site, busy, "json_attributes_template")
    assert json.loads(attributes["Alarm"])["alarms"][0]["kind"] == "probe_stuck"
    assert json.loads(attributes["Next charge"])["heater"] == name

    shown = rendered(site, make_snapshot(site, 1, estimate=busy.estimate))
    assert (shown["Next charge"], shown["Mode"], shown["Alarm text"]) == ("None", "auto", "No alarms")
    assert shown["Alarm"] == shown["Away"] == shown["Boost"] == shown[name] == "OFF"


def test_names_that_look_alike_get_distinct_ids(tmp_path):
    sites = [make_site(tmp_path, name, home_assistant={}) for name in ("a b", "a_b", "a-b", "ą b", "ę b")]
    ids = [entity["unique_id"] for site in sites for entity in device(site)["components"].values()]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[\w-]+", each, re.ASCII) for each in ids)


def test_the_controls_send_commands_that_the_twin_obeys(tmp_path):
    more = {name: {"asset": "tank", "power_w": 1000} for name in ("upper/lower", "no. #2")}
    site, wishes = make_site(tmp_path, home_assistant={}, heaters=more), {}
    for entity in device(site)["components"].values():
        if entity["platform"] in ("switch", "select"):
            command, payload = entity["command_topic"].removeprefix("twin/home/set/"), entity.get("options", ["ON"])[-1]
            wishes[entity["name"]] = obey(Wishes(), command, payload, site.heaters, START_S)
    assert (wishes.pop("Mode").mode(START_S), wishes.pop("Away").mode(START_S)) == ("off", "away")
    assert {name: set(wish.boost_until_s) for name, wish in wishes.items()} == {
        "Boost": set(site.heaters),
        "immersion boost": {"immersion"},
        "upper/lower boost": {"upper/lower"},
    }
