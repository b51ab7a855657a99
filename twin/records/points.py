"""A step as points: the one schema of the local record and of InfluxDB."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from twin.alarms import Alarm
from twin.engine.snapshot import Snapshot
from twin.records.state import by_asset, rounded
from twin.site.site import Site
from twin.times import HOUR_S, KWH_J

Tags = tuple[tuple[str, str], ...]


class Point(NamedTuple):
    measurement: str
    tags: Tags  # without `site`, which is added on the way to InfluxDB
    time_ms: int
    fields: dict[str, float | str]


def to_ms(time_s: float) -> int:
    return round(time_s * 1000)


def point(measurement: str, time_s: float, fields: Mapping[str, float | str | None], **tags: str) -> Point:
    """Every number becomes a float here, since InfluxDB refuses a field whose type changes."""
    cast = {key: value if isinstance(value, str) else rounded(value, 5) for key, value in fields.items()}
    known = {key: value for key, value in cast.items() if value is not None}
    return Point(measurement, tuple(tags.items()), to_ms(time_s), known)


class StepPoints:
    """Turns one snapshot after another into points."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._not_temperatures = {
            name
            for name, sensor in site.sensors.items()
            if sensor.measures and not _is_temperature(site, sensor.measures)
        }
        self._inputs = site.input_sensors()
        self._costs: dict[str, float] = {}
        self._alarms: set[tuple[str, str]] | None = None

    def of(self, snapshot: Snapshot) -> list[Point]:
        parts = (self._sensors, self._assets, self._relays, self._site_wide)
        return [each for part in parts for each in part(snapshot) if each.fields]

    def _sensors(self, snapshot: Snapshot) -> Iterator[Point]:
        for reading in snapshot.readings:
            if reading.fresh:
                yield point("reading", reading.time_s, {"value": reading.value}, sensor=reading.sensor)
        for c in snapshot.corrections:
            measurement = "gauge" if c.sensor in self._not_temperatures else "temperature"
            model = {"predicted": c.predicted, "estimated": c.estimated, "sigma": c.sigma}
            fields = {"measured": c.measured, **{key: rounded(value) for key, value in model.items()}}
            yield point(measurement, c.time_s, fields, asset=c.asset, sensor=c.sensor)
        for s in snapshot.scores:
            fields = {
                "forecast": s.forecast,
                "persistence": s.persistence,
                "measured": s.measured,
                "error": abs(s.forecast - s.measured),
                "persistence_error": abs(s.persistence - s.measured),
            }
            yield point(
                "score", s.time_s, fields, asset=s.asset, horizon_h=f"{s.horizon_s / HOUR_S:g}", sensor=s.sensor
            )

    def _assets(self, snapshot: Snapshot) -> Iterator[Point]:
        time_s, estimate = snapshot.time_s, snapshot.estimate
        for asset, values in by_asset(estimate.values).items():
            for probe in self._site.assets[asset].probes:
                fields = {
                    "estimated": values.pop(probe, None),
                    "sigma": rounded(estimate.sigmas.get(f"{asset}.{probe}")),
                }
                yield point("probe", time_s, fields, asset=asset, probe=probe)
            values["stored_sigma_kwh"] = rounded(estimate.sigmas.get(f"{asset}.stored_kwh"))
            values.setdefault("draw_kg_s", estimate.draws_kg_s.get(asset))
            yield point("asset", time_s, values, asset=asset)
        for asset, values in by_asset(estimate.learned).items():
            yield point("learned", time_s, values, asset=asset)
        for name, value in snapshot.signals.items():
            if name in self._inputs:
                yield point("input", time_s, {"value": value}, sensor=name)
            elif not name.startswith("heater:") and name not in self._site.sensors:
                yield point("signal", time_s, {"value": value}, signal=name)

    def _relays(self, snapshot: Snapshot) -> Iterator[Point]:
        relays = self._site.relays
        for name, status in snapshot.relays.items():
            fields: dict[str, float | str | None] = {
                "on": status.on,
                "reported": status.reported,
                "reason": status.reason,
            }
            if name not in self._site.heaters:
                yield point("switch", snapshot.time_s, fields, asset=relays[name].asset, switch=name)
                continue
            step_kwh = status.power_w * snapshot.dt_s / KWH_J
            before = self._costs.get(name, status.cost - step_kwh * (snapshot.price_per_kwh or 0.0))
            self._costs[name] = status.cost
            fields |= {
                "power_w": status.power_w,
                "energy_kwh": status.energy_kwh,
                "cost": status.cost,
                "step_kwh": step_kwh,
                "step_cost": status.cost - before,
            }
            yield point("heater", snapshot.time_s, fields, asset=relays[name].asset, heater=name)

    def _site_wide(self, snapshot: Snapshot) -> Iterator[Point]:
        time_s, active = snapshot.time_s, {(alarm.kind, alarm.subject) for alarm in snapshot.alarms}
        changed, self._alarms = active != self._alarms, active
        yield point("price", time_s, {"per_kwh": snapshot.price_per_kwh})
        yield point("alarms", time_s, {"active": len(active), "changed": changed, **_alarm_texts(snapshot.alarms)})
        running: dict[str, float | str] = {
            "step_s": snapshot.dt_s,
            "mode": snapshot.wishes.mode(time_s),
            "control": self._site.info.control,
        }
        yield point("health", time_s, {**snapshot.health, **running})


def _alarm_texts(alarms: tuple[Alarm, ...]) -> dict[str, str]:
    return {
        "kinds": ",".join(sorted({alarm.kind for alarm in alarms})) or "none",
        "text": " | ".join(f"{alarm.subject}: {alarm.message}" for alarm in alarms)[:4000] or "No alarms",
    }


def _is_temperature(site: Site, measures: str) -> bool:
    asset, _, name = measures.partition(".")
    return name in site.assets[asset].probes or name.endswith("_c")
