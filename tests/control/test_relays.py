import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sites import boiler
from twin.control.supervisor import RelayReport
from twin.control.switchboard import Switchboard

DEVICES = {
    "tasmota": {},
    "shelly1": {"topic": "shelly1pm-AB"},
    "shelly2": {"topic": "plus1"},
    "zigbee2mqtt": {"topic": "plug"},
    "esphome": {"topic": "esp", "id": "rod"},
    "generic": {"topic": "rod/set", "state_topic": "rod/state"},
}


def board(device="tasmota", control="live", **keys):
    heater = {"device": device, **DEVICES[device], **keys}
    return Switchboard(boiler(site={"control": control}, heaters={"immersion": heater}))


def sent(switchboard, on, time_s=0.0, linked=True):
    commands = []
    switchboard.apply({"immersion": on}, time_s, lambda *command: linked and not commands.append(command))
    return commands


def test_tasmota_gets_its_timer_and_boot_state_before_on_and_never_a_bare_query():
    assert sent(board(), True) == [
        ("cmnd/boiler/PowerOnState", "0"),
        ("cmnd/boiler/PulseTime1", "400"),
        ("cmnd/boiler/POWER", "ON"),
    ]
    assert sent(board(), False) == [("cmnd/boiler/POWER", "OFF")]


def test_tasmota_counts_short_leases_in_tenths():
    site = boiler(site={"step_s": 1}, heaters={"immersion": {"lease_s": 5}})
    assert ("cmnd/boiler/PulseTime1", "50") in sent(Switchboard(site), True)


def test_tasmota_topics_follow_full_topic_and_channel():
    commands = sent(board(full_topic="home/%topic%/%prefix%/", channel=2), True)
    assert commands[1:] == [("home/boiler/cmnd/PulseTime2", "400"), ("home/boiler/cmnd/POWER2", "ON")]


def test_shelly_gen2_flips_back_only_after_on():
    def parameters(on):
        topic, payload = sent(board("shelly2"), on)[0]
        assert (topic, json.loads(payload)["method"]) == ("plus1/rpc", "Switch.Set")
        return json.loads(payload)["params"]

    assert parameters(True) == {"id": 0, "on": True, "toggle_after": 300}
    assert parameters(False) == {"id": 0, "on": False}


def test_zigbee_gets_a_timed_on_a_request_to_report_and_an_explicit_off():
    on, ask = sent(board("zigbee2mqtt"), True)
    assert (on[0], json.loads(on[1])) == ("zigbee2mqtt/plug/set", {"state": "ON", "on_time": 300, "off_wait_time": 0})
    assert ask[0] == "zigbee2mqtt/plug/get"
    assert sent(board("zigbee2mqtt"), False) == [("zigbee2mqtt/plug/set", '{"state": "OFF"}')]


@pytest.mark.parametrize(
    ("device", "command"),
    [
        ("shelly1", ("shellies/shelly1pm-AB/relay/0/command", "on")),
        ("esphome", ("esp/switch/rod/command", "ON")),
        ("generic", ("rod/set", "ON")),
    ],
)
def test_a_device_without_a_timed_command_must_be_vouched_for(device, command):
    assert sent(board(device), True) == [command]
    assert [alarm.kind for alarm in board(device).alarms()] == ["relay_no_lease"]
    assert not board(device, auto_off=True).alarms()


def test_a_generic_command_can_carry_the_lease():
    switchboard = board("generic", on_text='{"on":{lease_s}}')
    assert sent(switchboard, True) == [("rod/set", '{"on":300}')]
    assert not switchboard.alarms()


@pytest.mark.parametrize(
    ("device", "topic", "payload", "on", "online"),
    [
        ("tasmota", "stat/boiler/POWER", "ON", True, True),
        ("tasmota", "stat/boiler/RESULT", '{"POWER1":"OFF"}', False, True),
        ("tasmota", "tele/boiler/STATE", '{"POWER":"ON","Wifi":{}}', True, True),
        ("tasmota", "tele/boiler/LWT", "Offline", None, False),
        ("shelly1", "shellies/shelly1pm-AB/relay/0", "overpower", False, True),
        ("shelly1", "shellies/shelly1pm-AB/online", "false", None, False),
        ("shelly2", "plus1/status/switch:0", '{"output":true}', True, True),
        ("shelly2", "plus1/events/rpc", '{"params":{"switch:0":{"output":false}}}', False, True),
        ("shelly2", "plus1/twin0/rpc", '{"id":2,"result":{"output":true}}', True, True),
        ("zigbee2mqtt", "zigbee2mqtt/plug", '{"state":"ON","power":12}', True, True),
        ("zigbee2mqtt", "zigbee2mqtt/plug/availability", '{"state":"offline"}', None, False),
        ("esphome", "esp/switch/rod/state", "OFF", False, True),
        ("esphome", "esp/status", "online", None, True),
        ("generic", "rod/state", "1", True, True),
    ],
)
def test_reports_are_understood(device, topic, payload, on, online):
    assert board(device).receive(topic, payload.encode(), False) == [RelayReport("immersion", on, online)]


def test_the_previous_state_in_a_shelly_reply_is_no_report():
    assert board("shelly2").receive("plus1/twin0/rpc", b'{"id":1,"result":{"was_on":false}}', False) == []


BOARDS = [board(device) for device in DEVICES]
keys = st.sampled_from(["state", "POWER", "output", "params", "result", "switch:0"])
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(), lambda v: st.lists(v) | st.dictionaries(keys, v)
)


@given(st.binary() | documents.map(lambda document: json.dumps(document).encode()))
def test_any_payload_gives_a_clean_report_or_none(payload):
    for switchboard in BOARDS:
        for topic in switchboard.topics:
            for report in switchboard.receive(topic, payload, False):
                assert {report.on, report.online} <= {True, False, None}


def test_the_lease_is_renewed_well_before_it_ends():
    switchboard = board()
    assert [time_s for time_s in range(0, 600, 60) if sent(switchboard, True, time_s)] == [0, 120, 240, 360, 480]


def test_a_command_that_could_not_go_out_is_not_kept():
    switchboard = board()
    assert not sent(switchboard, True, 0, linked=False)
    assert switchboard.lapsed(1) == [RelayReport("immersion", lapsed=True)]
    assert sent(switchboard, False, 60) == [("cmnd/boiler/POWER", "OFF")]


def test_a_relay_that_disagrees_is_told_again():
    switchboard = board()
    sent(switchboard, False, 0)
    assert not sent(switchboard, False, 60)
    switchboard.receive("stat/boiler/POWER", b"ON", False)
    assert sent(switchboard, False, 120)


def test_an_unrenewed_lease_counts_as_off():
    switchboard = board()
    sent(switchboard, True, 0)
    assert switchboard.lapsed(299) == []
    assert switchboard.lapsed(301) == [RelayReport("immersion", lapsed=True)]


def test_shadow_mode_listens_and_sends_nothing():
    switchboard = board(control="shadow")
    assert sent(switchboard, True) == sent(switchboard, False) == []
    assert switchboard.receive("stat/boiler/POWER", b"ON", False)


@pytest.mark.parametrize("topic", ["cmnd/boiler/POWER", "cmnd/boiler/Power1"])
def test_a_retained_command_raises_an_alarm_until_it_is_cleared(topic):
    switchboard = board()
    switchboard.receive(topic, b"ON", False)
    assert not switchboard.alarms()
    switchboard.receive(topic, b"ON", True)
    assert [alarm.kind for alarm in switchboard.alarms()] == ["retained_command"]
    switchboard.receive(topic, b"", False)
    assert not switchboard.alarms()
