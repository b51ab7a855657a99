"""Compares what each relay was told with what it reports and what its meter shows."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from twin.alarms import Alarm
from twin.site.site import Site

SETTLE_S = 30.0  # for a device to follow a command and say so
PATIENCE_S = 120.0  # a disagreement must last this long to raise an alarm
LEAST_DRAW_W, LEAST_DRAW_SHARE = 20.0, 0.02  # less than either is standby power

MESSAGES = {
    "relay_welded": "{name} is on although it was told to stop. Switch it off at the fuse board and have the relay "
    "checked; then acknowledge this alarm.",
    "relay_dead": "{name} was told to switch on and has not confirmed it. Check the relay's power and network.",
    "relay_offline": "The relay of {name} has left the network. Check its power and its Wi-Fi or Zigbee link.",
    "heater_no_power": "{name} is switched on but draws no power. Check its fuse, its own thermostat and its cut-out.",
}


@dataclass(frozen=True)
class RelayReport:
    """Something that a device said about itself, or with `lapsed`, that it holds no lease just now."""

    relay: str
    on: bool | None = None
    online: bool | None = None
    lapsed: bool = False


@dataclass
class _Watch:
    told_on: bool = False
    told_s: float = 0.0  # how long ago the command last changed
    reported: bool | None = None
    answered: bool = False  # it has reported since the command changed
    online: bool = True
    lapsed: bool = False
    drawing: bool | None = None
    fault: str | None = None
    fault_s: float = 0.0


class Supervisor:
    """`switched` names the relays that the twin really commands; the others are only watched."""

    def __init__(self, site: Site, switched: Collection[str]) -> None:
        self._site = site
        self._switched = switched
        self._watches = {name: _Watch() for name in site.relays}
        self._welded: set[str] = set()

    def hear(self, reports: Iterable[RelayReport], dt_s: float) -> None:
        for watch in self._watches.values():
            watch.told_s, watch.lapsed = watch.told_s + dt_s, False
        for report in reports:
            watch = self._watches[report.relay]
            if report.on is not None:
                watch.reported, watch.answered = report.on, True
            if report.online is not None:
                watch.online = report.online
            if report.lapsed:
                watch.lapsed, watch.answered = True, False

    def compare(self, metered_w: Mapping[str, float], dt_s: float) -> None:
        """`metered_w` holds only readings taken since the relay had time to settle."""
        for name, watch in self._watches.items():
            watch.drawing = None
            if name in metered_w:
                least_w = max(LEAST_DRAW_W, LEAST_DRAW_SHARE * self._site.heaters[name].power_w)
                watch.drawing = metered_w[name] > least_w
            fault = self._fault(name, watch)
            watch.fault, watch.fault_s = fault, watch.fault_s + dt_s if fault == watch.fault else 0.0
            if fault == "relay_welded" and watch.fault_s >= PATIENCE_S:
                self._welded.add(name)

    def told(self, on: Mapping[str, bool]) -> None:
        for name in self._switched:
            watch = self._watches[name]
            if on[name] != watch.told_on:
                watch.told_on, watch.told_s = on[name], 0.0
                watch.answered &= watch.reported == on[name]  # a device that is there already may say nothing

    def is_on(self, name: str) -> bool:
        """The device's latest word, or else the latest command."""
        watch = self._watches[name]
        return bool(watch.reported) if watch.answered else watch.told_on and not watch.lapsed

    def reported(self, name: str) -> bool | None:
        return self._watches[name].reported

    def settled_s(self, name: str) -> float:
        """For how long a meter could have shown the present command."""
        return self._watches[name].told_s - SETTLE_S if name in self._switched else float("inf")

    def stuck_on(self) -> set[str]:
        """Heaters that run outside the twin's control."""
        return {
            name
            for name, watch in self._watches.items()
            if name in self._site.heaters and not watch.told_on and (watch.drawing or self.is_on(name))
        }

    def acknowledge(self) -> None:
        self._welded.clear()

    def alarms(self) -> list[Alarm]:
        faults = {(name, "relay_welded") for name in self._welded}
        faults |= {(name, w.fault) for name, w in self._watches.items() if w.fault and w.fault_s >= PATIENCE_S}
        return [Alarm(kind, name, MESSAGES[kind].format(name=name)) for name, kind in sorted(faults)]

    def save(self) -> dict[str, Any]:
        return {"welded": sorted(self._welded)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._welded = set(saved["welded"]) & self._watches.keys()

    def _fault(self, name: str, watch: _Watch) -> str | None:
        if name in self._switched and not watch.told_on and (watch.drawing or (watch.online and self.is_on(name))):
            return "relay_welded"
        if not watch.online:
            return "relay_offline"
        if not watch.told_on or watch.drawing:
            return None
        if self._site.relays[name].reports_state and not (watch.answered and watch.reported):
            return "relay_dead"
        return "heater_no_power" if watch.drawing is False else None
