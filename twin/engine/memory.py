"""What an engine carries over a restart.

The *checkpoint* is large and written about hourly. The *controls* are small and written at every switching.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from twin.alarms import Alarm
from twin.control.wishes import Wishes
from twin.engine.engine import Engine
from twin.models.base import heater_signal
from twin.times import DAY_S, HOUR_S, KWH_J

Saved = Mapping[str, Any]
LONGEST_CATCH_UP_S = 30 * DAY_S  # by then the stores have forgotten their start
CATCH_UP_STEPS = 48


def controls_of(engine: Engine) -> dict[str, Any]:
    return {
        "time_s": engine.time_s,
        "guard": engine.guard.save(),
        "supervisor": engine.supervisor.save(),
        "accounts": engine.accounts.save(),
        "wishes": asdict(engine.wishes),
    }


def checkpoint_of(engine: Engine) -> dict[str, Any]:
    return {
        "time_s": engine.time_s,
        "controls": controls_of(engine),
        "estimator": engine.tracker.estimator.save(),
        "held": engine.tracker.held.save(),
        "forecaster": engine.forecaster.save(),
        "planner": engine.planner.save(),
        "scorekeeper": engine.scorekeeper.save() if engine.scorekeeper else None,
    }


def resume(engine: Engine, checkpoint: Saved | None, controls: Saved | None, time_s: float) -> list[Alarm]:
    """Put what was saved into a new engine and bring it up to `time_s`. Returns what people should be told."""
    controls = controls or (checkpoint["controls"] if checkpoint else None)
    if controls is None:
        return []
    engine.time_s = controls["time_s"]
    engine.guard.restore(controls["guard"])
    engine.supervisor.restore(controls["supervisor"])
    engine.accounts.restore(controls["accounts"])
    engine.wishes = Wishes(**controls["wishes"])
    misfits = _restore_knowledge(engine, checkpoint) if checkpoint else []

    left_s = max(controls["time_s"], checkpoint["time_s"] if checkpoint else 0.0)
    if checkpoint and checkpoint["time_s"] < left_s:
        _catch_up(engine, left_s, _mean_power_w(checkpoint["controls"], controls))
    engine.time_s = left_s
    if time_s < left_s:
        # Most likely a boot without a clock. Away and off are kept for when it is right again.
        wishes = replace(engine.wishes, boost_until_s={})
        engine.shift(time_s - left_s)
        engine.wishes = wishes
        engine.guard.pass_downtime(HOUR_S)  # the clock cannot say how long it was: let every lease have run out
    else:
        _catch_up(engine, time_s, {})
        engine.guard.pass_downtime(time_s - left_s)
    engine.time_s = time_s
    engine.supervisor.told({name: position.on for name, position in engine.guard.positions(time_s).items()})
    message = "{} has changed in the site file, so its model starts again from the readings. Its history is kept."
    return [Alarm("site_changed", name, message.format(name)) for name in misfits]


def _restore_knowledge(engine: Engine, checkpoint: Saved) -> list[str]:
    misfits = sorted(engine.tracker.estimator.restore(checkpoint["estimator"]))
    engine.tracker.needs_start = bool(misfits)
    # The screen sees the old values too, or probes that wake up at 0 °C would be believed.
    engine.tracker.screen.clean(engine.tracker.held.restore(checkpoint["held"]))
    engine.forecaster.restore(checkpoint["forecaster"])
    engine.planner.restore(checkpoint["planner"])
    if engine.scorekeeper and checkpoint["scorekeeper"]:
        engine.scorekeeper.restore(checkpoint["scorekeeper"])
    return misfits


def _mean_power_w(earlier: Saved, later: Saved) -> dict[str, float]:
    span_s = later["time_s"] - earlier["time_s"]
    return {
        name: max(energy_kwh - earlier["accounts"][name][0], 0.0) * KWH_J / span_s
        for name, (energy_kwh, _) in later["accounts"].items()
        if name in earlier["accounts"]
    }


def _catch_up(engine: Engine, until_s: float, power_w: Mapping[str, float]) -> None:
    estimator = engine.tracker.estimator
    if estimator.time_s is None or (gap_s := until_s - estimator.time_s) <= 0:
        return
    span_s = min(gap_s, LONGEST_CATCH_UP_S)
    estimator.retime(until_s - span_s)
    count = min(CATCH_UP_STEPS, int(span_s // HOUR_S) + 1)
    heaters = {heater_signal(name): power_w.get(name, 0.0) for name in engine.site.heaters}
    for left in reversed(range(count)):
        weather = engine.forecaster.weather_at(until_s - (left + 0.5) * span_s / count)
        estimator.advance(until_s - left * span_s / count, {**weather, **engine.tracker.held.now(weather), **heaters})
    estimator.widen(gap_s)
