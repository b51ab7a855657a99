"""Ten times the assets and sensors, and ten times the history, against the usual size."""

import io
import re
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

from benchmarks.house import START_S, STEP_S, Run, least_s, run
from benchmarks.rows import HOUSE_FILE, Options, Row, timed
from twin.engine.snapshot import Snapshot
from twin.records.export import write_csv
from twin.records.recorder import Recorder
from twin.records.store import read_signals
from twin.site.loader import changed, merged, parse_site
from twin.site.site import Site

TIMES, MOST = 10, 12
STEPS = 200  # long enough for a replan
DAY_STEPS = 1440
OWN_NAMES = r"room|node|tank|slab|duct|strip|immersion|outdoor|sun|\w+_(?:air|core|floor|top|middle|bottom|outlet)"


def street(houses: int) -> Site:
    """So many copies of the demo's house, as one site under one power cap."""
    text, table = HOUSE_FILE.read_text(), {}
    for number in range(houses):
        own = re.sub(rf'(?<!model = ")(?<![\w])({OWN_NAMES})(?=[.\]"/]| = {{ (?!on ))', rf"\g<1>{number}", text)
        table = merged(table, tomllib.loads(own.replace("house/garden", f"house/garden{number}")))
    table["planning"]["power_cap_w"] *= houses
    return parse_site(table)


def _row(work: str, unit: str, usual: float, large: float, check: str, sound: bool) -> Row:
    return Row(f"ten times the {work}", unit, large, MOST, "the usual", usual, "twin/other at most", check, sound)


def _asset_rows(usual: list[Run], large: list[Run], site: Site) -> list[Row]:
    (step_s, plan_s), (large_step_s, large_plan_s) = least_s(usual), least_s(large)
    size = f"{len(site.assets)} assets and {len(site.sensors)} sensors"
    complete = len(large[0].snapshots[-1].corrections) == TIMES * len(usual[0].snapshots[-1].corrections)
    optimised = large[0].planner.methods == {"optimised"}
    return [
        _row("site: a step", "ms", 1000 * step_s.mean(), 1000 * large_step_s.mean(), size, complete),
        _row("site: a replan", "s", plan_s.mean(), large_plan_s.mean(), f"{len(site.heaters)} heaters", optimised),
    ]


def _record_and_read(site: Site, snapshots: list[Snapshot], steps: int) -> int:
    """Writes a record, reads it as a calibration does, and exports it. Returns the rows exported."""
    with tempfile.TemporaryDirectory(prefix="twin-bench-") as folder:
        site = changed(site, {"site": {"state_dir": Path(folder)}})
        recorder = Recorder(site)
        for index in range(steps):
            snapshot, time_s = snapshots[index % len(snapshots)], START_S + index * STEP_S
            readings = tuple(replace(reading, time_s=time_s) for reading in snapshot.readings)
            corrections = tuple(replace(correction, time_s=time_s) for correction in snapshot.corrections)
            recorder.add(replace(snapshot, time_s=time_s, readings=readings, corrections=corrections))
            if index % 100 == 0:
                recorder.flush()
        recorder.close(60)
        read_signals(Path(folder))
        return write_csv(site, io.StringIO())


def measure(_options: Options) -> list[Row]:
    site, large_site = street(1), street(TIMES)
    usual, large = zip(*((run(site, STEPS), run(large_site, STEPS)) for _ in range(2)), strict=True)
    snapshots = usual[0].snapshots[1:]
    day_s, _ = timed(lambda: _record_and_read(site, snapshots, DAY_STEPS), 3)
    days_s, rows = timed(lambda: _record_and_read(site, snapshots, TIMES * DAY_STEPS), 2)
    check = f"{rows} steps recorded, read back and exported"
    history = _row("history", "s", day_s, days_s, check, rows == TIMES * DAY_STEPS)
    return [*_asset_rows(list(usual), list(large), large_site), history]
