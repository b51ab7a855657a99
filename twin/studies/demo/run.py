"""Puts the demo together."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from twin.engine.snapshot import Snapshot
from twin.forecasts.forecaster import Forecaster
from twin.service.daemon import Daemon
from twin.site.loader import changed
from twin.studies.demo.broker import HOST, embedded_broker
from twin.studies.demo.summary import Summary
from twin.studies.demo.world import World
from twin.studies.house import house_site
from twin.studies.plant import Plant
from twin.studies.surroundings import Weather
from twin.times import DAY_S, HOUR_S, slot_start_s

STEP_S = 180.0
NODE_START_C = 23.0  # nearly spent, so that the first winter night shows a charge
FORECAST_EVERY_S = 6 * HOUR_S
AIR_ERROR_K, CLOUD_ERROR = 1.0, 0.15  # of the weather forecast, a day ahead


@dataclass(frozen=True)
class Options:
    days: float | None = None  # None runs until stopped
    speed: float | None = None  # None runs as fast as it can
    start_s: float | None = None
    step_s: float = STEP_S
    seed: int = 0
    web_port: int = 8470
    influxdb_url: str | None = None
    state_dir: Path | None = None


@dataclass(frozen=True)
class Demo:
    daemon: Daemon
    summary: Summary


@contextmanager
def prepared(options: Options, progress: Callable[[float], None] | None = None) -> Iterator[Demo]:
    """Yields the demo, ready for `daemon.run()`."""
    start_s = slot_start_s(time.time()) if options.start_s is None else options.start_s
    span_s = (options.days or math.inf) * DAY_S
    with ExitStack() as stack:
        state_dir = options.state_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-demo-")))
        changes: dict[str, Any] = {
            "site": {"step_s": options.step_s, "state_dir": state_dir.absolute(), "trust_clock": True},
            "mqtt": {"host": HOST, "port": stack.enter_context(embedded_broker())},
            "web": {"port": options.web_port},
        }
        if options.influxdb_url:
            changes["influxdb"] = {"url": options.influxdb_url, "database": "twin"}
        site = changed(house_site(), changes)
        plant = Plant(site, start_s, seed=options.seed)
        plant.state["node"] = plant.installation.models["node"].uniform_state(NODE_START_C)
        world = World(site, plant, options.speed)
        daemon = Daemon(site, world, plan_inline=True)
        daemon.page.view.simulate(options.speed)
        world.connect(daemon.exchange.inbox)
        stack.callback(world.close)
        summary, random = Summary(site, plant, daemon.forecaster), np.random.default_rng(options.seed)

        def after_step(snapshot: Snapshot) -> None:
            summary.add(snapshot)
            if snapshot.time_s % FORECAST_EVERY_S < snapshot.dt_s:
                _publish_forecast(daemon.forecaster, plant.weather, snapshot.time_s, random)
            if progress is not None:
                progress((snapshot.time_s - start_s) / span_s)
            if snapshot.time_s >= start_s + span_s:
                daemon.stop()

        _publish_forecast(daemon.forecaster, plant.weather, start_s, random)
        daemon.listeners.append(after_step)
        yield Demo(daemon, summary)


def _publish_forecast(forecaster: Forecaster, weather: Weather, now_s: float, random: np.random.Generator) -> None:
    """The true weather, with an error that grows with the time ahead."""
    ahead_s = np.arange(0, 2.5 * DAY_S, HOUR_S)
    truth = [weather(now_s + lead_s) for lead_s in ahead_s]
    air_walk, cloud_walk = np.cumsum(random.normal(0, math.sqrt(HOUR_S / DAY_S), (2, len(ahead_s))), axis=1)
    air_c = np.array([hour["weather.air_c"] for hour in truth]) + AIR_ERROR_K * air_walk
    cloud = np.array([hour["weather.cloud_fraction"] for hour in truth]) + CLOUD_ERROR * cloud_walk
    forecaster.add_weather(now_s + ahead_s, {"weather.air_c": air_c, "weather.cloud_fraction": np.clip(cloud, 0, 1)})
