"""Sites and snapshots for the tests of the records."""

import resource
import tomllib
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sensors.reading import Reading
from twin.control.plan import Block, Plan
from twin.control.wishes import Wishes
from twin.engine.snapshot import RelayStatus, Snapshot
from twin.estimation.results import Correction, Estimate
from twin.records.recorder import Recorder
from twin.site.loader import merged, parse_site
from twin.times import slot_start_s

START_S = 1767225600.0  # 2026-01-01T00:00:00Z
HOSTILE = [
    'my "big", tank=1 <b>50%',
    "zażółć 🔥",
    "back\\slash\\, and\\ more\\\\x",
    "=cmd|' /C calc'!A0",
    "a/b+c#d",
    "{{ 7*7 }}{% raw %}",
]

SITE_FILE = """
[site]
name = "home"
timezone = "Europe/Warsaw"
[tariff]
currency = "PLN"
preset = "pl-tauron-g12"
prices = { peak = 1.25, offpeak = 0.62 }
[assets.tank]
model = "pcm_tank"
volume_l = 200
height_m = 1.3
probes = { top = { height_m = 1.1 } }
inputs = { ambient_c = "cellar" }
[sensors.top]
topic = "home/top"
measures = "tank.top"
[sensors.cellar]
topic = "home/cellar"
[heaters.immersion]
asset = "tank"
power_w = 2000
"""


def make_site(folder, name=None, **tables):
    """With `name`, the site and its asset, probe, sensor and heater are all called that."""
    table = tomllib.loads(SITE_FILE)
    if name is not None:
        table["site"]["name"] = name
        table["assets"] = {name: {**table["assets"]["tank"], "probes": {name: {"height_m": 1.1}}}}
        table["sensors"] = {
            name: {"topic": "home/top", "measures": f"{name}.{name}"},
            "cellar": {"topic": "home/cellar"},
        }
        table["heaters"] = {name: {"asset": name, "power_w": 2000}}
    return parse_site(merged(table, tables), folder)


def make_snapshot(site, step=0, start_s=START_S, **changes):
    """The probe reads 40 + step / 100, and the heater has run in each odd step."""
    dt_s, value = site.info.step_s, 40 + step / 100
    time_s = start_s + step * dt_s
    (asset,), (heater,), (sensor, *_) = site.assets, site.heaters, site.sensors
    probe = site.sensors[sensor].measures
    power_w, runs = 2000 * (step % 2), (step + 1) // 2
    values = {probe: value - 0.1, f"{asset}.mean_c": value - 5, f"{asset}.stored_kwh": np.float64(step / 10)}
    snapshot = Snapshot(
        time_s=time_s,
        dt_s=dt_s,
        readings=(Reading(sensor, time_s, value), Reading("cellar", time_s, 15)),
        signals={"cellar": 15, "weather.air_c": -step / 8, f"heater:{heater}": power_w},
        corrections=(Correction(sensor, asset, time_s, value, value - 0.5, value - 0.1, 0.3, True),),
        estimate=Estimate(time_s, {}, values, {probe: 0.2}, {f"{asset}.loss_factor": 1}, {asset: 0}),
        scores=(),
        plan=None,
        relays={heater: RelayStatus(step % 2 == 0, "planned", None, power_w, runs / 30, runs / 60)},
        price_per_kwh=0.5,
        wishes=Wishes(),
        alarms=(),
        health={"dropped_messages": 0, "step_ms": 3.5},
    )
    return replace(snapshot, **changes)


def make_plan(site, first_on=4, start_s=START_S, reason="cheapest hours"):
    (heater,), (sensor, *_) = site.heaters, site.sensors
    start_s, on = slot_start_s(start_s), np.zeros(192, dtype=bool)
    on[first_on : first_on + 2] = True
    block = Block(heater, start_s + 900 * first_on, start_s + 900 * (first_on + 2), 1.0, 0.5, reason)
    expected = {site.sensors[sensor].measures: np.linspace(40, 60, 192)}
    return Plan(
        start_s, start_s, {heater: on}, np.full(192, 0.5), np.zeros(192, bool), expected, (block,), 0.5, "optimised"
    )


def record(site, snapshots):
    recorder = Recorder(site)
    for count, snapshot in enumerate(snapshots, 1):
        recorder.add(snapshot)
        if count % 500 == 0:
            recorder.flush()
    recorder.close(60)
    return recorder


def steps(site, count, first=0):
    return (make_snapshot(site, step) for step in range(first, first + count))


class Clock:
    def __init__(self):
        self.now_s = 0.0

    def __call__(self):
        return self.now_s


@contextmanager
def full_disk():
    """No file can be written to: the kernel refuses, as it would with no space left."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def kinds(alarms):
    return [alarm.kind for alarm in alarms]
