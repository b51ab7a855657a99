"""A boiler's devices on a real broker, and the daemon beside them as a process or on simulated time."""

import json
import multiprocessing
import os
import threading
import time
from contextlib import contextmanager

from tests.servers import wait_for
from tests.sites import BOILER, write_site
from twin.records.reader import open_record
from twin.service.broker import new_client
from twin.service.daemon import Daemon
from twin.service.process import serve
from twin.site.loader import load_site, merged
from twin.studies.demo.devices import TasmotaRelay
from twin.studies.demo.world import World
from twin.studies.plant import Plant

LEASE_S = 4
# Forking from a process that has imported everything saves a second at each start.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["twin.service.process", "highspy", "influxdb_client", "holidays", "tests.service.rig"])


def site_file(folder, mosquitto, influxd=None, **changes):
    table = merged(BOILER, {"site": {"step_s": 0.2, "trust_clock": True}, "mqtt": {"port": mosquitto.port}})
    table = merged(table, {"heaters": {"immersion": {"lease_s": LEASE_S}}})
    if influxd is not None:
        table["influxdb"] = {"url": influxd.url, "database": "twin"}
    return write_site(folder, table, **changes)


class Devices:
    """Two probes that report five times a second, a Tasmota relay with its timer, and an ear on the twin."""

    def __init__(self, path, top_c=25.0, bottom_c=20.0):
        self.top_c, self.bottom_c = top_c, bottom_c
        self.relay = TasmotaRelay("boiler")
        self.commands, self.latest, self.steps = [], {}, 0
        self._lock, self._closing, self._subscribed = threading.Lock(), threading.Event(), threading.Event()
        self.client = new_client(load_site(path).mqtt)
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe([("cmnd/#", 0), ("twin/#", 0)])
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = self._hear
        self.client.connect("127.0.0.1", load_site(path).mqtt.port)
        self._thread = threading.Thread(target=self._live, daemon=True)

    def __enter__(self):
        self.client.loop_start()
        assert self._subscribed.wait(30)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._thread.join()
        self.client.disconnect()
        self.client.loop_stop()

    @property
    def state(self):
        return json.loads(self.latest.get("twin/boiler/state", "{}"))

    @property
    def alarms(self):
        return {alarm["kind"] for alarm in self.state.get("alarms", [])}

    def wait_until(self, on, timeout_s=30):
        wait_for(lambda: self.relay.on == on, f"the relay to be {'on' if on else 'off'}", timeout_s)

    def wait_steps(self, count):
        goal = self.steps + count
        wait_for(lambda: self.steps >= goal, f"{count} more steps")

    def _hear(self, client, _userdata, message):
        payload = message.payload.decode()
        with self._lock:
            self.latest[message.topic] = payload
            self.steps += message.topic.endswith("/state")
            if message.topic.startswith("cmnd/"):
                self.commands.append((message.topic, payload))
            answers = self.relay.hear(message.topic, payload, time.monotonic())
        for answer in answers:
            client.publish(*answer)

    def _live(self):
        while not self._closing.wait(0.2):
            with self._lock:
                messages = self.relay.run_until(time.monotonic())
            if self.top_c is not None:
                probe = {"DS18B20": {"Id": "0000AA11BB22", "Temperature": self.top_c}, "TempUnit": "C"}
                messages += [("tele/boiler/SENSOR", json.dumps(probe)), ("home/boiler/bottom", str(self.bottom_c))]
            for message in messages:
                self.client.publish(*message)


def _serve_quietly(path):
    os.dup2(os.open(path.with_suffix(".log"), os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    serve(path)


@contextmanager
def daemon_process(path):
    process = FORKS.Process(target=_serve_quietly, args=(path,))
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def recorded_times_s(path):
    """Of the top probe, as committed to the local record."""
    with open_record(path.parent / "state") as reader:
        steps = reader.between(0, 1e12, {"reading"}) if reader else ()
        return [p.time_ms / 1000 for step in steps for p in step.points if "top" in dict(p.tags).values()]


def shipped_times_s(influxd):
    return [row["time"] for row in influxd.query("SELECT value FROM reading WHERE sensor = 'top'")]


class SteppableWorld(World):
    error_s = 0.0
    network_time = True

    def wall_s(self):
        return super().wall_s() + self.error_s

    def synchronised(self):
        return self.network_time


@contextmanager
def on_simulated_time(path, start_s, plan_inline=True):
    """Yields the world and the daemon, which talk over the site's real broker. The test calls `daemon.run()`."""
    site = load_site(path)
    world = SteppableWorld(site, Plant(site, start_s), speed=None)
    daemon = Daemon(site, world, plan_inline=plan_inline)
    world.connect(daemon.exchange.inbox)
    try:
        yield world, daemon
    finally:
        world.close()


def run_steps(daemon, count, each=lambda index, snapshot: None):
    snapshots = []

    def listen(snapshot):
        snapshots.append(snapshot)
        each(len(snapshots), snapshot)
        if len(snapshots) >= count:
            daemon.stop()

    daemon.listeners.append(listen)
    daemon.run()
    assert not any(alarm.kind == "step_failed" for snapshot in snapshots for alarm in snapshot.alarms)
    return snapshots
