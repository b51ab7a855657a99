"""`twin prices`, and prices from a file."""

import csv
import json

import pytest

from tests.forecasts.helpers import MIDNIGHT, NOON, Reply, awattar, forecaster, known, site
from twin.forecasts.forecaster import Forecaster
from twin.site.loader import load_site

HOURLY = "time,price (EUR/MWh)\n2026-01-14T00:00Z,100\n2026-01-14T01:00Z,-200\n2026-01-14T03:00Z,300\n"


@pytest.fixture
def site_file(tmp_path):
    def write(tariff, prices=HOURLY, timezone="Europe/Warsaw"):
        (tmp_path / "prices.csv").write_text(prices)
        (tmp_path / "site.toml").write_text(f'[site]\nname = "x"\ntimezone = "{timezone}"\n[tariff]\n{tariff}\n')
        return tmp_path / "site.toml"

    return write


def table(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(outcome.out.splitlines()))


def test_it_prints_utc_quarter_hours(twin, site_file, tmp_path):
    path = site_file('fee_per_kwh = 0.1\nvat = 0.2\nspot = { file = "prices.csv" }')
    assert twin("prices", path, "--start", "2026-01-14T02:45", "--hours", 0.5).out == (
        "start,end,price,estimated\n"
        "2026-01-14T01:45:00Z,2026-01-14T02:00:00Z,-0.12,false\n"
        "2026-01-14T02:00:00Z,2026-01-14T02:15:00Z,0.144,true\n"
    )
    assert not (tmp_path / "state").exists()


def test_json_and_defaults(twin, site_file):
    result = json.loads(twin("prices", site_file('currency = "PLN"\nprices = { flat = 1.1 }'), "--json").out)
    assert (result["currency"], len(result["slots"])) == ("PLN", 192)
    assert (result["slots"][0]["price"], result["slots"][0]["estimated"]) == (1.1, False)


def test_hours_outside_the_file_are_estimated_with_a_warning(twin, site_file):
    outcome = twin("prices", site_file('spot = { file = "prices.csv" }'), "--start", "2027-01-01", "--hours", 1)
    assert {row["estimated"] for row in table(outcome)} == {"true"}
    assert "runs from 2026-01-14T00:00:00Z" in outcome.err


@pytest.mark.parametrize(
    ("spot", "prices", "arguments", "message"),
    [
        ('file = "none.csv"', HOURLY, [], "none.csv"),
        ('file = "prices.csv", column = "cost"', HOURLY, [], "no column 'cost'"),
        ('file = "prices.csv"', "time,price\n2026-01-14T00:00Z,0.25\n", [], 'per = "kWh"'),
        ('file = "prices.csv"', HOURLY + "2062-01-14T04:00Z,1\n", [], "mend the date"),
        ('file = "prices.csv"', HOURLY, ["--start", "today"], "not a time"),
        ('file = "prices.csv"', HOURLY, ["--start", "9999-12-31"], "--start from"),
        ('file = "prices.csv"', HOURLY, ["--hours", "0"], "above 0"),
        ('file = "prices.csv"', HOURLY, ["--hours", "1e9"], "at most"),
    ],
)
def test_bad_input_exits_2(twin, site_file, spot, prices, arguments, message):
    outcome = twin("prices", site_file(f"spot = {{ {spot} }}", prices), *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_service_is_asked_and_the_daemons_cache_stands_in(twin, site_file, service):
    path = site_file(f'spot = {{ feed = "awattar", area = "at", url = "{service.url}" }}')
    arguments = ("prices", path, "--start", "2026-01-14T00:00Z", "--hours", 0.25)
    assert twin(*arguments).code == 2
    service.replies = [awattar(MIDNIGHT, [70])] * 2 + [Reply(status=500)]
    assert table(twin(*arguments))[0]["price"] == "0.07"
    Forecaster(load_site(path), path.parent / "state").refresh_prices(NOON)
    outcome = twin(*arguments)
    assert (table(outcome)[0]["price"], "HTTP 500" in outcome.err) == ("0.07", True)


def test_a_file_is_read_again_when_it_changes_and_may_be_missing_at_first(tmp_path):
    twin, path = forecaster(folder=tmp_path, tariff={"spot": {"file": "prices.csv"}}), tmp_path / "prices.csv"
    assert [alarm.kind for alarm in twin.alarms(MIDNIGHT)] == ["feed_failed"]
    for text in (HOURLY, "", "time,price (EUR/kWh)\n2026-01-14T04:00Z,0.4\n"):
        path.write_text(text)
        twin.refresh_prices(MIDNIGHT)
    assert known(twin, MIDNIGHT, 20)[::4] == [0.1, -0.2, None, 0.3, 0.4]
    assert not twin.alarms(MIDNIGHT)


@pytest.mark.parametrize(("spot", "warned"), [({}, True), ({"factor": 4.3}, False)])
def test_a_file_in_another_currency_is_pointed_out(tmp_path, caplog, spot, warned):
    (tmp_path / "prices.csv").write_text(HOURLY)
    forecaster(folder=tmp_path, tariff={"currency": "PLN", "spot": {"file": "prices.csv", **spot}})
    assert ("set spot.factor" in caplog.text) == warned


def test_a_backtest_cannot_see_the_file(tmp_path):
    (tmp_path / "prices.csv").write_text(HOURLY)
    twin = Forecaster(site(folder=tmp_path, tariff={"spot": {"file": "prices.csv"}}), read_files=False)
    twin.refresh_prices(MIDNIGHT)
    assert known(twin, MIDNIGHT, 1) == [None]


def test_stated_ends_count_even_at_24_00(tmp_path):
    (tmp_path / "p.csv").write_text(
        "from,to,price\n2026-01-14 06:00,2026-01-14 22:00,900\n2026-01-14 22:00,2026-01-14 24:00,400\n"
    )
    twin = forecaster(timezone="UTC", folder=tmp_path, tariff={"spot": {"file": "p.csv"}})
    assert known(twin, MIDNIGHT, 100)[::4] == [None] * 6 + [0.9] * 16 + [0.4] * 2 + [None]


def test_the_shared_sites(twin, shared):
    rows = table(twin("prices", shared / "sites/spot.toml", "--start", "2025-10-01T00:00+02:00", "--hours", 24 * 200))
    with open(shared / "data/prices/AT_day_ahead_15min_2025-10_2026-05.csv") as file:
        spot = {row["start_utc"]: float(row["eur_per_mwh"]) for row in csv.DictReader(file)}
    assert all(abs(float(row["price"]) - (spot[row["start"]] / 1000 + 0.1) * 1.2) < 1e-7 for row in rows)
    assert {row["estimated"] for row in rows} == {"false"}
    rows = table(twin("prices", shared / "sites/boiler.toml", "--start", "2026-01-14T05:45", "--hours", 0.5))
    assert [row["price"] for row in rows] == ["0.62", "1.25"]


def test_the_polish_file_turns_from_hours_to_quarter_hours(twin, shared, site_file):
    path = shared / "data/prices/PL_day_ahead_2024_2025.csv"
    rows = table(
        twin(
            "prices",
            site_file(f'spot = {{ file = "{path}", timezone = "UTC" }}'),
            "--start",
            "2025-09-30T21:00Z",
            "--hours",
            2,
        )
    )
    spot = dict(csv.reader(path.read_text().splitlines()))
    times = ["21:00"] * 4 + ["22:00", "22:15", "22:30", "22:45"]
    assert [float(row["price"]) for row in rows] == pytest.approx(
        [float(spot[f"2025-09-30T{t}"]) / 1000 for t in times]
    )
    assert 'timezone = "UTC"' in twin("prices", site_file(f'spot = {{ file = "{path}" }}')).err


def test_the_british_file_lacks_the_repeated_hour(twin, shared, site_file):
    path = shared / "data/prices/UK_agile_2022-11_2023-12.csv"
    spot = f'spot = {{ file = "{path}", column = "Agile Import price", factor = 0.01 }}'
    rows = table(
        twin("prices", site_file(spot, timezone="Europe/London"), "--start", "2022-11-01", "--hours", 24 * 400)
    )
    assert rows[0]["price"] == "0.1261"
    assert [row["start"][:13] for row in rows if row["estimated"] == "true"] == ["2023-10-29T01"] * 4
