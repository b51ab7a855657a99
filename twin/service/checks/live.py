"""Tries everything that the site connects to, side by side and in bounded time."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from twin.engine.clock import SystemClock
from twin.forecasts.forecaster import Forecaster
from twin.records import influx
from twin.service.checks.devices import Devices
from twin.service.checks.finding import Finding, verdict
from twin.service.checks.listening import Visit
from twin.service.checks.machine import check_clock, check_state_dir
from twin.site.site import Site

GRACE_S = 15.0  # beyond the listening time, for connecting and for slow servers

Trial = Future[list[Finding]]


def check_live(site: Site, seconds: float, progress: Callable[[float], None] = lambda _: None) -> list[Finding]:
    """Ends within `seconds` and `GRACE_S`. Ctrl-C ends it at once, with what is known so far."""
    forecaster, stop = Forecaster(site), threading.Event()
    devices = Devices(site, forecaster)
    visit = Visit(site, devices)
    on_the_bus = devices.bus_findings()

    def broker() -> list[Finding]:
        found = visit.run(seconds, stop)
        return found if visit.listened_s is None else [*found, *devices.findings(visit.listened_s)]

    def feeds() -> list[Finding]:
        if forecaster.topics:
            wait([listening])
        return [verdict(*result) for result in forecaster.check(time.time())]

    listening = _begin(broker)
    trials = {"mqtt": listening, "influxdb": _begin(lambda: [verdict("influxdb", *influx.check(site))])}
    trials["feeds"] = _begin(feeds)
    start_s = time.monotonic()
    try:
        while wait(trials.values(), 0.2).not_done and (gone_s := time.monotonic() - start_s) < seconds + GRACE_S:
            progress(min(gone_s / seconds, 1))
    except KeyboardInterrupt:
        stop.set()
        wait(trials.values(), 1)
    late = f"no answer in {time.monotonic() - start_s:.0f} s; check its address and the network"
    found = [one for key, t in trials.items() for one in (t.result() if t.done() else [Finding("fault", key, late)])]
    return [*found, *on_the_bus, check_state_dir(site), check_clock(site, SystemClock())]


def _begin(work: Callable[[], list[Finding]]) -> Trial:
    """Not in an executor, whose threads would keep the process alive while a server hangs."""
    trial: Trial = Future()

    def run() -> None:
        try:
            trial.set_result(work())
        except Exception as error:
            trial.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return trial
