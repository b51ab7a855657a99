import logging
import socket
import subprocess
import sys
import urllib.request

import pytest

from sensors.errors import InputError
from tests.records.relay import BUCKET, ORG, TOKEN, Relay
from tests.records.samples import HOSTILE, START_S, Clock, kinds, make_plan, make_site, make_snapshot, record, steps
from tests.servers import Influxd, wait_for
from twin.alarms import Alarm
from twin.records.influx import Influx, check
from twin.records.recorder import Recorder
from twin.records.shipper import Shipper
from twin.records.writer import Writer


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as running:
        yield running


@pytest.fixture
def influxd(server):
    server.query("DROP DATABASE twin")
    return server


@pytest.fixture
def relay():
    with Relay() as running:
        yield running


class Outbox:
    """The recorder's parts, worked by hand on an injected clock."""

    def __init__(self, site, count=0):
        self.site, self.clock = site, Clock()
        self.writer = Writer(site, None, self.clock)
        self.shipper = Shipper(site, Influx(site.info.name, site.influxdb), self.writer, self.clock)
        self.commit(steps(site, count))

    def commit(self, snapshots):
        for snapshot in snapshots:
            self.writer.add(snapshot)
        self.writer.work(at_once=True)

    def ship(self):
        """Tries once, and lets the pause that it asks for go by."""
        pause_s = self.shipper.work()
        self.clock.now_s += pause_s or 0
        return pause_s


def version_2(folder, url, token=TOKEN, **changes):
    (folder / "token").write_text(token + "\n")
    return make_site(folder, influxdb={"url": url, "org": ORG, "bucket": BUCKET, "token_file": "token", **changes})


def sent_steps(relay):
    return [round((int(line.split()[-1]) / 1000 - START_S) / 60) for line in relay.lines if line.startswith("temper")]


def test_temperatures_arrive_as_floats_in_a_database_made_for_them(tmp_path, influxd):
    site = make_site(tmp_path, influxdb={"url": influxd.url})
    record(site, steps(site, 2))  # closing alone must send them; the first reading is the integer 40
    tags = {"site": "home", "asset": "tank", "sensor": "top"}
    assert influxd.query("SELECT * FROM temperature") == [
        {"time": START_S, **tags, "measured": 40, "predicted": 39.5, "estimated": 39.9, "sigma": 0.3},
        {"time": START_S + 60, **tags, "measured": 40.01, "predicted": 39.51, "estimated": 39.91, "sigma": 0.3},
    ]
    assert {row["fieldType"] for row in influxd.query("SHOW FIELD KEYS")} == {"float", "string"}
    (total,) = influxd.query("SELECT sum(step_kwh) AS kwh, sum(step_cost) AS cost FROM heater")
    assert (total["kwh"], total["cost"]) == pytest.approx((2 / 60, 1 / 60), rel=1e-3)


def test_data_arrives_while_the_recorder_runs(tmp_path, influxd):
    site = make_site(tmp_path, site={"step_s": 0.2}, influxdb={"url": influxd.url})
    recorder = Recorder(site)
    for snapshot in steps(site, 2):
        recorder.add(snapshot)
    wait_for(lambda: len(influxd.query("SELECT measured FROM temperature")) == 2)
    recorder.close()


@pytest.mark.parametrize("name", [*HOSTILE, "ends in\\"])
def test_names_stay_text(tmp_path, influxd, name):
    site = make_site(tmp_path, name, influxdb={"url": influxd.url})
    alarm = Alarm("odd", name, f"two\nlines {name}")
    recorder = record(site, [make_snapshot(site, alarms=(alarm,), plan=make_plan(site, reason=name))])
    (row,) = influxd.query("SELECT * FROM temperature")
    tag = f"{name} " if name.endswith("\\") else name
    assert (row["site"], row["asset"], row["sensor"], row["measured"]) == (tag, tag, tag, 40)
    assert influxd.query("SELECT text FROM alarms")[0]["text"] == f"{name}: two lines {name}"
    assert {row["reason"] for row in influxd.query('SELECT reason FROM "plan" WHERE "on" = 1')} == {name}
    assert recorder.health()["influxdb_rejected"] == 0


def test_an_odd_database_name_is_quoted(tmp_path, influxd):
    name = 'my "heat"; 100%'
    site = make_site(tmp_path, influxdb={"url": influxd.url, "database": name})
    record(site, steps(site, 1))
    assert len(influxd.query("SELECT * FROM temperature", name)) == 1


def test_a_new_plan_overwrites_the_last(tmp_path, influxd):
    outbox = Outbox(site := make_site(tmp_path, influxdb={"url": influxd.url}))
    for step, first_on in enumerate((4, 100)):
        outbox.commit([make_snapshot(site, step, plan=make_plan(site, first_on))])
        outbox.ship()
    rows = influxd.query('SELECT * FROM "plan"')
    assert len(rows) == 192
    assert [(row["time"] - START_S) / 900 for row in rows if row["power_w"] or row["reason"]] == [100, 101]
    assert influxd.query("SELECT last(value) FROM plan_expected") == [{"time": START_S + 48 * 3600, "last": 60}]


def test_a_week_without_the_server_is_filled_in_after_a_restart(tmp_path, influxd):
    site, week = make_site(tmp_path, influxdb={"url": influxd.url}), 7 * 1440
    record(site, steps(site, 10))
    influxd.stop()
    try:
        away = record(site, steps(site, week, first=10))
    finally:
        influxd.start()
    assert (kinds(away.alarms()), away.health()["influxdb_behind"]) == (["influxdb_down"], week)
    back = record(site, steps(site, 1, first=10 + week))
    assert (back.alarms(), back.health()["influxdb_behind"]) == ([], 0)
    rows = influxd.query("SELECT measured FROM temperature")
    assert [(row["time"], row["measured"]) for row in rows] == [
        (START_S + 60 * step, round(40 + step / 100, 2)) for step in range(week + 11)
    ]


def test_a_field_of_another_type_blocks_nothing_else(tmp_path, influxd):
    influxd.query("CREATE DATABASE twin")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(f"{influxd.url}/write?db=twin&precision=s", b"price per_kwh=1i %d" % START_S).close()
    outbox = Outbox(make_site(tmp_path, influxdb={"url": influxd.url}), 120)
    assert outbox.ship() is None
    assert len(influxd.query("SELECT measured FROM temperature")) == 120
    assert outbox.shipper.health() == {"influxdb_behind": 0, "influxdb_failures": 0, "influxdb_rejected": 120}
    (alarm,) = outbox.shipper.alarms()
    assert (alarm.kind, "field type conflict" in alarm.message) == ("influxdb_rejected", True)


def test_version_1_with_a_password_and_a_small_body_limit(tmp_path, monkeypatch):
    with Influxd(tmp_path / "influxd", "auth-enabled = true\nmax-body-size = 8000") as locked:
        locked.query("CREATE USER twin WITH PASSWORD 'pa:ss wórd' WITH ALL PRIVILEGES")
        site = make_site(tmp_path, influxdb={"url": locked.url, "username": "twin", "password_env": "PASSWORD"})
        monkeypatch.setenv("PASSWORD", "not-this-one")
        ok, detail = check(site)
        assert not ok
        assert "401" in detail and "username and password" in detail
        monkeypatch.setenv("PASSWORD", "pa:ss wórd")
        assert check(site)[0]
        outbox = Outbox(site, 60)
        assert outbox.ship() is None
        assert outbox.shipper.health() == {"influxdb_behind": 0, "influxdb_failures": 0, "influxdb_rejected": 0}


def test_version_2_gets_path_org_bucket_precision_and_token(tmp_path, influxd):
    with Relay(influxd) as relay:
        site = version_2(tmp_path, relay.url)
        record(site, steps(site, 3))
    assert [row["time"] - START_S for row in influxd.query("SELECT predicted FROM temperature")] == [0, 60, 120]


def test_the_order_is_kept_and_a_restart_sends_nothing_twice(tmp_path, relay):
    site = version_2(tmp_path, relay.url)
    record(site, steps(site, 130, first=10))
    record(site, steps(site, 3))  # the clock has stepped back
    assert sent_steps(relay) == [*range(10, 140), 0, 1, 2]


def test_a_new_server_gets_the_whole_history(tmp_path, relay):
    record(site := version_2(tmp_path, relay.url), steps(site, 3))
    with Relay() as other:
        record(site := version_2(tmp_path, other.url), steps(site, 1, first=3))
    assert sent_steps(other) == [0, 1, 2, 3]


def test_damage_met_while_back_filling_does_not_stop_the_shipping_for_good(tmp_path, relay):
    record(plain := make_site(tmp_path), steps(plain, 300))
    with open(plain.info.state_dir / "record.sqlite", "r+b") as file:
        file.seek(20 * 1024)
        file.write(b"\xa5" * 10240)
    outbox = Outbox(site := version_2(tmp_path, relay.url))
    outbox.ship()
    outbox.commit(steps(site, 1, first=300))
    outbox.ship()
    assert (kinds(outbox.writer.alarms()), sent_steps(relay)[-1]) == (["record_damaged"], 300)


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_line_that_fails_the_whole_batch_is_singled_out(tmp_path, relay, status):
    bad = ("temperature", f" {START_S + 600:.0f}000")
    relay.refuse = lambda lines: any(x.startswith(bad[0]) and x.endswith(bad[1]) for x in lines) and (status, "no")
    outbox = Outbox(version_2(tmp_path, relay.url), 40)
    assert outbox.ship() is None
    assert sent_steps(relay) == [step for step in range(40) if step != 10]
    assert outbox.shipper.health()["influxdb_rejected"] == 1
    assert relay.requests < 25


@pytest.mark.parametrize("status", [302, 400, 413, 500, 503])
def test_a_server_that_refuses_everything_is_waited_for(tmp_path, relay, status):
    relay.refuse = lambda lines: (status, "no")
    outbox = Outbox(version_2(tmp_path, relay.url), 6)
    assert [outbox.ship() for _ in range(8)] == [1, 2, 4, 8, 16, 32, 60, 60]
    assert kinds(outbox.shipper.alarms()) == ["influxdb_down"]
    relay.refuse = lambda lines: None
    outbox.ship()
    assert (sent_steps(relay), outbox.shipper.alarms()) == (list(range(6)), [])


def test_too_many_requests_are_paused_for_as_long_as_asked(tmp_path, relay):
    relay.refuse = lambda lines: (429, "over quota", [("Retry-After", "300")])
    outbox = Outbox(version_2(tmp_path, relay.url), 2)
    assert outbox.shipper.work() == 300
    outbox.clock.now_s = 299
    assert (outbox.shipper.work(), relay.requests, outbox.shipper.alarms()) == (1, 1, [])
    outbox.clock.now_s, relay.refuse = 300, lambda lines: None
    outbox.ship()
    assert sent_steps(relay) == [0, 1]


def test_a_wrong_token_is_never_shown_and_is_mended_without_a_restart(tmp_path, relay, caplog):
    caplog.set_level(logging.DEBUG)
    outbox = Outbox(site := version_2(tmp_path, relay.url, token="wrong-secret"), 1)
    outbox.ship()
    (alarm,) = outbox.shipper.alarms()
    assert alarm.kind == "influxdb_denied"
    assert "wrong-secret" not in alarm.message + caplog.text + check(site)[1] + repr(site)
    (tmp_path / "token").write_text(TOKEN)
    outbox.ship()
    assert (sent_steps(relay), outbox.shipper.alarms()) == ([0], [])


def test_a_server_that_never_answers_times_out(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        ok, detail = check(version_2(tmp_path, f"http://127.0.0.1:{mute.getsockname()[1]}", timeout_s=0.1))
    assert (ok, "timed out" in detail) == (False, True)


def test_check_names_the_cure(tmp_path, influxd, relay):
    assert check(make_site(tmp_path))[0]
    assert check(version_2(tmp_path, relay.url))[0]
    assert "create the bucket 'other'" in check(version_2(tmp_path, relay.url, bucket="other"))[1]
    assert "1.x give database" in check(version_2(tmp_path, influxd.url))[1]
    assert "line break" in check(version_2(tmp_path, relay.url, token="two\nlines"))[1]
    unset = make_site(tmp_path, influxdb={"url": relay.url, "bucket": "b", "token_env": "NO_SUCH_TOKEN"})
    assert "NO_SUCH_TOKEN is empty or not set" in check(unset)[1]


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        ({"url": "http://me:hunter2@127.0.0.1"}, "keep credentials out"),
        ({"url": "127.0.0.1:8086"}, "write the address like"),
        ({"url": "http://127.0.0.1:hunter2"}, "write the address like"),
        ({"token": "hunter2"}, "did you mean 'token_env'"),
        ({"database": "a", "bucket": "b"}, "not both"),
        ({"org": "a"}, "add bucket"),
        ({"username": "a"}, "go together"),
    ],
)
def test_a_wrong_table_is_explained_without_its_secret(tmp_path, table, cure):
    with pytest.raises(InputError, match=cure) as fault:
        make_site(tmp_path, influxdb=table)
    assert "hunter2" not in str(fault.value)


def test_only_the_http_layer_of_the_client_is_loaded_and_the_package_stays_whole():
    script = """
import sys
from twin.records.influx_transport import InfluxDb, rest_client
rest_client(InfluxDb())
assert "urllib3" in sys.modules and "reactivex" not in sys.modules
from influxdb_client import InfluxDBClient, Point
"""
    subprocess.run([sys.executable, "-c", script], check=True)
