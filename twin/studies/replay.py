"""`twin replay`: the daemon's step, driven by a log."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sensors.errors import InputError
from sensors.reading import Reading, Series
from twin.alarms import Alarm
from twin.engine.tracker import Tracker
from twin.estimation.results import Correction, Estimate
from twin.estimation.scoring import HORIZONS_S
from twin.models.base import Array, heater_signal
from twin.models.installation import Installation
from twin.site.base import nearest
from twin.site.site import Site
from twin.studies.replay_forecasts import Forecast, Forecasts
from twin.studies.stand_ins import stand_ins

_log = logging.getLogger(__name__)

MOST_STEPS_PER_ROW = 30  # across a hole in the log


@dataclass
class Replay:
    """What happened, unscored. A withheld sensor's corrections are never accepted."""

    site: Site
    log: Mapping[str, Series]
    withheld: Collection[str]
    horizons_s: Sequence[float]
    estimate: Estimate  # the last
    corrections: dict[str, list[Correction]] = field(default_factory=lambda: defaultdict(list))
    forecasts: list[Forecast] = field(default_factory=list)
    alarms: dict[Alarm, float] = field(default_factory=dict)  # and when each was first raised
    drawn_kg: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def replay(
    site: Site,
    log: Mapping[str, Series],
    withheld: Collection[str] = (),
    horizons_s: Sequence[float] = HORIZONS_S,
    progress: Callable[[float], None] = lambda share: None,
) -> Replay:
    """Assimilate the log, all but the `withheld` sensors, and forecast from along the way with its inputs."""
    _check(site, log, withheld)
    installation, times_s = Installation(site), step_times_s(site, log)
    tracker, forecasts = Tracker(installation, expire=False), Forecasts(installation, horizons_s)
    drivers = {name: series for name, series in log.items() if name not in site.sensors}
    log = {name: series for name, series in log.items() if name in site.sensors}
    absent = stand_ins(site, log, times_s[0], times_s[-1]) | drivers
    first = {name: float(log[name].values[0]) for name in site.input_sensors() & log.keys()}
    result, before_s = None, float(times_s[0])
    for index, (time_s, readings) in enumerate(zip(times_s.tolist(), _arrivals(log, times_s), strict=True)):
        clean = tracker.clean(time_s, [reading for reading in readings if reading.sensor not in withheld])
        signals = first | tracker.held.over_step({})
        signals |= {name: float(series.held_at(before_s)) for name, series in absent.items()}
        corrections = tracker.follow(time_s, signals, clean)
        estimate = tracker.estimator.estimate()
        result = result or Replay(site, log, withheld, horizons_s, estimate)
        result.estimate = estimate
        result.forecasts += forecasts.step(estimate, signals)
        for correction in (*corrections, *(_unseen(site, r, estimate) for r in readings if r.sensor in withheld)):
            result.corrections[correction.sensor].append(correction)
        for alarm in tracker.estimator.alarms():
            result.alarms.setdefault(alarm, time_s)
        for tank, flow_kg_s in estimate.draws_kg_s.items():
            result.drawn_kg[tank] += flow_kg_s * (time_s - before_s)
        before_s = time_s
        progress((index + 1) / len(times_s))
    assert result is not None
    return result


def span_s(log: Mapping[str, Series]) -> tuple[float, float]:
    return min(float(s.times_s[0]) for s in log.values()), max(float(s.times_s[-1]) for s in log.values())


def step_times_s(site: Site, log: Mapping[str, Series]) -> Array:
    """The log's own times, thinned to one per `step_s`, and filled in where they lie far apart."""
    step_s, rows_s = site.info.step_s, np.unique(np.concatenate([series.times_s for series in log.values()]))
    steps = np.ceil((rows_s - rows_s[0]) / step_s - 1e-6)
    rows_s = rows_s[np.append(np.diff(steps) > 0, True)]
    gaps_s = np.diff(rows_s)
    # Probes on a slow clock are followed at that pace; only a hole in the log needs steps of its own.
    usual_s = max(step_s, float(np.median(gaps_s))) if len(gaps_s) else step_s
    fills = [
        np.linspace(rows_s[row], rows_s[row + 1], min(math.ceil(gaps_s[row] / usual_s), MOST_STEPS_PER_ROW) + 1)[1:-1]
        for row in np.flatnonzero(gaps_s > 2 * usual_s)
    ]
    return np.sort(np.concatenate([rows_s, *fills]))


def _check(site: Site, log: Mapping[str, Series], withheld: Collection[str]) -> None:
    probes = [name for name, sensor in site.sensors.items() if sensor.measures]
    if not probes:
        raise InputError('no sensor measures an asset, so there is nothing to score; add measures = "<asset>.<probe>"')
    if not log.keys() & probes:
        raise InputError(f"the log holds no reading of {', '.join(probes)}; check each sensor's column")
    if unmetered := [
        name for name, heater in site.heaters.items() if not {heater.power_sensor, heater_signal(name)} & log.keys()
    ]:
        _log.warning(
            "The log has no power for %s, which is taken to be off; set its power_sensor", ", ".join(unmetered)
        )
    for name in withheld:
        if name not in probes:
            raise InputError(f"--withhold: no sensor {name!r} measures an asset; {nearest(name, probes)}")
        if name in site.input_sensors():
            raise InputError(f"--withhold: {name!r} also drives a model, so it cannot be withheld")


def _arrivals(log: Mapping[str, Series], times_s: Array) -> Iterator[list[Reading]]:
    """The readings of each step."""
    ends = {name: np.searchsorted(series.times_s, times_s, side="right") for name, series in log.items()}
    for step in range(len(times_s)):
        yield [
            Reading(name, float(series.times_s[row]), float(series.values[row]))
            for name, series in log.items()
            for row in range(ends[name][step - 1] if step else 0, ends[name][step])
        ]


def _unseen(site: Site, reading: Reading, estimate: Estimate) -> Correction:
    sensor = site.sensors[reading.sensor]
    point = str(sensor.measures)
    value, sigma = estimate.values[point], math.hypot(estimate.sigmas[point], sensor.sigma or 0.0)
    return Correction(
        reading.sensor, point.partition(".")[0], reading.time_s, reading.value, value, value, sigma, False
    )
