"""Real servers on loopback, started and stopped by the tests."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.parse
import urllib.request

import pytest


def need(binary):
    path = shutil.which(binary, path=os.environ["PATH"] + ":/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{binary} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", timeout_s=30, pause_s=0.02):
    """Waits on another process, which has no clock to inject. Returns the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}"
        time.sleep(pause_s)
    return result


class Server:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None

    def start(self):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log)
        wait_for(self.listening, f"{type(self).__name__} to listen")

    def listening(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.settings = settings

    def command(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self.settings}\n")
        return [need("mosquitto"), "-c", config]


class Influxd(Server):
    def __init__(self, folder, http_settings=""):
        super().__init__(folder)
        self.url, self.http_settings = f"http://127.0.0.1:{self.port}", http_settings

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{self.http_settings}\n'
        )
        return [need("influxd"), "-config", config]

    def query(self, text, database="twin"):
        """Rows as dicts, tags included, with `time` in Unix seconds."""
        body = urllib.parse.urlencode({"db": database, "q": text, "epoch": "s"}).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}/query", body, timeout=30) as reply:
            result = json.load(reply)["results"][0]
        if "database not found" in result.get("error", ""):
            return []
        assert "error" not in result, result["error"]
        return [
            {**series.get("tags", {}), **dict(zip(series["columns"], row, strict=True))}
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]
