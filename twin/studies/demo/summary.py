"""How the demo went: cost and comfort from the simulated house itself, errors from the twin's own records."""

import math
from collections import defaultdict
from typing import Any

from twin.control.comfort import band_c, kept_points
from twin.engine.snapshot import Snapshot
from twin.forecasts.forecaster import Forecaster
from twin.models.base import heater_signal
from twin.site.site import Site
from twin.studies.plant import Plant
from twin.times import DAY_S, HOUR_S, KWH_J, iso


class Summary:
    def __init__(self, site: Site, plant: Plant, forecaster: Forecaster) -> None:
        self._site, self._plant, self._forecaster = site, plant, forecaster
        self._start_s = plant.time_s
        self._totals: dict[str, float] = defaultdict(float)
        self._below_kh = dict.fromkeys(kept_points(site), 0.0)
        self._outside_s = dict.fromkeys(kept_points(site), 0.0)
        self._squares: dict[str, dict[str, list[float]]] = {name: defaultdict(lambda: [0.0, 0]) for name in site.assets}
        self._alarms: set[str] = set()

    def add(self, snapshot: Snapshot) -> None:
        dt_s, middle_s = snapshot.dt_s, snapshot.time_s - snapshot.dt_s / 2
        energy_kwh = sum(self._plant.signals[heater_signal(name)] for name in self._site.heaters) * dt_s / KWH_J
        self._totals["energy_kwh"] += energy_kwh
        self._totals["cost"] += energy_kwh * (self._forecaster.price_at(middle_s) or 0.0)
        self._totals["offpeak_kwh"] += energy_kwh * bool(self._forecaster.cheap_slots(middle_s, 1)[0])
        for point in self._below_kh:
            (low_c,), (high_c,) = band_c(self._site, point, [middle_s])
            true_c = self._plant.truth()[point]
            self._below_kh[point] += max(0.0, low_c - true_c) * dt_s / HOUR_S
            self._outside_s[point] += dt_s * (not low_c <= true_c <= high_c)
        for correction in snapshot.corrections:
            self._count(correction.asset, "next_reading", correction.predicted - correction.measured)
        for score in snapshot.scores:
            horizon = f"{score.horizon_s / HOUR_S:g}h"
            self._count(score.asset, horizon, score.forecast - score.measured)
            self._count(score.asset, f"{horizon}_persistence", score.persistence - score.measured)
        self._alarms |= {f"{alarm.kind}: {alarm.subject}" for alarm in snapshot.alarms}

    def result(self) -> dict[str, Any]:
        span_s, energy_kwh = self._plant.time_s - self._start_s, self._totals["energy_kwh"]
        return {
            "simulated": True,
            "start": iso(self._start_s),
            "days": round(span_s / DAY_S, 3),
            "cost": round(self._totals["cost"], 2),
            "currency": self._site.tariff.currency if self._site.tariff else "",
            "energy_kwh": round(energy_kwh, 2),
            "offpeak_share": round(self._totals["offpeak_kwh"] / energy_kwh, 3) if energy_kwh else None,
            "comfort": {
                point: {
                    "below_kh": round(below_kh, 2),
                    "in_band_share": round(1 - self._outside_s[point] / max(span_s, 1), 3),
                }
                for point, below_kh in self._below_kh.items()
            },
            "forecast_error": {
                asset: {f"{kind}_rms_k": round(math.sqrt(total / count), 3) for kind, (total, count) in kinds.items()}
                for asset, kinds in self._squares.items()
            },
            "alarms": sorted(self._alarms),
        }

    def _count(self, asset: str, kind: str, error_k: float) -> None:
        self._squares[asset][kind][0] += error_k**2
        self._squares[asset][kind][1] += 1
