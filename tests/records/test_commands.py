import csv
import io
import json
import time
import tracemalloc

import numpy as np
import pytest

from sensors.reading import Reading
from tests.records.samples import HOSTILE, SITE_FILE, START_S, make_plan, make_site, make_snapshot, record, steps
from twin.alarms import Alarm
from twin.records.export import write_csv
from twin.site.logs import read_log


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE_FILE)
    return tmp_path / "site.toml"


def exported(site):
    write_csv(site, output := io.StringIO())
    return output.getvalue()


def test_status_says_when_the_daemon_has_never_run(twin, site_file):
    assert "has never run" in twin("status", site_file).out
    assert json.loads(twin("status", site_file, "--json").out)["daemon"] == "never_run"
    assert not (site_file.parent / "state").exists()


@pytest.mark.parametrize(("age_s", "daemon", "words"), [(170, "running", "running;"), (3 * 3600, "silent", "3 h ago")])
def test_status_shows_the_last_step_and_its_age(twin, site_file, age_s, daemon, words):
    site, then_s = make_site(site_file.parent), time.time() - age_s
    alarm = Alarm("probe_stuck", "top", "Check the probe.")
    record(site, [make_snapshot(site, start_s=then_s, plan=make_plan(site, start_s=then_s), alarms=(alarm,))])
    report, text = json.loads(twin("status", site_file, "--json").out), twin("status", site_file).out
    assert (report["daemon"], report["sensors"]["top"]["predicted"]) == (daemon, 39.5)
    assert ("SILENT" in text) == (daemon == "silent")
    for expected in (words, "shadow", "ALARM probe_stuck (top): Check the probe.", "cheapest hours", "39.5"):
        assert expected in text


@pytest.mark.parametrize("command", ["status", "export"])
def test_a_damaged_record_is_bad_input(twin, site_file, command):
    (site_file.parent / "state").mkdir()
    (site_file.parent / "state/record.sqlite").write_bytes(b"junk" * 500)
    outcome = twin(command, site_file)
    assert (outcome.code, outcome.out, "record.sqlite: the record is damaged" in outcome.err) == (2, "", True)


def test_export_covers_the_times_asked_for(twin, site_file):
    site = make_site(site_file.parent)
    record(site, steps(site, 10))
    outcome = twin("export", site_file, "--start", "2026-01-01 01:02", "--end", "2026-01-01T00:04:00Z")  # Warsaw, UTC
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [row["time"] for row in rows] == [f"2026-01-01T00:0{minute}:00Z" for minute in (2, 3, 4)]
    assert [row["heater:immersion"] for row in rows] == ["2000", "0", "2000"]
    wanted = {"top": "40.02", "top.predicted": "39.52", "tank.top": "39.92", "tank.stored_kwh": "0.2", "cellar": "15"}
    assert rows[0].items() >= (wanted | {"immersion.on": "1", "price_per_kwh": "0.5"}).items()


def test_export_explains_an_empty_result_and_bad_times(twin, site_file):
    empty = twin("export", site_file)
    assert (empty.code, empty.out.count("\n"), "nothing is recorded" in empty.err) == (0, 1, True)
    assert twin("export", site_file, "--start", "yesterday").code == 2
    assert "swap" in twin("export", site_file, "--start", "2026-02-01", "--end", "2026-01-01").err


def test_an_input_is_exported_as_its_mean_over_the_step_while_it_is_heard(tmp_path):
    site = make_site(tmp_path, sensors={"cellar": {"timeout_s": 60}})
    heard = (Reading("cellar", START_S, 10),)
    record(site, [make_snapshot(site, n, readings=heard * (n == 0), signals={"cellar": 10 + n}) for n in range(4)])
    assert [row["cellar"] for row in csv.DictReader(io.StringIO(exported(site)))] == ["11", "12", "", ""]


@pytest.mark.parametrize("name", [*HOSTILE, "@SUM(1)", "-1+1"])
def test_names_stay_text_and_read_back(tmp_path, name):
    site = make_site(tmp_path, name)
    record(site, steps(site, 5))
    (tmp_path / "log.csv").write_text(text := exported(site))
    header, *rows = csv.reader(io.StringIO(text))
    assert header[1].removeprefix("'").removesuffix(" (°C)") == name
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    assert {len(row) for row in rows} == {len(header)}
    assert list(read_log(site, tmp_path / "log.csv")[name].values) == [40, 40.01, 40.02, 40.03, 40.04]


@pytest.mark.parametrize(
    "sensor",
    [{"unit": "F"}, {"scale": 0.1, "unit": "K"}, {"column": "Top (°F)"}, {"column": "tank_top"}, {"column": "t_degf"}],
)
def test_a_sensor_with_its_own_unit_or_column_reads_back(tmp_path, sensor):
    site = make_site(tmp_path, sensors={"top": sensor})
    record(site, steps(site, 5))
    (tmp_path / "log.csv").write_text(exported(site))
    top = read_log(site, tmp_path / "log.csv")["top"]
    np.testing.assert_allclose(top.values, 40 + np.arange(5) / 100)
    assert list(top.times_s) == list(START_S + 60 * np.arange(5))


def test_export_streams(tmp_path):
    site, peaks = make_site(tmp_path), []
    record(site, steps(site, 2000))
    for count in (500, 2000):
        with open(tmp_path / "log.csv", "w") as output:
            tracemalloc.start()
            assert write_csv(site, output, end_s=START_S + 60 * count - 1) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
