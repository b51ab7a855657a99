import random
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sensors.errors import InputError
from sensors.reading import Reading
from tests.records.samples import START_S, Clock, full_disk, kinds, make_site, make_snapshot, record, steps
from tests.servers import wait_for
from twin.alarms import Alarm
from twin.records import backlog, writer
from twin.records.checkpoint import read_saved
from twin.records.database import Database
from twin.records.recorder import Recorder
from twin.records.store import read_history, read_signals, read_state
from twin.records.writer import Writer
from twin.times import DAY_S, iso


def recorded(site):
    """The numbers of the steps on disk, in the order of their times."""
    series = read_signals(site.info.state_dir).get("top")
    return [] if series is None else [round((value - 40) * 100) for value in series.values]


def write(site, snapshots, at=None):
    at = at or Writer(site, None, Clock())
    for snapshot in snapshots:
        at.add(snapshot)
        at.work()
    at.work(at_once=True)
    return at


def test_signals_are_dated_as_in_a_log(tmp_path):
    site = make_site(tmp_path)
    record(site, steps(site, 10))
    signals = read_signals(site.info.state_dir, START_S, START_S + 180)
    assert set(signals) == {"top", "cellar", "heater:immersion", "weather.air_c"}
    assert list(signals["top"].times_s - START_S) == [0, 60, 120, 180]
    assert list(signals["top"].values) == [40, 40.01, 40.02, 40.03]
    # The power that step 1 reports was drawn from 0 to 60 s.
    assert list(signals["heater:immersion"].held_at(START_S + np.array([30, 90, 150]))) == [2000, 0, 2000]


def test_nothing_heats_while_the_daemon_is_down(tmp_path):
    site = make_site(tmp_path)
    record(site, [*steps(site, 2), make_snapshot(site, 61, dt_s=0), *steps(site, 2, first=62)])
    power = read_signals(site.info.state_dir)["heater:immersion"]
    assert list(power.held_at(START_S + np.array([30, 1800, 62.5 * 60]))) == [2000, 0, 2000]


def test_reading_where_nothing_ran_creates_nothing(tmp_path):
    assert (read_state(tmp_path), read_signals(tmp_path), read_history(tmp_path, 0, 1)) == (None, {}, {})
    assert not list(tmp_path.iterdir())


def test_retained_readings_and_non_numbers_are_left_out(tmp_path):
    site = make_site(tmp_path)
    readings = (Reading("top", START_S, 20, fresh=False), Reading("cellar", START_S, 15))
    record(site, [make_snapshot(site, readings=readings, signals={"weather.air_c": np.nan}, health={"x": np.inf})])
    assert set(read_signals(site.info.state_dir)) == {"cellar"}
    assert read_state(site.info.state_dir)["health"] == {"x": None}


def test_history_is_thinned_and_reaches_the_end(tmp_path):
    site = make_site(tmp_path)
    record(site, steps(site, 600))
    top = read_history(site.info.state_dir, START_S, START_S + 599 * 60, most=50)["top"]
    assert (top["asset"], len(top["time_s"])) == ("tank", 50)
    assert top["time_s"][-1] >= START_S + 595 * 60
    np.testing.assert_allclose(top["predicted"], 39.5 + (np.array(top["time_s"]) - START_S) / 6000)


@pytest.mark.parametrize(("step_s", "most_waiting"), [(1, 1), (60, 1), (900, 0)])
def test_commits_are_batched_but_never_late(tmp_path, step_s, most_waiting):
    site, clock = make_site(tmp_path, site={"step_s": step_s}), Clock()
    at = Writer(site, None, clock)
    waiting = []
    for step in range(9):
        clock.now_s = step * step_s
        at.add(make_snapshot(site, step))
        at.work()
        waiting.append(step + 1 - len(recorded(site)))
    assert waiting == [0, most_waiting] * 4 + [0]


def test_a_last_step_is_committed_though_no_other_follows(tmp_path):
    site, clock = make_site(tmp_path), Clock()
    at = write(site, steps(site, 1), Writer(site, None, clock))
    at.add(make_snapshot(site, 1))
    clock.now_s += at.work()
    assert (at.work(), recorded(site)) == (None, [0, 1])
    assert clock.now_s <= 150


def test_a_fast_site_and_a_new_alarm_show_within_a_second(tmp_path):
    site, clock = make_site(tmp_path), Clock()
    at = write(site, steps(site, 50), Writer(site, None, clock))
    assert at.commits == 2
    for news in (make_snapshot(site, 60), make_snapshot(site, 61, alarms=(Alarm("hot", "tank", "Too hot."),))):
        at.add(news)
        clock.now_s += 1
        at.work()
        assert read_state(site.info.state_dir)["time"] == iso(news.time_s)


def test_a_clock_that_steps_back_doubles_nothing(tmp_path):
    site = make_site(tmp_path)
    again = [make_snapshot(site, step, start_s=START_S - 180) for step in (5, 6, 7)]  # at the times of 2, 3 and 4
    between = make_snapshot(site, 8, start_s=START_S - 450)
    record(site, steps(site, 5))
    record(site, [*again, between])
    assert recorded(site) == [0, 8, 1, 5, 6, 7]
    with closing(sqlite3.connect(site.info.state_dir / "record.sqlite")) as sql:
        assert sql.execute("SELECT count(*) FROM steps").fetchone() == (6,)
    assert read_state(site.info.state_dir)["time"] == iso(between.time_s)


@pytest.mark.parametrize("leap_s", [0, 3650 * DAY_S])
def test_old_steps_go_but_a_leaping_clock_takes_no_more(tmp_path, leap_s):
    site = make_site(tmp_path, site={"step_s": 3600}, record={"keep_days": 1})
    at = write(site, steps(site, 60))
    at.prune(START_S + 59.5 * 3600 + leap_s)
    at.work()
    assert recorded(site) == list(range(36, 60))


def test_the_file_stops_growing_at_its_limit(tmp_path):
    site = make_site(tmp_path, record={"max_mb": 1})
    noise = random.Random(0)
    bulky = (make_snapshot(site, step, health={str(i): noise.random() for i in range(200)}) for step in range(2500))
    record(site, bulky)
    assert (site.info.state_dir / "record.sqlite").stat().st_size < 1.6e6
    kept = recorded(site)
    assert 500 < len(kept) < 1500
    assert kept == list(range(2500 - len(kept), 2500))


def test_a_full_disk_is_sat_out(tmp_path, caplog):
    site, clock = make_site(tmp_path), Clock()
    at = write(site, steps(site, 3), Writer(site, None, clock))
    with full_disk():
        for snapshot in steps(site, 300, first=3):
            clock.now_s += 60
            write(site, [snapshot], at)
    assert (kinds(at.alarms()), at.health()["record_waiting"]) == (["record_failing"], 300)
    assert len(caplog.records) == 1
    clock.now_s += at.work()
    at.work()
    assert (at.alarms(), recorded(site)) == ([], list(range(303)))


def test_a_disk_full_from_the_start_costs_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "LIMIT_BYTES", 10_000)
    site = make_site(tmp_path)
    with full_disk():
        at = write(site, steps(site, 100))
    dropped = at.health()["record_dropped"]
    at.work(at_once=True)
    assert 50 < dropped < 100
    assert recorded(site) == list(range(dropped, 100))
    assert not list(site.info.state_dir.glob("*damaged*"))


def test_the_record_can_be_read_on_a_full_disk(tmp_path):
    site = make_site(tmp_path)
    record(site, steps(site, 3))
    with full_disk():
        assert recorded(site) == [0, 1, 2]


def test_a_hanging_disk_holds_up_neither_the_step_nor_the_exit(tmp_path, monkeypatch):
    hung, released = threading.Event(), threading.Event()
    monkeypatch.setattr(Database, "write", lambda *_: (hung.set(), released.wait()))
    monkeypatch.setattr(writer, "QUEUE_STEPS", 10)
    site = make_site(tmp_path)
    recorder = Recorder(site)
    recorder.add(make_snapshot(site))
    assert hung.wait(30)
    for snapshot in steps(site, 25, first=1):
        recorder.add(snapshot)
    assert recorder.health()["record_dropped"] == 15
    recorder.close(0.05)
    released.set()


def test_a_snapshot_that_cannot_be_recorded_stops_no_other(tmp_path):
    site = make_site(tmp_path)
    recorder = Recorder(site)
    recorder.add(make_snapshot(site, estimate=None))
    wait_for(lambda: kinds(recorder.alarms()) == ["record_error"])
    recorder.add(make_snapshot(site, 1))
    wait_for(lambda: recorded(site) == [1] and not recorder.alarms())
    recorder.close()


@pytest.mark.parametrize("kept_bytes", [0, 100, 1024])
def test_a_damaged_file_is_set_aside_reported_and_replaced(tmp_path, kept_bytes):
    site = make_site(tmp_path)
    record(site, steps(site, 20))
    path = site.info.state_dir / "record.sqlite"
    damaged = path.read_bytes()[:kept_bytes].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="the record is damaged"):
        read_state(site.info.state_dir)
    (alarm,) = record(site, steps(site, 2, first=20)).alarms()
    (aside,) = site.info.state_dir.glob("record.sqlite.damaged-*[0-9]")
    assert (alarm.kind, aside.read_bytes(), recorded(site)) == ("record_damaged", damaged, [20, 21])
    assert aside.name in alarm.message


def test_a_damaged_row_costs_one_step(tmp_path):
    site = make_site(tmp_path)
    record(site, steps(site, 3))
    with closing(sqlite3.connect(site.info.state_dir / "record.sqlite")) as sql, sql:
        sql.execute("UPDATE steps SET points = x'789c0102' WHERE id = 2")
    assert recorded(site) == [0, 2]


def test_a_removed_file_is_begun_anew(tmp_path):
    site = make_site(tmp_path)
    at = write(site, steps(site, 2))
    for path in site.info.state_dir.iterdir():
        path.unlink()
    write(site, steps(site, 2, first=2), at)
    assert recorded(site) == [2, 3]


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    site = make_site(tmp_path)
    record(site, steps(site, 1))
    path = site.info.state_dir / "record.sqlite"
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    for attempt in (lambda: Recorder(site), lambda: read_state(site.info.state_dir)):
        with pytest.raises(InputError, match=r"record\.sqlite: written by a newer .* format 2"):
            attempt()
    assert path.read_bytes() == before


KILLED = """
import itertools, os, signal, sys, time
from pathlib import Path
from tests.records.samples import make_site, make_snapshot
from twin.records.checkpoint import write_saved
from twin.records.writer import Writer

site = make_site(Path(sys.argv[1]))
for life, delay_s in enumerate(map(float, sys.argv[2:])):
    if (child := os.fork()) == 0:
        writer = Writer(site, None, time.monotonic)
        for step in itertools.count(life * 10_000):
            writer.add(make_snapshot(site, step))
            writer.work(at_once=True)
            write_saved(site.info.state_dir, "controls", {"step": step})
            os.write(1, b"%d " % step)
    time.sleep(delay_s)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
"""


def test_fifty_kills_lose_no_committed_step(tmp_path):
    moments = random.Random(1)
    delays_s = [str(moments.uniform(0, 0.08)) for _ in range(50)]
    root = Path(__file__).parents[2]
    lives = subprocess.run(
        [sys.executable, "-c", KILLED, tmp_path, *delays_s], cwd=root, capture_output=True, check=True
    )
    site, committed = make_site(tmp_path), [int(word) for word in lives.stdout.split()]
    assert (lives.stderr, bool(committed)) == (b"", True)
    assert set(committed) <= set(recorded(site))
    saved = read_saved(site.info.state_dir)
    assert saved.controls["step"] >= committed[-1]
    assert not list(site.info.state_dir.glob("*damaged*"))
