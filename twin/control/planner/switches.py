"""A duct's bypass and an accumulator's pump: each is set the way that the twin says gains heat, or in summer cools."""

import numpy as np

from twin.control.planner.goals import Goals
from twin.control.planner.stage import Ahead, Stage, Trace
from twin.control.reach import fed_by
from twin.models.base import Array, Value
from twin.models.installation import State, repeated
from twin.times import DAY_S, SLOT_S

# By model: the output that shows the gain, and the least of it that is worth a switching.
GAINS = {"ground_duct": ("outlet_c", 0.2), "accumulator": ("extracted_w", 20.0)}
REASONS = {
    ("ground_duct", False): "outdoor air is warmer than the duct would deliver it",
    ("ground_duct", True): "outdoor air is cooler than the duct would deliver it",
    ("accumulator", False): "the slab has heat to give",
    ("accumulator", True): "the slab takes up heat that the room should lose",
}


def wants_cooling(goals: Goals, asset: str, ahead: Ahead) -> bool:
    """In warm weather, unless a room that the asset feeds is too cold. A slab that feeds no room always collects."""
    site = goals.site
    rooms = [name for name in fed_by(site, asset) if site.assets[name].model == "room"]
    if not rooms and site.assets[asset].model == "accumulator":
        return False
    if any(goals.is_cold(f"{room}.{band.keep}") for room in rooms for band in site.assets[room].comfort):
        return False
    outdoor_c = np.atleast_1d(ahead.signals.get("weather.air_c", -np.inf))[: int(DAY_S / SLOT_S)]
    return bool(outdoor_c.mean() > site.planning.cooling_above_c)


def plan_switch(goals: Goals, name: str, stage: Stage, ahead: Ahead, cooling: bool) -> tuple[Array, Trace]:
    """Runs the asset ahead, trying both positions at each knot. `stage` holds that asset alone."""
    switch, signal, installation = goals.site.switches[name], goals.site.switch_signal(name), stage.installation
    output, least = GAINS[goals.site.assets[switch.asset].model]
    position, knots = goals.position(name), ahead.knots()
    on, since_s, schedule = position.on, position.since_s, np.zeros(ahead.slots)
    states: list[State] = [{switch.asset: goals.situation.estimate.state[switch.asset]}]
    seen, both = [], np.array([0.0, 1.0])
    drives = ahead.means(knots)
    for first, last, signals in zip(knots, [*knots[1:], None], [*drives, drives[-1]], strict=True):
        time_s = float(ahead.edges_s[first])
        tried: dict[str, Value] = signals | {signal: both}
        points = installation.observe(repeated(states[-1], 2), time_s, tried)
        seen.append({point: values[int(on), None] for point, values in points.items()})
        if last is None:
            break
        gain = float(np.diff(points[f"{switch.asset}.{output}"])[0]) * (-1 if cooling else 1)
        wanted = gain > (0.0 if on else least)
        free = time_s - since_s >= (switch.min_on_s if on else switch.min_off_s) - 1e-6
        decided = time_s >= goals.situation.wishes.off_until_s and (wanted if free else on)
        if decided != on:
            on, since_s = decided, time_s
        schedule[first:last] = on
        span_s = float(ahead.edges_s[last]) - time_s
        states.append(installation.step(states[-1], time_s, span_s, signals | {signal: float(on)}).state)
    return schedule, Trace(ahead.edges_s[knots], {p: np.array([each[p] for each in seen]) for p in seen[0]}, states)
