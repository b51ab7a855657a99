"""Measures what the demo house writes to disk: `python -m tests.records.sd_writes FOLDER [HOURS]`.

The engine runs against the simulated plant, and the daemon's own policy decides what is saved. Time is simulated, so
the write-back that the kernel would do between two steps is forced. The folder must be on a real disk.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

from tests.records.samples import START_S, Clock
from twin.engine.engine import Engine
from twin.forecasts.forecaster import Forecaster
from twin.records.keeper import Keeper
from twin.records.writer import Writer
from twin.service.persistence import Persistence
from twin.site.loader import changed
from twin.studies.house import house_site
from twin.studies.plant import Plant


class PacedRecorder:
    """The recorder's parts without their threads, on the simulated clock."""

    def __init__(self, engine):
        self.clock = Clock()
        self.writer = Writer(engine.site, engine.installation, self.clock)
        self.keeper = Keeper(engine.site.info.state_dir)
        self.add = self.writer.add
        self.keep_checkpoint = lambda saved: self.keeper.keep("checkpoint", saved)
        self.keep_controls = lambda saved: self.keeper.keep("controls", saved)


def written_bytes():
    return int(dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())["write_bytes"])


def measure(folder, hours):
    """Megabytes a day."""
    site = changed(house_site(), {"site": {"state_dir": folder}})
    engine, plant = Engine(site, Forecaster(site)), Plant(site, START_S)
    persistence = Persistence(engine)
    persistence.recorder.close()
    recorder = persistence.recorder = PacedRecorder(engine)
    # Open to the end: closing one would release SQLite's locks.
    files = [os.open(path, os.O_RDONLY) for path in folder.glob("record.sqlite*")]
    totals = {"record": 0, "checkpoints": 0}
    for step in range(round(hours * 60)):
        recorder.clock.now_s = plant.time_s
        snapshot = engine.step(plant.time_s, plant.readings())
        health = {**snapshot.health, **recorder.writer.health(), "received_messages": 7 * step, "step_ms": step**0.5}
        persistence.keep(replace(snapshot, health=health), clock_trusted=True)
        recorder.writer.note("sent", {"id": step})
        if step % 360 == 0:
            recorder.writer.prune(plant.time_s)
        for part, work in (("record", recorder.writer.work), ("checkpoints", recorder.keeper.work)):
            before = written_bytes()
            work()
            totals[part] += written_bytes() - before
        for file in files:
            os.fsync(file)
        plant.step(60, {name: relay.on for name, relay in snapshot.relays.items()})
    recorder.writer.close()
    for file in files:
        os.close(file)
    totals["history kept"] = (folder / "record.sqlite").stat().st_size
    return {part: round(count / 1e6 * 24 / hours, 2) for part, count in totals.items()}


if __name__ == "__main__":
    print("MB a day:", measure(Path(sys.argv[1]).absolute(), float(sys.argv[2]) if sys.argv[2:] else 24))
