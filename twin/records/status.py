"""How a site is doing, as far as its record tells."""

from collections.abc import Iterator
from datetime import datetime

from twin.records.state import Json
from twin.records.store import read_state
from twin.records.writer import commit_interval_s
from twin.site.site import Site
from twin.times import DAY_S, HOUR_S, parse_time

SLACK_S = 10.0


def status(site: Site, now_s: float) -> Json:
    """The last recorded state, with `daemon` (running, silent or never_run) and `age_s`."""
    state = read_state(site.info.state_dir)
    if state is None:
        return {"daemon": "never_run", "age_s": None, "site": site.info.name, "time": None}
    age_s = now_s - parse_time(state["time"])
    silent = age_s > commit_interval_s(site) + 2 * site.info.step_s + SLACK_S
    return {"daemon": "silent" if silent else "running", "age_s": round(age_s, 1), **state}


def summary(site: Site, report: Json) -> Iterator[str]:
    """The sentences above the tables."""
    name = site.info.name
    if report["daemon"] == "never_run":
        yield f"{name}: the daemon has never run: nothing is recorded in {site.info.state_dir}."
        yield "Start it with `twin run`."
        return
    side = "ago" if report["age_s"] > -1 else "ahead of this clock"
    last = f"{_local(site, report['time'])}, {span(report['age_s'])} {side}"
    if report["daemon"] == "silent":
        yield f"{name}: the daemon is SILENT: it has stopped, or cannot write to its disk."
        yield f"What follows is its last recorded step ({last})."
    else:
        yield f"{name}: running; last recorded step {last}."
    until = report.get(f"{report['mode']}_until")
    control = "live" if report["control"] == "live" else "shadow (nothing is switched)"
    yield f"Control: {control}. Mode: {report['mode']}{f' until {_local(site, until)}' if until else ''}."
    if report["price_per_kwh"] is not None:
        yield f"Price: {report['price_per_kwh']:.4g} {report['currency']}/kWh."
    if charge := report["next_charge"]:
        times = f"{_local(site, charge['start'])} to {_local(site, charge['end'])}"
        yield f"Next charge: {charge['heater']}, {times}: {charge['reason']}"
    elif site.heaters:
        yield "Next charge: none planned."
    yield from (f"ALARM {alarm['kind']} ({alarm['subject']}): {alarm['message']}" for alarm in report["alarms"])
    if not report["alarms"]:
        yield "No alarms."


def _local(site: Site, time: str) -> str:
    return datetime.fromisoformat(time).astimezone(site.info.zone).strftime("%Y-%m-%d %H:%M %Z")


def span(seconds: float) -> str:
    size_s = abs(seconds)
    for unit_s, unit in ((DAY_S, "days"), (HOUR_S, "h"), (60, "min")):
        if size_s >= 2 * unit_s:
            return f"{size_s / unit_s:.0f} {unit}"
    return f"{size_s:.0f} s"
