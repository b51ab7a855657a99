"""One step as JSON: what MQTT, `twin status` and the web page show."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from twin.alarms import Alarm
from twin.engine.snapshot import Snapshot
from twin.site.site import Site
from twin.times import iso

Json = dict[str, Any]
_LAST_TIME_S = 253402214400.0  # the end of the year 9999


def rounded(value: float | None, digits: int = 4) -> float | None:
    """A plain float; None for what is not a finite number. Small values keep their significant digits."""
    if value is None or not math.isfinite(value):
        return None
    return float(f"{value:.{digits}g}") if 1e-9 < abs(value) < 0.1 else round(float(value), digits)


def compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def by_asset(values: Mapping[str, float]) -> dict[str, dict[str, float | None]]:
    """`{"tank.top": 50}` as `{"tank": {"top": 50}}`."""
    assets: dict[str, dict[str, float | None]] = {}
    for key, value in values.items():
        asset, _, name = key.partition(".")
        assets.setdefault(asset, {})[name] = rounded(value)
    return assets


class LastReadings:
    """Remembers each sensor through the steps in which it says nothing."""

    def __init__(self) -> None:
        self.by_sensor: dict[str, Json] = {}

    def update(self, snapshot: Snapshot) -> None:
        for reading in snapshot.readings:
            if reading.fresh:
                self.by_sensor[reading.sensor] = {"time_s": reading.time_s, "measured": reading.value}
        for c in snapshot.corrections:
            self.by_sensor[c.sensor] = {
                "time_s": c.time_s,
                "measured": c.measured,
                "predicted": c.predicted,
                "estimated": c.estimated,
                "sigma": c.sigma,
            }

    def to_json(self, sensor: str) -> Json:
        last = self.by_sensor.get(sensor, {})
        values = {key: rounded(last.get(key)) for key in ("measured", "predicted", "estimated", "sigma")}
        return {"time": iso(last["time_s"]) if last else None, **values}


def alarms_json(alarms: Iterable[Alarm]) -> list[Json]:
    return [{"kind": alarm.kind, "subject": alarm.subject, "message": alarm.message} for alarm in alarms]


def state_json(site: Site, snapshot: Snapshot, last: LastReadings | None = None) -> Json:
    """Without `last`, a sensor that said nothing during this step has nulls."""
    if last is None:
        last = LastReadings()
        last.update(snapshot)
    now_s, wishes, estimate = snapshot.time_s, snapshot.wishes, snapshot.estimate
    heaters = [status for name, status in snapshot.relays.items() if name in site.heaters]
    return {
        "time": iso(now_s),
        "site": site.info.name,
        "control": site.info.control,
        "mode": wishes.mode(now_s),
        "away_until": _until(wishes.away_until_s, now_s),
        "off_until": _until(wishes.off_until_s, now_s),
        "currency": site.tariff.currency if site.tariff else "",
        "price_per_kwh": rounded(snapshot.price_per_kwh, 5),
        "power_w": rounded(sum(status.power_w for status in heaters), 1),
        "energy_kwh": rounded(sum(status.energy_kwh for status in heaters)),
        "cost": rounded(sum(status.cost for status in heaters)),
        "next_charge": _next_charge(site, snapshot),
        "plan_cost": rounded(snapshot.plan.cost) if snapshot.plan else None,
        "assets": by_asset(estimate.values),
        "sigmas": by_asset(estimate.sigmas),
        "learned": by_asset(estimate.learned),
        "sensors": {name: last.to_json(name) for name in site.sensors},
        "relays": {
            name: {
                "on": bool(status.on),
                "reason": status.reason,
                "reported": status.reported,
                "power_w": rounded(status.power_w, 1),
                "energy_kwh": rounded(status.energy_kwh),
                "cost": rounded(status.cost),
                "boost_until": _until(wishes.boost_until_s.get(name, 0.0), now_s),
            }
            for name, status in snapshot.relays.items()
        },
        "alarms": alarms_json(snapshot.alarms),
        "health": {key: rounded(value) for key, value in snapshot.health.items()},
    }


def _until(end_s: float, now_s: float) -> str | None:
    return iso(min(end_s, _LAST_TIME_S)) if end_s > now_s else None


def _next_charge(site: Site, snapshot: Snapshot) -> Json | None:
    """The heater's run that is under way, or else the next one."""
    blocks = snapshot.plan.blocks if snapshot.plan else ()
    coming = [block for block in blocks if block.relay in site.heaters and block.end_s > snapshot.time_s]
    if not coming:
        return None
    block = min(coming, key=lambda block: block.start_s)
    return {
        "heater": block.relay,
        "start": iso(block.start_s),
        "end": iso(block.end_s),
        "energy_kwh": rounded(block.energy_kwh),
        "cost": rounded(block.cost),
        "reason": block.reason,
    }
