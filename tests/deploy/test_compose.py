"""No container is run. The broker's files are tried on the real mosquitto, and the rest against each other."""

import re
import shutil
import subprocess
import sys
import threading
import tomllib
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from tests.deploy.stubs import DEPLOY, with_first_on_path, write_script
from tests.servers import Influxd, Server, need
from twin.forecasts.forecaster import Forecaster
from twin.records import influx
from twin.service.checks.devices import Devices
from twin.service.checks.listening import Visit
from twin.site.loader import load_site, parse_site
from twin.site.starter.answers import Answers
from twin.site.starter.text import site_text

TEXT = (DEPLOY / "compose.yaml").read_text()
SERVICES = yaml.safe_load(TEXT)["services"]


def test_it_fits_the_compose_schema():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, DEPLOY / "compose.yaml"], check=True)


def test_no_password_has_a_default():
    settings = [item for service in SERVICES.values() for item in service["environment"].items()]
    passwords = [value for key, value in settings if "PASSWORD" in key]
    assert len(passwords) == 9 and all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in passwords)
    assert SERVICES["influxdb"]["environment"]["INFLUXDB_HTTP_AUTH_ENABLED"] == "true"
    assert SERVICES["twin"]["ports"][0].startswith("${PAGE_ADDRESS:-127.0.0.1}:")


def test_the_twin_finds_its_servers_and_their_passwords():
    site = parse_site(tomllib.loads(site_text(Answers(compose=True))))
    twin, broker, influxdb = (SERVICES[name]["environment"] for name in ("twin", "mosquitto", "influxdb"))
    assert site.mqtt.host in SERVICES and twin[site.mqtt.password_env] == broker["MQTT_TWIN_PASSWORD"]
    assert (site.influxdb.url, site.influxdb.target) == ("http://influxdb:8086", influxdb["INFLUXDB_DB"])
    assert site.influxdb.username == influxdb["INFLUXDB_WRITE_USER"]
    assert twin[site.influxdb.password_env] == influxdb["INFLUXDB_WRITE_USER_PASSWORD"]
    assert f"twin:{site.info.state_dir}" in SERVICES["twin"]["volumes"]
    assert SERVICES["twin"]["ports"][0].endswith(f":{site.web.port}")


def test_grafana_gets_its_files_and_a_login_that_only_reads():
    grafana, influxdb = SERVICES["grafana"], SERVICES["influxdb"]["environment"]
    for folder in ("provisioning", "dashboards"):
        assert f"./grafana/{folder}:/etc/grafana/{folder}:ro" in grafana["volumes"]
    settings = grafana["environment"]
    source = (DEPLOY / "grafana/provisioning/datasources/influxdb.yaml").read_text()
    assert set(re.findall(r"\$(\w+)", source)) <= settings.keys()
    assert settings["INFLUXDB_USER"] == influxdb["INFLUXDB_READ_USER"]
    assert settings["INFLUXDB_PASSWORD"] == influxdb["INFLUXDB_READ_USER_PASSWORD"]
    assert (DEPLOY / settings["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"].removeprefix("/etc/")).is_file()


def test_the_image_is_given_exactly_what_it_copies():
    lines = re.findall(r"(?m)^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text())
    copied = set(" ".join(lines).split())
    assert copied == set(re.findall(r"(?m)^!(.+)$", (DEPLOY.parent / ".dockerignore").read_text()))
    assert all((DEPLOY.parent / name).exists() for name in copied)


def test_the_setup_makes_each_password_once(tmp_path):
    stack = shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "site"))
    run_init = f'cd site; while [[ $1 != twin ]]; do shift; done; exec "{sys.executable}" -m "$@"'
    write_script(tmp_path / "bin/docker", f"[[ $2 == run ]] || exit 0; {run_init}")

    def set_up(*arguments):
        command, environment = [stack / "setup-compose.sh", *arguments], with_first_on_path(tmp_path / "bin")
        said = subprocess.check_output(command, env=environment, stdin=subprocess.DEVNULL, text=True)
        return said, dict(line.split("=") for line in (stack / ".env").read_text().splitlines())

    said, passwords = set_up("--name", "my cabin")
    assert passwords.keys() == set(re.findall(r"\$\{(\w+):\?", TEXT))
    assert len(set(passwords.values())) == len(passwords)
    assert all(len(password) == 24 and password not in said for password in passwords.values())
    assert not (stack / ".env").stat().st_mode & 0o077
    assert set_up()[1] == passwords
    assert load_site(stack / "site/site.toml").info.name == "my cabin"


class StackBroker(Server):
    """The stack's own script and configuration, moved into a scratch folder and onto loopback."""

    def command(self):
        need("mosquitto_passwd")
        for name in ("config", "data"):
            (self.folder / name).mkdir(exist_ok=True)
        for path in (DEPLOY / "mosquitto").iterdir():
            text = path.read_text().replace("/mosquitto/", f"{self.folder}/")
            text = text.replace("listener 1883", f"user root\nlistener {self.port} 127.0.0.1")
            (self.folder / "config" / path.name).write_text(text)
        settings = ["MQTT_TWIN_PASSWORD=first", "MQTT_DEVICES_PASSWORD=second"]
        return [
            "env",
            f"PATH={with_first_on_path(self.folder)['PATH']}",
            *settings,
            "sh",
            self.folder / "config/start.sh",
        ]


@pytest.mark.parametrize(
    ("user", "password", "words"),
    [
        ("twin", "first", "connected"),
        ("devices", "second", "connected"),
        ("twin", "second", "refused the login"),
        (None, "", "wants a login"),
    ],
)
def test_the_broker_lets_in_its_two_users_only(tmp_path, monkeypatch, user, password, words):
    monkeypatch.setenv("TWIN_PASSWORD", password)
    with StackBroker(tmp_path) as broker:
        login = {"username": user, "password_env": "TWIN_PASSWORD"} if user else {}
        site = parse_site({"site": {"name": "home"}, "mqtt": {"port": broker.port, **login}})
        [finding] = Visit(site, Devices(site, Forecaster(site))).run(30, threading.Event())
    assert words in finding.message
    assert "first" not in (tmp_path / "data/passwords").read_text()


def test_the_right_to_write_is_enough_for_the_twin(tmp_path, monkeypatch):
    monkeypatch.setenv("TWIN_PASSWORD", "first")
    with Influxd(tmp_path, "auth-enabled = true") as server:
        server.query("CREATE USER admin WITH PASSWORD 'second' WITH ALL PRIVILEGES")
        grants = "CREATE DATABASE twin; CREATE USER twin WITH PASSWORD 'first'; GRANT WRITE ON twin TO twin"
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=30)) as admin:
            admin.request("POST", "/query?" + urlencode({"u": "admin", "p": "second", "q": grants}))
            assert b"error" not in admin.getresponse().read()
        login = {"url": server.url, "username": "twin", "password_env": "TWIN_PASSWORD"}
        assert influx.check(parse_site({"site": {"name": "home"}, "influxdb": login}))[0]
