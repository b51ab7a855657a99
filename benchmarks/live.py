"""The real `twin run` process with the demo's house, beside a real mosquitto and influxd on loopback."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pytest

from benchmarks.rows import HOUSE_FILE, Unavailable
from tests.servers import Influxd, Mosquitto, Server, free_port, wait_for
from tests.sites import write_site
from twin.records.topics import prefix
from twin.service.broker import new_client
from twin.site.loader import load_site, read_toml
from twin.studies.demo.devices import sensor_messages
from twin.studies.plant import Plant

TWIN = (sys.executable, "-m", "twin")
PATIENCE_S = 120


def started(stack: ExitStack, server: Server) -> Any:
    try:
        return stack.enter_context(server)
    except pytest.skip.Exception as missing:
        raise Unavailable(f"{missing}; it comes from apt") from None


def installed_environment(folder: Path) -> dict[str, str]:
    """With compiled bytecode kept, as it is in an installation."""
    kept = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), **kept}


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class House:
    """The site file, with every output on, and a client that speaks for the sensors and hears the twin's state."""

    def __init__(self, folder: Path, broker_port: int, influx_url: str) -> None:
        self.folder, self._web_port = folder, free_port()
        self.file = write_site(
            folder,
            read_toml(HOUSE_FILE),
            site={"step_s": 1, "trust_clock": True},
            mqtt={"host": "127.0.0.1", "port": broker_port},
            influxdb={"url": influx_url},
            web={"port": self._web_port},
            home_assistant={},
        )
        site = load_site(self.file)
        self.messages = sensor_messages(site, Plant(site, time.time()).readings())
        self.states: list[dict[str, Any]] = []
        self.client = new_client(site.mqtt)
        self.client.on_message = lambda _client, _data, message: self.states.append(json.loads(message.payload))
        self.client.connect("127.0.0.1", broker_port)
        self.client.subscribe(f"{prefix(site)}/state")

    def report_for(self, steps: int) -> None:
        """Every sensor reports once in each of the daemon's next steps."""
        for goal in range(len(self.states) + 1, len(self.states) + steps + 1):
            for message in self.messages:
                self.client.publish(*message)
            wait_for(lambda goal=goal: len(self.states) >= goal, "a step", PATIENCE_S)

    def fetch(self, path: str) -> bytes:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self._web_port}{path}", timeout=PATIENCE_S) as reply:
            return reply.read()

    @contextmanager
    def daemon(self) -> Iterator[int]:
        """Yields the process's id as soon as it says that it is ready, as it would to systemd."""
        address = self.folder / "notify"
        address.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as ear, open(self.folder / "log", "ab") as log:
            ear.bind(str(address))
            ear.settimeout(PATIENCE_S)
            environment = installed_environment(self.folder) | {"NOTIFY_SOCKET": str(address)}
            with subprocess.Popen([*TWIN, "run", self.file], env=environment, stderr=log) as process:
                try:
                    while ear.recv(256) != b"READY=1":
                        pass
                    yield process.pid
                except TimeoutError:
                    raise RuntimeError((self.folder / "log").read_text()) from None
                finally:
                    process.terminate()


@contextmanager
def live_house() -> Iterator[House]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-bench-")))
        broker, influxd = started(stack, Mosquitto(folder / "broker")), started(stack, Influxd(folder / "influxd"))
        found = House(folder, broker.port, influxd.url)
        found.client.loop_start()
        stack.callback(found.client.loop_stop)
        stack.callback(found.client.disconnect)
        yield found
