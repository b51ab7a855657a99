"""The loop around the engine."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from sensors.errors import InputError
from sensors.onewire import read_probes
from sensors.reading import Reading
from twin.alarms import Alarm
from twin.control.commands import obey
from twin.engine.clock import Clock, Pacer, SystemClock, Tick
from twin.engine.engine import Engine
from twin.engine.memory import resume
from twin.engine.snapshot import Snapshot
from twin.forecasts.forecaster import Forecaster
from twin.records.checkpoint import read_saved
from twin.service.exchange import Exchange
from twin.service.jobs import Jobs
from twin.service.notices import Notices
from twin.service.persistence import Persistence
from twin.service.recalibration import Recalibration
from twin.service.system import notify, sole_use_of
from twin.service.web.page import Page
from twin.site.sensors import channels
from twin.site.site import Site
from twin.times import HOUR_S

log = logging.getLogger(__name__)

CONNECT_WAIT_S = 1.0
MOST_FAILED_STEPS = 5  # in a row; then the daemon ends, for its supervisor to start it afresh
CLOCK_ALARM = Alarm(
    "clock_unsure",
    "clock",
    "The clock is not known to be right, so a thermostat runs the heaters and nothing is recorded. Connect the "
    "machine to network time, or set site.trust_clock if it has a battery-backed clock.",
)
UNUSABLE_ALARM = Alarm(
    "checkpoint_damaged", "checkpoint", "The saved state could not be used, so the twin starts afresh. See the log."
)


class RepeatedFailure(Exception):
    pass


class Daemon:
    """`site_file` lets it recalibrate. `plan_inline` makes each step wait for its plan, which suits simulated time."""

    def __init__(
        self, site: Site, clock: Clock | None = None, site_file: Path | None = None, plan_inline: bool = False
    ) -> None:
        self.site, self.clock = site, clock or SystemClock()
        self.listeners: list[Callable[[Snapshot], None]] = []
        self.stopping = False
        self._wake = threading.Event()
        self._notices = Notices()
        self._jobs = Jobs()
        self._bus_readings: deque[Reading] = deque(maxlen=10_000)
        self._trusted = False
        self._recalibration = None
        if site_file is not None and site.calibration.every_days is not None:
            self._recalibration = Recalibration(site_file, site.info.state_dir, site.calibration.every_days)

        self.forecaster = Forecaster(site, site.info.state_dir)
        self.exchange = Exchange(site, self.forecaster, self.clock, self._wake)
        self._plan_wait_s = None if plan_inline else min(site.info.step_s / 2, 5.0)
        self.engine = self._new_engine()
        self.page = Page(self.engine.installation)
        self.listeners.append(self.page.view.show)

    @property
    def recalibrated(self) -> bool:
        """A better calibration is on disk; `run` returns, so that the site can be loaded again."""
        return self._recalibration is not None and self._recalibration.adopted

    def stop(self) -> None:
        """Safe from any thread."""
        self.stopping = True
        self._wake.set()

    def run(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(sole_use_of(self.site.info.state_dir))
            last_time_s = self._resume()
            persistence = Persistence(self.engine)
            stack.callback(persistence.close)
            pacer = Pacer(self.clock, self.site.info.step_s, last_time_s, self.site.info.trust_clock)
            self._trusted = pacer.trusts_now()
            stack.enter_context(self.page)
            self.exchange.link.start()
            stack.callback(self._leave)
            self._start_jobs(persistence)
            self.exchange.link.subscribed.wait(CONNECT_WAIT_S)
            log.info("%s is running in %s mode", self.site.info.name, self.site.info.control)
            notify("READY=1")
            self._loop(pacer, persistence)

    def _new_engine(self) -> Engine:
        switched = self.exchange.switchboard.switched
        return Engine(self.site, self.forecaster, switched=switched, plan_wait_s=self._plan_wait_s)

    def _resume(self) -> float:
        """Returns the time of the checkpoint."""
        saved = read_saved(self.site.info.state_dir)
        try:
            alarms = resume(self.engine, saved.checkpoint, saved.controls, self.clock.wall_s())
        except Exception:  # a house must not stay cold because the daemon trips over the same file at every start
            log.exception("the saved state could not be used")
            self.engine, alarms = self._new_engine(), [UNUSABLE_ALARM]
        for alarm in (*saved.alarms, *alarms):
            self._notices.post(alarm, self.clock.steady_s())
        return float((saved.checkpoint or {}).get("time_s", 0.0))

    def _loop(self, pacer: Pacer, persistence: Persistence) -> None:
        failures = 0
        while not (self.stopping or self.recalibrated):
            self._wake.clear()
            try:
                self._step(pacer.tick(), pacer, persistence)
                failures = 0
            except Exception as error:
                failures += 1
                self._all_off()
                if failures >= MOST_FAILED_STEPS:
                    persistence.distrust_state()
                    raise RepeatedFailure(f"{failures} steps in a row have failed") from error
                log.exception("the step failed, so the heaters are off")
                message = f"A step failed ({type(error).__name__}) and the heaters were switched off. See the log."
                self._notices.post(Alarm("step_failed", "twin", message), self.clock.steady_s(), HOUR_S)
            if not self.stopping:
                pacer.wait(self._wake)

    def _step(self, tick: Tick, pacer: Pacer, persistence: Persistence) -> None:
        started_s = time.perf_counter()
        if tick.jump_s:
            log.warning("the clock was stepped by %+.0f s", tick.jump_s)
            self.engine.shift(tick.jump_s)
        if tick.jump_s or tick.trusted != self._trusted:
            self._trusted = tick.trusted
            self._jobs.run_all_now()
        heard = self.exchange.take(tick)
        self._obey(heard.commands, tick)
        while self._bus_readings:  # stamped with the steady clock
            reading = self._bus_readings.popleft()
            heard.readings.append(replace(reading, time_s=tick.time_s - max(0.0, tick.steady_s - reading.time_s)))

        snapshot = self.engine.step(tick.time_s, heard.readings, heard.reports, tick.trusted)
        self.exchange.switch({name: relay.on for name, relay in snapshot.relays.items()})

        alarms = [*snapshot.alarms, *self.exchange.alarms(), *persistence.recorder.alarms(), *self.page.alarms()]
        alarms += self._notices.active(tick.steady_s) + [CLOCK_ALARM] * (not tick.trusted)
        health = {**snapshot.health, **self.exchange.health(), **persistence.recorder.health()}
        health |= {"missed_steps": pacer.missed_steps, "step_ms": 1000 * (time.perf_counter() - started_s)}
        snapshot = replace(snapshot, alarms=tuple(alarms), health=health)
        self._notices.log(alarms, tick.steady_s)
        persistence.keep(snapshot, tick.trusted)
        self.exchange.publish(snapshot)
        for listener in self.listeners:
            listener(snapshot)
        notify("WATCHDOG=1")

    def _obey(self, commands: Sequence[tuple[str, str]], tick: Tick) -> None:
        for command, payload in commands:
            if command == "acknowledge":
                self.engine.supervisor.acknowledge()
                self._notices.acknowledge()
                continue
            try:
                self.engine.wishes = obey(self.engine.wishes, command, payload, self.site.heaters, tick.time_s)
            except InputError as error:
                self._notices.post(Alarm("command_refused", "mqtt", f"Ignored: {error}"), tick.steady_s, 600)

    def _start_jobs(self, persistence: Persistence) -> None:
        def with_true_time(work: Callable[[float], None]) -> Callable[[], None]:
            return lambda: work(self.clock.wall_s()) if self._trusted else None

        self._jobs.add("prices", 60, with_true_time(self.forecaster.refresh_prices))
        self._jobs.add("weather", 60, with_true_time(self.forecaster.refresh_weather))
        self._jobs.add("pruning", 6 * HOUR_S, with_true_time(persistence.recorder.prune))
        if self._recalibration is not None:
            self._jobs.add("recalibration", HOUR_S, with_true_time(self._recalibration.run_if_due))
        if bus := [channel for channel in channels(self.site) if channel.device == "onewire"]:
            interval_s = min(max(self.site.info.step_s / 2, 1), 30)
            self._jobs.add(
                "1-Wire", interval_s, lambda: self._bus_readings.extend(read_probes(bus, self.clock.steady_s()))
            )
        self._jobs.start()

    def _all_off(self) -> None:
        self.engine.all_off()
        self.exchange.switchboard.resend()
        self.exchange.switch(dict.fromkeys(self.site.relays, False))

    def _leave(self) -> None:
        self._all_off()
        self.exchange.link.close()
        self._jobs.close()
        if self._recalibration is not None:
            self._recalibration.close()
