"""When a service is asked, what is kept of it, and what happens when it fails."""

import socket
import threading

import numpy as np
import pytest

from tests.forecasts.helpers import MIDNIGHT, NOON, TANK, Reply, Service, add_hourly, awattar, forecaster, known
from tests.servers import free_port
from twin.forecasts import web

HOUR, DAY = 3600, 86400
TODAY = awattar(MIDNIGHT, [100] * 24)


@pytest.fixture
def start(service, tmp_path):
    def build(cache_dir=tmp_path, **spot):
        return forecaster(cache_dir, tariff={"spot": {"feed": "awattar", "area": "at", "url": service.url, **spot}})

    return build


def minutes_of_requests(twin, service, start_s, minutes):
    asked = []
    for minute in range(minutes):
        before = len(service.requests)
        twin.refresh_prices(start_s + 60 * minute)
        asked += [minute] * (len(service.requests) - before)
    return asked


def test_no_socket_is_opened_unless_the_site_names_a_feed(monkeypatch):
    opened = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address: opened.append(address) or [])
    twin = forecaster(assets=TANK, tariff={"preset": "pl-g11", "prices": {"flat": 1}})
    twin.refresh_prices(NOON)
    twin.refresh_weather(NOON)
    assert (twin.check(NOON), twin.alarms(NOON), twin.alarms(NOON + DAY), twin.topics, opened) == ([],) * 5


def test_it_is_asked_often_only_while_tomorrow_is_awaited(start, service):
    service.replies = [TODAY, TODAY, awattar(MIDNIGHT, [100] * 48)]
    assert minutes_of_requests(start(), service, NOON, 8 * 60) == [0, 30, 60, 420]


def test_failures_back_off_alarm_and_recover(start, service):
    twin = start()
    twin.refresh_prices(NOON - 60)
    assert not twin.alarms(NOON)  # one failure is nothing to wake anyone for
    assert minutes_of_requests(twin, service, NOON, 200) == [0, 2, 6, 14, 30, 62, 122, 182]
    [alarm] = twin.alarms(NOON + 4 * HOUR)
    assert (alarm.kind, alarm.subject, "HTTP 500" in alarm.message) == ("feed_failed", "tariff.spot", True)
    service.replies = [TODAY]
    twin.refresh_prices(NOON + 5 * HOUR)
    assert not twin.alarms(NOON + 5 * HOUR)


def test_retry_after_is_heeded(start, service):
    service.replies = [Reply(status=429, headers={"Retry-After": "600"})]
    assert minutes_of_requests(start(), service, NOON, 15) == [0, 10]


def test_a_clock_set_back_does_not_stop_the_fetching(start, service):
    service.replies, twin = [TODAY], start()
    twin.refresh_prices(NOON + 400 * DAY)
    assert minutes_of_requests(twin, service, NOON, 5) == [0]


def test_a_price_once_known_survives_shorter_replies_refusals_and_restarts(start, service):
    service.replies = [awattar(MIDNIGHT, [10, 0, None, 40]), awattar(MIDNIGHT + 3 * HOUR, [45]), Reply(status=400)]
    twin = start()
    minutes_of_requests(twin, service, MIDNIGHT, 90)
    for each in (twin, start()):
        assert known(each, MIDNIGHT, 16)[::4] == [0.01, 0, None, 0.045]  # zero and unknown stay apart on disk
    assert "HTTP 400" in twin.alarms(MIDNIGHT + 2 * HOUR)[0].message


def test_a_restart_does_not_ask_again_at_once(start, service):
    service.replies = [TODAY]
    for minute in range(5):
        start().refresh_prices(NOON + 60 * minute)
    assert len(service.requests) == 1


def test_the_cache_is_utc_and_belongs_to_one_source(start, service, tmp_path):
    service.replies = [TODAY]
    start().refresh_prices(NOON)
    assert '"start": "2026-01-14T00:00:00Z"' in (tmp_path / "feeds/tariff.spot.json").read_text()
    assert known(start(area="de"), NOON, 1) == [None]
    assert known(start(factor=2), NOON, 1) == [0.2]


@pytest.mark.parametrize("damage", [lambda text: text[:50], lambda _: "[]", lambda text: text.replace("0.1", '"x"')])
def test_a_damaged_cache_is_replaced(start, service, tmp_path, damage):
    service.replies, path = [TODAY], tmp_path / "feeds/tariff.spot.json"
    start().refresh_prices(NOON)
    path.write_text(damage(path.read_text()))
    start().refresh_prices(NOON + 60)
    assert known(start(), NOON, 1) == [0.1]


def test_a_cache_that_cannot_be_written_costs_no_prices(start, service, tmp_path, caplog):
    service.replies = [TODAY]
    (tmp_path / "feeds").write_text("in the way")
    twin = start()
    twin.refresh_prices(NOON)
    assert known(twin, NOON, 1) == [0.1]
    assert "cannot be written" in caplog.text


def test_old_prices_are_dropped(start, service):
    twin = start()
    for day in range(0, 100, 10):
        service.replies = [awattar(MIDNIGHT + day * DAY, [100] * 24)]
        twin.refresh_prices(NOON + day * DAY)
    assert [known(twin, NOON + day * DAY, 1) for day in (0, 60, 70, 90)] == [[None], [None], [0.1], [0.1]]


def test_prices_that_run_out_raise_an_alarm(start, service):
    service.replies, twin = [TODAY], start()
    twin.refresh_prices(NOON)
    assert not twin.alarms(NOON)
    assert [alarm.kind for alarm in twin.alarms(NOON + DAY)] == ["feed_stale"]


def test_a_hung_server_blocks_nothing_else(start, service):
    asked, release = threading.Event(), threading.Event()
    service.replies, twin = [lambda _: (asked.set(), release.wait(30))], start()
    job = threading.Thread(target=twin.refresh_prices, args=(NOON,))
    job.start()
    assert asked.wait(30)
    twin.refresh_prices(NOON + DAY)
    assert twin.outlook(NOON, 192, {}).price_estimated.all()
    assert (twin.alarms(NOON), job.is_alive(), len(service.requests)) == ([], True, 1)
    release.set()
    job.join()


@pytest.mark.parametrize("head", [b"", b"HTTP/1.0 200 OK\r\nX: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_server_that_drips_is_given_up_on(start, service, monkeypatch, head):
    monkeypatch.setattr(web, "DEADLINE_S", 0.2)
    done = threading.Event()

    def drip(handler):
        handler.wfile.write(head)
        while not done.wait(0.02):
            handler.wfile.write(b" " if head else b"")

    service.replies = [drip]
    [(_, ok, detail)] = start().check(NOON)
    done.set()
    assert (ok, "no full answer" in detail) == (False, True)


def test_size_and_pages_are_bounded(start, service):
    service.replies = [b" " * (web.MOST_BYTES + 1)]
    assert "larger than" in start().check(NOON)[0][2]
    service.replies = [{"value": [], "nextLink": f"{service.url}?again"}]
    assert "more than 30 pages" in start(feed="pse").check(NOON)[0][2]


def test_a_reply_cannot_send_us_to_another_server(start, service):
    other = Service()
    service.replies = [Reply(status=302, headers={"Location": other.url})]
    assert "it has moved" in start().check(NOON)[0][2]
    service.replies = [{"value": [], "nextLink": f"{other.url}/?page=2"}, {"value": []}]
    start(feed="pse").check(NOON)
    other.close()
    assert (other.requests, service.requests[-1][1]) == ([], {"page": "2"})


def test_an_outlook_never_mixes_two_publications():
    twin, done = forecaster(tariff={"spot": {"topic": "prices"}}), threading.Event()

    def publish():
        for price in range(2, 200):
            add_hourly(twin, MIDNIGHT, [price] * 24)
        done.set()

    add_hourly(twin, MIDNIGHT, [1] * 24)
    threading.Thread(target=publish).start()
    while not done.is_set():
        assert np.ptp(twin.outlook(MIDNIGHT, 192, {}).price_per_kwh) < 1e-9
    assert twin.price_at(NOON + DAY) == pytest.approx(199)


def test_check_reports_each_source(start, service, tmp_path):
    service.replies = [TODAY]
    assert start().check(NOON) == [("tariff.spot", True, "known until 2026-01-15T00:00:00Z")]
    assert "cannot reach 127.0.0.1" in start(url=f"http://127.0.0.1:{free_port()}").check(NOON)[0][2]
    assert not list(tmp_path.iterdir())
