"""A schedule in words and money."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, tzinfo

import numpy as np

from twin.control.comfort import band_c, kept_points
from twin.control.plan import Block
from twin.control.planner.goals import Goals
from twin.control.planner.problem import Schedule, Supply, held_slots
from twin.control.reach import served_points
from twin.models.base import Array
from twin.times import HOUR_S, KWH_J

NOTICEABLE_K = 0.1
NOTICEABLE_KH = 0.1
CHEAP_SHARE = 0.35  # of the way from the lowest price to the highest
Purpose = Callable[[str, int], str]  # from a relay and the last slot of a block


def clock(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%a %H:%M}"


def runs(on: Array) -> Iterator[tuple[int, int]]:
    """The first slot of each unbroken run, and the one after its last."""
    changes = np.flatnonzero(np.diff(on, prepend=0, append=0)).tolist()
    return zip(changes[::2], changes[1::2], strict=True)


def blocks(goals: Goals, schedule: Schedule, purpose: Purpose) -> tuple[Block, ...]:
    outlook, edges_s = goals.situation.outlook, goals.edges_s
    supply = Supply(
        edges_s, outlook.price_per_kwh, goals.supply.free_w, outlook.surplus_w, outlook.surplus_price_per_kwh
    )
    found = []
    for name, on in schedule.items():
        heater = goals.site.heaters.get(name)
        power_w = on * (heater.power_w if heater else 0.0)
        costs, energy_kwh = supply.cost(power_w), power_w * np.diff(edges_s) / KWH_J
        for first, end in runs(on):
            reason = _heater_reason(goals, supply, name, first, end, purpose) if heater else purpose(name, first)
            totals = float(energy_kwh[first:end].sum()), float(costs[first:end].sum())
            found.append(Block(name, float(edges_s[first]), float(edges_s[end]), *totals, reason))
        supply = supply.less(power_w)
    return tuple(sorted(found, key=lambda block: (block.start_s, block.relay)))


def _heater_reason(goals: Goals, supply: Supply, name: str, first: int, end: int, purpose: Purpose) -> str:
    heater, position = goals.site.heaters[name], goals.position(name)
    if goals.boosted(name)[first]:
        return "boost"
    if position.on and held_slots(heater, position, goals.edges_s)[end - 1]:
        return "finishing its shortest run"
    price, cheapest, dearest = supply.price[first:end].mean(), supply.price.min(), supply.price.max()
    if supply.surplus_w[first:end].mean() >= heater.power_w / 2:
        why_now = "own solar power"
    elif price <= 0:
        why_now = "power is free or better"
    elif dearest - cheapest < 1e-3 * dearest:
        return purpose(name, first)
    elif price > (cheap := cheapest + CHEAP_SHARE * (dearest - cheapest)):
        why_now = "cannot wait for cheap power"
    else:
        why_now = "cheap power" if supply.price[first:end].max() <= cheap else "mostly cheap power"
    return f"{why_now}: {purpose(name, first)}"


def shortfalls_kh(goals: Goals, expected: Mapping[str, Array]) -> dict[str, float]:
    """Kelvin-hours below each band."""
    found = {}
    for point in kept_points(goals.site):
        if point in expected:
            low_c, _ = band_c(goals.site, point, goals.edges_s[1:], goals.situation.wishes.away_until_s)
            below_k = low_c - expected[point]
            found[point] = float(np.where(below_k > NOTICEABLE_K, below_k, 0) @ np.diff(goals.edges_s) / HOUR_S)
    return found


def notes(goals: Goals, schedule: Schedule, shortfall_kh: Mapping[str, float]) -> Iterator[str]:
    site, situation = goals.site, goals.situation
    mode = situation.wishes.mode(goals.edges_s[0])
    if mode != "auto":
        until_s = situation.wishes.off_until_s if mode == "off" else situation.wishes.away_until_s
        until = f"until {clock(until_s, site.info.zone)}" if until_s < goals.edges_s[-1] else "for this whole plan"
        what = "Heating is switched off" if mode == "off" else f"Away: at most {site.planning.away_c:g} °C is kept"
        yield f"{what} {until}."
    for point, missing_kh in shortfall_kh.items():
        if missing_kh >= NOTICEABLE_KH:
            yield f"{point} is expected to fall short of its band by {missing_kh:.1f} kelvin-hours."
    for name in site.heaters:
        if mode == "off" or schedule[name].any():
            continue
        if not (points := served_points(site, name)):
            yield f"{name} stays off: nothing that it warms has a comfort band."
        elif all(shortfall_kh.get(point, 0.0) < NOTICEABLE_KH for point in points):
            yield f"{name} stays off: {', '.join(points)} will be warm enough without it."
        else:
            yield f"{name} stays off: its max_c, its shortest pause or the power cap leaves it no room."
    if site.tariff is None:
        yield "No tariff is set, so the plan uses as little energy as it can."
    elif (estimated := situation.outlook.price_estimated).any():
        yield f"Prices are estimates from {clock(goals.edges_s[estimated.argmax()], site.info.zone)}."
