"""One probe's record against a witness: the estimate as it would be without that probe."""

import math
from collections.abc import Sequence
from typing import Any

from twin.estimation.faults.stuck import Stillness
from twin.estimation.gauge import Gauge
from twin.site.asset import Asset
from twin.site.pcm_tank import PcmTank
from twin.times import DAY_S, HOUR_S

GAP_MEMORY_S, USUAL_MEMORY_S = 900.0, 4 * DAY_S
LEARNING_S = DAY_S
RISE_K, EXPLAINED_S = 2.0, 600.0
SURGE_K, SURGE_MEMORY_S, SURGE_STEP_K, SURGE_K_S = 1.5, 1800.0, 0.5, 8 / HOUR_S
INVERSION_SHARE = 0.75  # of the least gap
MOST_PER_READING_S = 1200.0  # so that a slow sensor is not condemned on a reading or two
USUAL_GAPS = 4.0
NEAR_AIR_K, OFF_AIR_K, FALL_K, FALL_MEMORY_S = 2.0, 3.0, 1.5, 2 * HOUR_S


class ProbeRecord:
    def __init__(self, gauge: Gauge, least_gap_k: float, height_m: float | None) -> None:
        self.gauge, self._least_gap_k, self.height_m = gauge, least_gap_k, height_m
        self.inverted_s = 0.0  # how long it has read colder than water below it
        self.stillness = Stillness(gauge)
        self.fault: str | None = None  # the kind of its alarm
        self.distrusted = False
        self.gap_k = 0.0  # the reading less the witness, smoothed
        self.apart_s = self.agreed_s = 0.0  # how long the gap has been beyond its limit, and well within it
        self.at_air_s = self.off_air_s = 0.0  # how long it has read as the surrounding air does, and otherwise
        self.fell = False  # it came to the air's temperature quickly, and unexpectedly
        self.motion_at_air_k = 0.0  # the model's motion when it came there
        self.others_rose = False  # since then
        self._lowest_c: dict[str, float] = {}
        self._from_air_k: float | None = None
        self._age_s = self._usual_gap_k2 = self._surge_k = self._last_gap_k = 0.0

    @property
    def limit_k(self) -> float:
        """Wider where the model has proved rough, and until that is known."""
        least_k = self._least_gap_k * (1 + max(0.0, 1 - self._age_s / LEARNING_S))
        return max(least_k, USUAL_GAPS * math.sqrt(self._usual_gap_k2))

    @property
    def surging(self) -> bool:
        """No probe drifts this fast: some heat is coming that the twin has not been told of."""
        return self.fault is None and min(self._surge_k, self._last_gap_k) > SURGE_K

    @property
    def sunk(self) -> bool:
        """It drags the other probes' witnesses down, so that those seem to surge."""
        return self.fault is None and self._last_gap_k < -SURGE_K

    def forget_gap(self) -> None:
        self.gap_k = self.apart_s = self._surge_k = self._last_gap_k = 0.0

    def see(self, value_c: float, gap_k: float, air_c: float | None, dt_s: float) -> None:
        # A single step counts for little here, since that is the probe's doing.
        rise_k = min(abs(gap_k - self._last_gap_k), SURGE_STEP_K + SURGE_K_S * dt_s)
        self._surge_k = self._surge_k * (1 - _share(dt_s, SURGE_MEMORY_S)) + math.copysign(
            rise_k, gap_k - self._last_gap_k
        )
        self._last_gap_k = gap_k
        self.gap_k += (gap_k - self.gap_k) * _share(dt_s, GAP_MEMORY_S)
        limit_k = self.limit_k
        self.apart_s = self.apart_s + min(dt_s, MOST_PER_READING_S) if abs(self.gap_k) > limit_k else 0.0
        self.agreed_s = self.agreed_s + dt_s if abs(self.gap_k) < limit_k / 3 else 0.0
        if self.fault is None:
            self._learn(min(abs(self.gap_k), limit_k / 2), dt_s)
        if air_c is not None:
            self._compare_with_air(abs(value_c - air_c), dt_s)

    def compare(self, others: Sequence["ProbeRecord"], dt_s: float) -> None:
        below = [o.gauge.latest for o in others if o.height_m is not None and o.height_m < (self.height_m or 0.0)]
        most_c = self.gauge.latest.value + INVERSION_SHARE * self._least_gap_k if self.gauge.latest else math.inf
        self.inverted_s = self.inverted_s + dt_s if any(r and r.value > most_c for r in below) else 0.0
        if not self.at_air_s:
            self._lowest_c, self.others_rose = {}, False
            return
        for reading in (other.gauge.latest for other in others if other.gauge.latest):
            lowest_c = self._lowest_c[reading.sensor] = min(self._lowest_c.get(reading.sensor, math.inf), reading.value)
            self.others_rose |= reading.value > lowest_c + RISE_K

    def save(self) -> dict[str, Any]:
        usual = [self._age_s, self._usual_gap_k2]
        return {"fault": self.fault, "distrusted": self.distrusted, "usual": usual, "stillness": self.stillness.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.fault, self.distrusted = saved["fault"], saved["distrusted"]
        self._age_s, self._usual_gap_k2 = saved["usual"]
        self.stillness.restore(saved["stillness"])

    def _learn(self, gap_k: float, dt_s: float) -> None:
        self._age_s += dt_s
        share = _share(dt_s, min(max(self._age_s, LEARNING_S), USUAL_MEMORY_S))
        self._usual_gap_k2 += (gap_k**2 - self._usual_gap_k2) * share

    def _compare_with_air(self, from_air_k: float, dt_s: float) -> None:
        lately_k = from_air_k if self._from_air_k is None else self._from_air_k
        self._from_air_k = lately_k + (from_air_k - lately_k) * _share(dt_s, FALL_MEMORY_S)
        if from_air_k > OFF_AIR_K:
            self.at_air_s, self.off_air_s, self.fell = 0.0, self.off_air_s + dt_s, False
        elif from_air_k < NEAR_AIR_K or self.at_air_s:
            if not self.at_air_s:
                self.fell, self.motion_at_air_k = lately_k > from_air_k + FALL_K, self.gauge.motion
            elif self.at_air_s >= EXPLAINED_S and not self.apart_s:
                self.fell = False  # the witness fell too: cold water has reached it
            self.at_air_s, self.off_air_s = self.at_air_s + dt_s, 0.0


def water_heights_m(spec: Asset) -> dict[str, float]:
    """Of the points that lie in a tank's water."""
    if not isinstance(spec, PcmTank):
        return {}
    return {name: p.height_m for name, p in spec.probes.items() if p.medium == "water"} | {"outlet_c": spec.height_m}


def _share(dt_s: float, memory_s: float) -> float:
    return -math.expm1(-dt_s / memory_s)
