"""The real daemon through a simulated year of a hot-water tank in a room, with its memory taken every day."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.live import started
from benchmarks.rows import HOUSE_FILE, Options, Row, memory_mib
from tests.servers import Mosquitto
from twin.engine.snapshot import Snapshot
from twin.service.daemon import Daemon
from twin.site.loader import merged, parse_site, read_toml
from twin.site.site import Site
from twin.studies.demo.world import World
from twin.studies.plant import Plant
from twin.times import DAY_S, parse_time

START_S = parse_time("2026-01-05T00:00:00Z")
DAYS, STEP_S = 365, 1800.0
SETTLING_SHARE = 1 / 6  # caches and the learned history fill up during this part


def boiler_room(state_dir: Path, broker_port: int) -> Site:
    """The demo's tank, without capsules, in its room, which is not planned for. The whole house takes far longer."""
    table = read_toml(HOUSE_FILE)
    room, tank, heaters = table["assets"]["room"], table["assets"]["tank"], table["heaters"]
    del room["inputs"]["supply_c"], room["inputs"]["supply_m3_s"], room["comfort"], tank["capsules"], heaters["strip"]
    room["inputs"]["gains_w"] = 600
    table["assets"] = {"room": room, "tank": tank}
    table["sensors"] = {n: s for n, s in table["sensors"].items() if not n.startswith(("node", "slab", "duct"))}
    changes = {
        "site": {"step_s": STEP_S, "state_dir": state_dir, "trust_clock": True},
        "mqtt": {"host": "127.0.0.1", "port": broker_port},
        "web": {"port": 0},
        "heaters": {name: {"lease_s": 2 * STEP_S} for name in heaters},
    }
    return parse_site(merged(table, changes))


def measure(options: Options) -> list[Row]:
    days, daily_mib, failed = options.days or DAYS, [], []

    def after_step(snapshot: Snapshot) -> None:
        failed.extend(alarm for alarm in snapshot.alarms if alarm.kind == "step_failed")
        if snapshot.time_s >= START_S + len(daily_mib) * DAY_S:
            daily_mib.append(memory_mib(field="VmRSS"))
        if len(daily_mib) > days:
            daemon.stop()

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-bench-")))
        site = boiler_room(folder / "state", started(stack, Mosquitto(folder / "broker")).port)
        world = World(site, Plant(site, START_S), speed=None)
        daemon = Daemon(site, world, plan_inline=True)
        world.connect(daemon.exchange.inbox)
        stack.callback(world.close)
        daemon.listeners.append(after_step)
        daemon.run()
    span = max(1, round(days * SETTLING_SHARE))
    early_mib, late_mib = np.median(daily_mib[span : 2 * span]), np.median(daily_mib[-span:])
    course = ", ".join(f"{np.median(part):.1f}" for part in np.array_split(daily_mib, min(12, len(daily_mib))))
    check = (
        f"{days:g} days of {STEP_S:g} s steps in {time.process_time():.0f} s of CPU, with the simulated plant in the "
        f"same process; the last sixth against the second; in MiB from start to end: {course}"
    )
    figures = ("memory after a year", "MiB", late_mib, 1.02, "early in it", early_mib, "twin/other at most")
    return [Row(*figures, check, not failed)]
