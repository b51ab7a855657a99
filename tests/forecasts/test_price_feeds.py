"""Each service's wire format, against a server on loopback."""

import json
import logging
import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.forecasts.helpers import MIDNIGHT, NOON, Reply, at, awattar, forecaster, known
from twin.times import iso

TOKEN = "s3cret-t0ken"
AGILE = "E-1R-AGILE-24-10-01-C"
AREAS = {"awattar": "at", "energy-charts": "DE-LU", "entsoe": "10YBE----------2", "octopus": AGILE, "pse": None}


@pytest.fixture
def fetched(service, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)

    def fetch(feed, *replies, now_s=NOON, **spot):
        service.replies = list(replies)
        spot = {"feed": feed, "area": AREAS[feed], "url": service.url, "token_env": "ENTSOE_TOKEN", **spot}
        twin = forecaster(tariff={"spot": spot})
        twin.refresh_prices(now_s)
        return twin

    return fetch


def entsoe(*series):
    namespace = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return f'<Publication_MarketDocument xmlns="{namespace}">{"".join(series)}</Publication_MarketDocument>'.encode()


def series(points, minutes=60, curve="A03", sequence=None):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    body = "".join(
        f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points.items()
    )
    span = "<timeInterval><start>2026-01-14T00:00Z</start><end>2026-01-14T05:00Z</end></timeInterval>"
    head = f"<curveType>{curve}</curveType>" + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
    return f"<TimeSeries>{head}<Period>{span}<resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"


def octopus_row(start_s, pence, **more):
    return {"valid_from": iso(start_s), "valid_to": iso(start_s + 1800), "value_exc_vat": pence, **more}


def test_awattar(fetched, service):
    twin = fetched("awattar", awattar(MIDNIGHT, [80, -4.2, None, 0]))
    assert known(twin, MIDNIGHT, 17)[::4] == [0.08, -0.0042, None, 0, None]
    span_ms = {"start": f"{(MIDNIGHT - 7 * 86400) * 1000:.0f}", "end": f"{(MIDNIGHT + 3 * 86400) * 1000:.0f}"}
    assert service.requests == [("/v1/marketdata", span_ms)]


def test_energy_charts(fetched, service):
    reply = {"unix_seconds": [MIDNIGHT + 900 * slot for slot in range(4)], "price": [10, None, 30, -40]}
    assert known(fetched("energy-charts", reply), MIDNIGHT, 5) == [0.01, None, 0.03, -0.04, None]
    assert (service.requests[0][0], service.requests[0][1]["bzn"]) == ("/price", "DE-LU")


@pytest.mark.parametrize("index", ["rce", "csdac"])
def test_pse_stamps_the_end_and_is_paged(fetched, service, index):
    def row(ends, price):
        return {"dtime": "2026-01-13 24:00:00", "period": "02a:00 - 24:00", "dtime_utc": ends, f"{index}_pln": price}

    first = {"value": [row("2026-01-14 00:00:00", 400)], "nextLink": f"{service.url}/api/{index}-pln?$after=ab%3D"}
    twin = fetched("pse", first, {"value": [row("2026-01-14 00:15:00", 500)]}, index=index)
    assert known(twin, MIDNIGHT - 900, 3) == [0.4, 0.5, None]
    query = {"$filter": "business_date ge '2026-01-07' and business_date le '2026-01-17'", "$first": "500"}
    assert service.requests == [(f"/api/{index}-pln", query), (f"/api/{index}-pln", {"$after": "ab="})]


def test_octopus_is_paged_newest_first_in_pence(fetched, service):
    other_way_to_pay = octopus_row(MIDNIGHT + 1800, 99, payment_method="NON_DIRECT_DEBIT")
    first = {"next": f"{service.url}/x?page=2", "results": [octopus_row(MIDNIGHT + 1800, -2), other_way_to_pay]}
    twin = fetched("octopus", first, {"next": None, "results": [octopus_row(MIDNIGHT, 10)]})
    assert known(twin, MIDNIGHT, 5) == [0.1, 0.1, -0.02, -0.02, None]
    path, query = service.requests[0]
    assert path == f"/v1/products/AGILE-24-10-01/electricity-tariffs/{AGILE}/standard-unit-rates/"
    assert query["period_from"] == "2026-01-07T00:00:00Z"


def test_entsoe_places_by_position_and_fills_to_the_periods_end(fetched, service):
    twin = fetched("entsoe", entsoe(series({1: 10, 3: -30})))
    assert known(twin, MIDNIGHT, 21)[::4] == [0.01, 0.01, -0.03, -0.03, -0.03, None]
    query = service.requests[0][1]
    assert (query["securityToken"], query["periodStart"], query["documentType"]) == (TOKEN, "202601070000", "A44")


def test_entsoe_leaves_a_gap_in_a_curve_that_omits_nothing(fetched):
    twin = fetched("entsoe", entsoe(series({1: 10, 3: 30}, curve="A01")))
    assert known(twin, MIDNIGHT, 12)[::4] == [0.01, None, 0.03]


def test_entsoe_takes_the_first_auction_at_its_finest(fetched):
    reply = entsoe(series({1: 10, 2: 20}, 15, sequence=1), series({1: 50}, sequence=1), series({1: 99}, 15, sequence=2))
    assert known(fetched("entsoe", reply), MIDNIGHT, 3) == [0.01, 0.02, 0.02]


@pytest.mark.parametrize("status", [200, 400])
def test_entsoe_without_data_is_unknown_and_no_fault(fetched, status):
    reply = b"<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
    twin = fetched("entsoe", Reply(reply + b"</Acknowledgement_MarketDocument>", status))
    assert known(twin, MIDNIGHT, 1) == [None]
    assert "given no values" in twin.check(NOON)[0][2]


@pytest.mark.parametrize(
    "reply",
    [
        Reply(TOKEN.encode(), 401),
        Reply(f"<html>{TOKEN}</html>".encode()),
        Reply(b'<!DOCTYPE a [<!ENTITY b "c">]>' + entsoe(series({1: 10}))),
        Reply(entsoe(series({1: TOKEN}))),
        Reply(b"", 302, {"Location": f"/api?securityToken={TOKEN}"}),
        lambda handler: handler.wfile.write(handler.path.encode() + b"\r\n\r\n"),
    ],
)
def test_the_token_reaches_no_log_or_message(fetched, caplog, reply):
    caplog.set_level(logging.DEBUG)
    [(_, ok, detail)] = fetched("entsoe", reply).check(NOON)
    assert not ok
    assert "entsoe" in caplog.text
    assert TOKEN not in caplog.text + detail


def test_a_missing_token_is_named(fetched, service):
    assert "NO_SUCH_TOKEN is empty or not set" in fetched("entsoe", b"", token_env="NO_SUCH_TOKEN").check(NOON)[0][2]
    assert not service.requests


@pytest.mark.parametrize("feed", AREAS)
@pytest.mark.parametrize(
    "reply",
    [b"", b"null", b"[1]", b"{}", b"[" * 100_000, {"data": [{}], "value": [7], "results": "x", "unix_seconds": 1}],
    ids=range(6),
)
def test_nonsense_is_a_fault_and_no_crash(fetched, feed, reply):
    twin = fetched(feed, reply)
    [(name, ok, detail)] = twin.check(NOON)
    assert (name, ok, detail.startswith(feed)) == ("tariff.spot", False, True)
    assert twin.outlook(NOON, 8, {}).price_estimated.all()


def recorded(shared, name):
    return (shared / "data/api" / name).read_bytes()


@pytest.mark.parametrize(("day", "slots"), [("2024-10-27", 100), ("2025-10-05", 96)])
def test_recorded_pse(shared, fetched, day, slots):
    rows, start_s = json.loads(recorded(shared, f"pse_rce_{day}.json")), at(day, ZoneInfo("Europe/Warsaw"))
    prices = known(fetched("pse", {"value": rows}, now_s=start_s), start_s - 900, slots + 2)
    assert prices == [None, *(round(row["rce_pln"] / 1000, 8) for row in rows), None]


@pytest.mark.parametrize("day", ["2024-10-27", "2025-05-11"])
def test_recorded_awattar(shared, fetched, day):
    reply, start_s = json.loads(recorded(shared, f"awattar_at_{day}.json")), at(day, ZoneInfo("Europe/Vienna"))
    prices = known(fetched("awattar", reply, now_s=start_s), start_s, 100)[::4]
    assert prices == [*(round(row["marketprice"] / 1000, 8) for row in reply["data"]), None]


def test_recorded_energy_charts(shared, fetched):
    reply = json.loads(recorded(shared, "energy_charts_price.json"))
    start_s, count = reply["unix_seconds"][0], 4 * len(reply["price"])
    prices = known(fetched("energy-charts", reply, now_s=start_s), start_s, count)
    assert prices == pytest.approx(np.repeat(reply["price"], 4) / 1000)


@pytest.mark.parametrize(
    ("name", "start", "hours"), [("BE_60M", "2024-10-07T22:00Z", 24), ("DE_60M_15M_overlap", "2024-10-05T22:00Z", 48)]
)
def test_recorded_entsoe(shared, fetched, name, start, hours):
    reply = recorded(shared, f"entsoe_{name}.xml")
    first_auction = reply.decode().partition("</TimeSeries>")[0]
    amounts = [round(float(amount) / 1000, 8) for amount in re.findall(r"<price.amount>([^<]+)", first_auction)]
    prices = known(fetched("entsoe", reply, now_s=at(start)), at(start), 4 * hours)
    assert (prices[0], prices[-1], set(prices)) == (amounts[0], amounts[-1], set(amounts))


def test_recorded_octopus_rate_without_an_end(shared, fetched):
    twin = fetched("octopus", recorded(shared, "octopus_unit_rates_NOT_agile.json"))
    assert set(known(twin, NOON, 192)) == {0.2064}
