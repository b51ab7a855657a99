import logging
import socket
import threading
from contextlib import ExitStack

import pytest

from tests.servers import wait_for
from tests.service.rig import on_simulated_time, run_steps, site_file
from tests.sites import boiler
from tests.web.stage import WINTER, address, age, ask, document, served
from twin.service.web import page as page_module
from twin.service.web.server import MOST_CLIENTS, MOST_REQUEST_BYTES
from twin.studies.demo.run import Options, prepared
from twin.times import parse_time


@pytest.fixture
def taken():
    with socket.create_server(("127.0.0.1", 0)) as other:
        yield other


def test_it_listens_on_loopback_and_logs_where(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "twin"), served(boiler(), tmp_path) as page:
        assert address(page)[0] == "127.0.0.1"
        assert page.url in caplog.text
        reply = ask(page, "/")
        assert reply.body.startswith(b"<!doctype html>")
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "unsafe" not in reply.headers["Content-Security-Policy"]
    with pytest.raises(ConnectionRefusedError):
        ask(page, "/")


def test_it_can_be_turned_off(tmp_path):
    with served(boiler(), tmp_path, enabled=False) as page:
        assert (page.url, page.alarms()) == (None, [])


def test_it_only_reads(empty_page):
    head, get = ask(empty_page, "/", "HEAD"), ask(empty_page, "/")
    assert (head.status, head.body, int(head.headers["Content-Length"])) == (200, b"", len(get.body))
    for method in ("POST", "PUT", "DELETE", "PATCH", "OPTIONS"):
        reply = ask(empty_page, "/api/state", method)
        assert (reply.status, reply.headers["Allow"]) == (405, "GET, HEAD")


@pytest.mark.parametrize("path", ["/nothing", "/static/", "/static/../page.py", "/static/%2e%2e/page.py", "/api"])
def test_nothing_else_is_served(empty_page, path):
    assert ask(empty_page, path).status == 404


def test_on_loopback_it_answers_only_to_local_names(empty_page):
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:8470", "[::1]:8470"):
        assert ask(empty_page, "/api/state", Host=host).status == 200
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example:8470", "[", ""):
        assert ask(empty_page, "/api/state", Host=host).status == 403


def test_healthz_follows_the_steps(house, tmp_path):
    site, snapshots = house
    with served(site, tmp_path) as page:
        assert ask(page, "/healthz").status == 503
        assert document(page, "/api/state") == {"daemon": "starting", "age_s": None, "site": "demo", "time": None}
        page.view.show(snapshots[0])
        age(page, 2 * site.info.step_s)
        assert document(page, "/healthz")["daemon"] == "running"
        age(page, 2 * site.info.step_s)
        assert (ask(page, "/healthz").status, document(page, "/api/state")["daemon"]) == (503, "silent")
        page.view.show(snapshots[1])
        assert ask(page, "/healthz").status == 200


def test_idle_clients_cannot_shut_others_out(empty_page):
    with ExitStack() as stack:
        idle = [stack.enter_context(socket.create_connection(address(empty_page), 30)) for _ in range(2 * MOST_CLIENTS)]
        assert ask(empty_page, "/").status == 200
        assert [client.recv(1) for client in idle[:MOST_CLIENTS]] == [b""] * MOST_CLIENTS


def test_an_oversized_or_garbled_request_is_survived(empty_page, caplog):
    with pytest.raises(ConnectionError):
        ask(empty_page, "/", Cookie="x" * MOST_REQUEST_BYTES)
    with socket.create_connection(address(empty_page), 30) as client:
        client.sendall(b"GET / twice HTTP/1.1\r\n\r\n")
        assert b"Bad Request" in client.makefile("rb").read()
    assert ask(empty_page, "/").status == 200
    assert not caplog.text


def test_steps_go_on_while_a_request_hangs(tmp_path, mosquitto, monkeypatch):
    working, release = threading.Event(), threading.Event()

    def hang(*_):
        working.set()
        release.wait(60)

    monkeypatch.setattr("twin.service.web.routes.fields_json", hang)
    with on_simulated_time(site_file(tmp_path, mosquitto, site={"step_s": 1}), parse_time(WINTER)) as (_, daemon):
        asking, times = threading.Thread(target=lambda: ask(daemon.page, "/api/fields")), []

        def each(index, _):
            if index == 1:
                asking.start()
                assert working.wait(30)
            times.append(document(daemon.page, "/api/state")["time"])

        run_steps(daemon, 5, each)
        assert asking.is_alive()
        release.set()
        asking.join()
    assert len(set(times)) == 5


def test_a_taken_port_is_an_alarm_and_the_heating_goes_on(tmp_path, mosquitto, taken):
    port = taken.getsockname()[1]
    path = site_file(tmp_path, mosquitto, site={"step_s": 1}, web={"port": port})
    with on_simulated_time(path, parse_time(WINTER)) as (_, daemon):
        last = run_steps(daemon, 3)[-1]
    (message,) = (alarm.message for alarm in last.alarms if alarm.kind == "web_unavailable")
    assert str(port) in message
    assert "web.port" in message
    assert last.plan is not None


def test_a_port_is_taken_up_once_it_is_free(tmp_path, taken, monkeypatch):
    monkeypatch.setattr(page_module, "RETRY_S", 0.01)
    port = taken.getsockname()[1]
    with served(boiler(), tmp_path, port=port) as page:
        wait_for(page.alarms)
        taken.close()
        wait_for(lambda: not page.alarms())
        assert (address(page)[1], ask(page, "/").status) == (port, 200)


def test_a_host_that_is_no_address_is_an_alarm(tmp_path):
    with served(boiler(), tmp_path, host="a..b") as page:
        assert "web.host" in wait_for(page.alarms)[0].message


def test_the_demo_moves_to_a_free_port_and_says_that_it_is_simulated(taken):
    port = taken.getsockname()[1]
    with prepared(Options(start_s=parse_time(WINTER), web_port=port)) as demo:
        page, sites = demo.daemon.page, []
        (snapshot,) = run_steps(demo.daemon, 1, lambda *_: sites.append(document(page, "/api/site")))
    assert address(page)[1] != port
    assert sites[0]["simulated"] is True
    assert "web_unavailable" not in [alarm.kind for alarm in snapshot.alarms]
