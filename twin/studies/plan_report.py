"""A site's plan for people: the daemon's own where it has a current one, else a fresh one."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from sensors.errors import InputError
from twin.control.comfort import kept_points
from twin.control.plan import HORIZON_SLOTS, Plan, Situation
from twin.engine.engine import Engine
from twin.engine.memory import resume
from twin.forecasts.forecaster import Forecaster
from twin.records.checkpoint import read_saved
from twin.records.status import status
from twin.records.store import read_plan
from twin.site.site import Site
from twin.times import HOUR_S, SLOT_S, parse_time, slot_start_s

Rows = tuple[tuple[str, ...], list[tuple[object, ...]]]
CURRENT_S = 6 * HOUR_S


@dataclass(frozen=True)
class SourcedPlan:
    plan: Plan
    source: str  # "daemon", "checkpoint" or "initial_state"
    sentence: str
    warnings: tuple[str, ...] = ()


def parse_start_s(site: Site, text: str | None) -> float | None:
    """The `--start` option."""
    if text is None:
        return None
    if not parse_time("1971-01-01") <= (start_s := parse_time(text, site.info.zone)) < parse_time("2090-01-01"):
        raise InputError(f"--start: {text} is out of range; give a time from 1971 to 2089")
    return start_s


def find_plan(site: Site, now_s: float, start_s: float | None = None) -> SourcedPlan:
    """With `start_s` the plan is always made afresh. Nothing is written."""
    if not site.relays:
        raise InputError("heaters: there is nothing to plan; add [heaters] or [switches]")
    running = start_s is None and status(site, now_s)["daemon"] == "running"
    if running and (saved := read_plan(site.info.state_dir)):
        plan = Plan.from_json(saved)
        if abs(now_s - plan.made_s) < CURRENT_S and plan.on.keys() == site.relays.keys():
            return SourcedPlan(plan, "daemon", f"The running daemon's plan, made at {local(site, plan.made_s)}.")
    return _fresh_plan(site, now_s if start_s is None else start_s, fetch=start_s is None)


def _fresh_plan(site: Site, time_s: float, fetch: bool) -> SourcedPlan:
    forecaster = Forecaster(site, site.info.state_dir)
    if fetch:
        warnings = [f"{key}: {details}" for key, works, details in forecaster.check(time_s) if not works]
    else:
        warning = forecaster.load_prices(time_s, time_s + HORIZON_SLOTS * SLOT_S) if site.tariff else None
        warnings = [warning] if warning else []
    engine, saved = Engine(site, forecaster, score=False), read_saved(site.info.state_dir, set_aside=False)
    warnings += [alarm.message for alarm in saved.alarms]
    if saved.checkpoint and saved.checkpoint["time_s"] <= time_s:
        warnings += [alarm.message for alarm in resume(engine, saved.checkpoint, saved.controls, time_s)]
        source = "checkpoint"
        origin = f"the checkpoint of {local(site, saved.checkpoint['time_s'])}, carried forward by the model"
    else:
        source, origin = "initial_state", "each asset's initial_c, or its resting state where it has none"

    estimator, weather = engine.tracker.estimator, forecaster.weather_at(time_s)
    held = engine.tracker.held.now(weather)
    estimator.start(time_s, {**weather, **held}, ())
    outlook = forecaster.outlook(slot_start_s(time_s), HORIZON_SLOTS, held)
    plan = engine.planner.plan(Situation(estimator.estimate(), outlook, engine.guard.positions(time_s), engine.wishes))
    return SourcedPlan(plan, source, f"Not a running daemon's plan: made now from {origin}.", tuple(warnings))


def local(site: Site, time_s: float) -> str:
    """With its offset, which tells the two autumn hours apart."""
    moment = datetime.fromtimestamp(time_s, site.info.zone)
    return f"{moment:%a} {moment.isoformat(' ', 'minutes')}"


def currency(site: Site) -> str:
    return site.tariff.currency if site.tariff else ""


def block_rows(site: Site, plan: Plan) -> Rows:
    header = ("from", "minutes", "relay", "kWh", f"cost {currency(site)}".strip(), "why")
    return header, [
        (
            local(site, b.start_s),
            round((b.end_s - b.start_s) / 60),
            b.relay,
            round(b.energy_kwh, 2),
            round(b.cost, 2),
            b.reason,
        )
        for b in plan.blocks
    ]


def slot_rows(site: Site, plan: Plan, each: int) -> Rows:
    """One row for `each` slots: their mean price, a mark for every slot, and the temperatures at their end."""
    points = shown_points(site, plan)
    header = ("from", "price", *plan.on, *points)
    skip = -int(plan.start_s // SLOT_S) % each
    firsts = sorted({0, *range(skip, len(plan.price_per_kwh), each)})
    rows: list[tuple[object, ...]] = []
    for first, end in zip(firsts, [*firsts[1:], len(plan.price_per_kwh)], strict=True):
        price = f"{plan.price_per_kwh[first:end].mean():.4g}{'?' * bool(plan.price_estimated[first:end].any())}"
        marks = ("".join("#" if flag else "." for flag in on[first:end]) for on in plan.on.values())
        expected = (f"{plan.expected[point][end - 1]:.1f}" for point in points)
        rows.append((local(site, plan.start_s + first * SLOT_S), price, *marks, *expected))
    return header, rows


def shown_points(site: Site, plan: Plan) -> list[str]:
    """Those with a band, and the mean of each heated asset."""
    points = (*kept_points(site), *(f"{heater.asset}.mean_c" for heater in site.heaters.values()))
    return [point for point in dict.fromkeys(points) if point in plan.expected]


def summary(site: Site, plan: Plan) -> Iterator[str]:
    energy_kwh = sum(block.energy_kwh for block in plan.blocks)
    cost = f" for {plan.cost:.2f} {currency(site)}".rstrip() if site.tariff else ""
    yield f"{energy_kwh:.1f} kWh{cost} until {local(site, plan.end_s)}."
    yield from plan.notes
