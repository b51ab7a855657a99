"""`twin simulate`: the site's models in open loop."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from sensors.errors import InputError
from sensors.file_options import DEFAULT_START_S
from sensors.reading import Reading, Series
from twin.estimation.estimator import Estimator
from twin.models.base import Array
from twin.models.installation import Installation, State
from twin.models.open_loop import Moment, run_open_loop, signals_at
from twin.site.asset import RUNNING_TOTALS
from twin.site.logs import read_log
from twin.site.site import Site
from twin.studies.stand_ins import stand_ins
from twin.times import DAY_S, HOUR_S, iso

MOST_ROWS = 20_000_000
LAST_TIME_S = 32_503_680_000.0  # the year 3000


class Simulation:
    """Iterating yields the installation at each output time, the initial and the final one included."""

    def __init__(
        self,
        site: Site,
        log_file: str | Path | None = None,
        start_s: float | None = None,
        hours: float | None = None,
        every_s: float | None = None,
    ) -> None:
        if not site.assets:
            raise InputError("assets: the site has none to simulate; add an [assets.<name>] table")
        self.installation = Installation(site)
        self._log = dict(read_log(site, Path(log_file), start_s)) if log_file is not None else {}
        self.times_s = _output_times_s(self._log, start_s, hours, every_s or site.info.step_s)
        self._log |= stand_ins(site, self._log, self.times_s[0], self.times_s[-1])
        self.state: State | None = None  # set it to resume from a saved field

    def __iter__(self) -> Iterator[Moment]:
        site = self.installation.site
        probes = site.sensors.keys() - site.input_sensors()
        log = {name: series for name, series in self._log.items() if name not in probes}
        return run_open_loop(
            self.installation, self.state or self._initial_state(), log, self.times_s, site.info.step_s
        )

    def _initial_state(self) -> State:
        site, start_s = self.installation.site, float(self.times_s[0])
        signals = signals_at(self._log, start_s)
        state = self.installation.initial_state(start_s, signals)
        probes = {name: [p for p in site.probes_on(name) if p in signals] for name in site.assets}
        if seeded := [name for name, asset in site.assets.items() if asset.initial_c is None and probes[name]]:
            estimator = Estimator(self.installation)
            estimator.start(
                start_s, signals, [Reading(p, start_s, signals[p]) for name in seeded for p in probes[name]]
            )
            state |= {name: estimator.estimate().state[name] for name in seeded}
        return state


def simulate(
    site: Site,
    log: str | Path | None = None,
    *,
    start_s: float | None = None,
    hours: float | None = None,
    every_s: float | None = None,
) -> dict[str, Array]:
    """What `twin simulate` prints, as arrays: `time_s` in Unix time, then each `<asset>.<probe or output>`."""
    for name, value in (("hours", hours), ("every_s", every_s)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name}: must be a number above 0, not {value!r}")
    simulation, names = Simulation(site, log, start_s, hours, every_s), columns(site)
    table = np.array([[moment.values[name][0] for name in names] for moment in simulation])
    return {"time_s": simulation.times_s, **dict(zip(names, table.T, strict=True))}


def columns(site: Site) -> list[str]:
    return [f"{name}.{point}" for name, asset in site.assets.items() for point in (*asset.observed(), *RUNNING_TOTALS)]


def write_csv(site: Site, moments: Iterable[Moment], out: TextIO) -> Moment | None:
    """Returns the last moment."""
    names, writer, moment = columns(site), csv.writer(out, lineterminator="\n"), None
    writer.writerow(["time", *names])
    for moment in moments:
        writer.writerow([iso(moment.time_s), *(f"{round(float(moment.values[n][0]), 9) + 0.0:.10g}" for n in names)])
    return moment


def _output_times_s(log: Mapping[str, Series], start_s: float | None, hours: float | None, every_s: float) -> Array:
    first_s = min((float(series.times_s[0]) for series in log.values()), default=DEFAULT_START_S)
    start_s = first_s if start_s is None else start_s
    last_s = max((float(series.times_s[-1]) for series in log.values()), default=start_s + DAY_S)
    end_s = last_s if hours is None else start_s + hours * HOUR_S
    if log and (start_s > last_s or end_s < first_s):
        raise InputError(f"--start: the log runs from {iso(first_s)} to {iso(last_s)}; choose a time between them")
    if (end_s - start_s) / every_s > MOST_ROWS or end_s > LAST_TIME_S:
        raise InputError(f"that would be over {MOST_ROWS:,} rows or too far ahead; lower --hours or raise --every")
    count = math.ceil((end_s - start_s) / every_s - 1e-6)
    return np.append(start_s + every_s * np.arange(count), end_s)
