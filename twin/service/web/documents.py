"""The JSON that only the web server offers."""

from typing import Any

import numpy as np

from twin.control.comfort import band_c, kept_points
from twin.engine.snapshot import Snapshot
from twin.models.base import Array, Section2D
from twin.models.installation import Installation
from twin.records.state import Json
from twin.site.sensors import channels
from twin.site.site import Site
from twin.times import SLOT_S, iso

UNITS: dict[str | None, str] = {
    "temperature": "°C",
    "power": "W",
    "irradiance": "W/m²",
    "water flow": "kg/s",
    "air flow": "m³/s",
    "speed": "m/s",
    "energy": "kWh",
}


def site_json(site: Site, simulated: bool) -> Json:
    """Names and shapes only: no address, topic or location."""
    return {
        "name": site.info.name,
        "timezone": site.info.timezone,
        "step_s": site.info.step_s,
        "simulated": simulated,
        "assets": {name: {"model": asset.model} for name, asset in site.assets.items()},
        "kept": kept_points(site),
        "sensors": {
            name: {"measures": sensor.measures, "unit": UNITS.get(channel.quantity, "")}
            for (name, sensor), channel in zip(site.sensors.items(), channels(site), strict=True)
        },
        "heaters": {name: {"asset": heater.asset, "power_w": heater.power_w} for name, heater in site.heaters.items()},
        "switches": {name: {"asset": switch.asset} for name, switch in site.switches.items()},
    }


def plan_json(site: Site, snapshot: Snapshot) -> Json | None:
    if (plan := snapshot.plan) is None:
        return None
    starts_s, comfort = plan.start_s + SLOT_S * np.arange(len(plan.price_per_kwh)), {}
    for point in kept_points(site):
        low_c, high_c = band_c(site, point, starts_s, snapshot.wishes.away_until_s)
        comfort[point] = {"min_c": _listed(low_c, 2), "max_c": _listed(high_c, 2)}
    return {**plan.to_json(), "comfort": comfort}


def fields_json(installation: Installation, snapshot: Snapshot) -> Json:
    estimate = snapshot.estimate
    cuts = installation.sections(estimate.state, snapshot.time_s, {**snapshot.signals, **estimate.learned})
    return {"time": iso(snapshot.time_s), "assets": {name: _section_json(cut) for name, cut in cuts.items()}}


def _section_json(cut: Section2D) -> Json:
    return {
        "x_label": cut.x_label,
        "y_label": cut.y_label,
        "x_edges_m": _listed(cut.x_edges_m, 6),
        "y_edges_m": _listed(cut.y_edges_m, 6),
        "temperature_c": _listed(cut.temperature_c, 3),
        "melt_fraction": None if cut.melt_fraction is None else _listed(cut.melt_fraction, 3),
        "probes_m": {name: _listed(np.array(place, dtype=float), 6) for name, place in cut.probes_m.items()},
    }


def _listed(values: Array, digits: int) -> Any:
    """Nested lists, with None for what is not finite."""
    return np.where(np.isfinite(values), values.round(digits), np.array(None)).tolist()
