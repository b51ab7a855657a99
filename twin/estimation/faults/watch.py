"""All of one asset's fault detectors, and which of them gets the blame."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twin.alarms import Alarm
from twin.estimation.correcting import Update
from twin.estimation.ensemble import Ensemble, number
from twin.estimation.evidence import Evidence, expected, values_of
from twin.estimation.faults.blame import fault_of, review
from twin.estimation.faults.probe import ProbeRecord, water_heights_m
from twin.estimation.faults.trials import LOSS, HeaterTrial, LossTrial, Trial
from twin.estimation.faults.wording import DRIFTING, heater_alarm, loss_alarm, probe_alarm
from twin.estimation.gauge import Gauge
from twin.models.base import Array
from twin.site.site import Site
from twin.times import DAY_S, HOUR_S

WITNESS_MEMORY_S = DAY_S
USUAL_MEMORY_RANGE_S = (DAY_S / 2, 5 * DAY_S)
LOSSES_KNOWN_S = DAY_S
LONE_LENIENCE = 1.5  # a lone probe has only the model to be compared with
FRONT_SHARE, FORGIVEN_SHARE = 0.4, 0.25


class Watch:
    def __init__(self, site: Site, name: str, ensemble: Ensemble, gauges: Mapping[str, Gauge]) -> None:
        self._name, self._ensemble, settings = name, ensemble, site.estimation
        least_gap_k = settings.drift_alarm_k * (LONE_LENIENCE if len(gauges) == 1 else 1)
        self._records = {
            sensor: ProbeRecord(gauge, least_gap_k, water_heights_m(site.assets[name]).get(gauge.point))
            for sensor, gauge in gauges.items()
            if gauge.reads_temperature
        }
        self._row = {sensor: row for row, sensor in enumerate(self._records)}
        self._witnesses = ensemble.ride()
        heaters = {key: heater for key, heater in site.heaters.items() if heater.asset == name and self._records}
        points = [record.gauge.point for record in self._records.values()]
        self._heaters = [
            HeaterTrial(ensemble, key, heater, site.assets[name], points) for key, heater in heaters.items()
        ]
        watches_losses = self._records and LOSS in ensemble.unknowns.names
        self._losses = [LossTrial(ensemble, settings.loss_alarm_ratio)] if watches_losses else []
        self._usual = np.zeros(len(ensemble.unknowns.all))
        self._age_s = 0.0
        self._unread_s = dict.fromkeys(self._records, 0.0)
        self._forgiven_k: dict[str, float] = {}  # each probe's motion at that time

    @property
    def distrusted(self) -> set[str]:
        return {sensor for sensor, record in self._records.items() if record.distrusted}

    @property
    def troubled(self) -> bool:
        """Whether the estimate may be far off."""
        apart = any(abs(r.gap_k) > r.limit_k / 2 and not r.distrusted for r in self._records.values())
        return apart or any(trial.in_doubt for trial in self._heaters)

    def excuse(self) -> None:
        """The heat that this asset is said to get from another cannot be trusted, so it proves nothing for now."""
        self.restart()
        for trial in self._losses:
            if not trial.proven:
                trial.acquit()

    def sets_aside(self, sensor: str) -> bool:
        record = self._records.get(sensor)
        return record is not None and (record.distrusted or record.stillness.suspect)

    def alarms(self) -> list[Alarm]:
        probes = [probe_alarm(r.fault, name, self._name, r.distrusted) for name, r in self._records.items() if r.fault]
        heaters = [heater_alarm(trial.name, self._name) for trial in self._heaters if trial.proven]
        return [*probes, *heaters, *(loss_alarm(self._name) for trial in self._losses if trial.proven)]

    def advanced(self, dt_s: float) -> None:
        ensemble, rows = self._ensemble, self._witnesses.rows
        rows += (ensemble.belief.mean - rows) * -math.expm1(-dt_s / WITNESS_MEMORY_S)
        for trial in self._trials():
            trial.advanced(dt_s)
        for sensor in self._unread_s:
            self._unread_s[sensor] += dt_s

    def drawn(self, change: Array) -> None:
        """Water has been drawn: the witnesses lose it too, and the runs that are on prove nothing."""
        rows, mean = self._witnesses.rows, self._ensemble.belief.mean
        self._witnesses.rows = np.clip(rows + change, np.minimum(rows, mean), np.maximum(rows, mean))
        for trial in self._losses:
            trial.abandon()

    def restart(self) -> None:
        """What went before is no guide to the present."""
        self._dismiss_witnesses()
        for trial in self._trials():
            trial.abandon()

    def hear(self, evidence: Sequence[Evidence], refused: set[str]) -> None:
        """Keep each probe's record. Call it before the update."""
        heard = [e for e in evidence if e.gauge.name in self._records and e.reading is e.gauge.latest]
        air_c = self._air_c()
        for e in heard:
            sensor, record = e.gauge.name, self._records[e.gauge.name]
            dt_s, self._unread_s[sensor] = min(self._unread_s[sensor], HOUR_S), 0.0
            self._learn_usual(dt_s / len(self._records))
            record.stillness.see(e.reading.value, dt_s)
            if len(self._witnesses.rows) and sensor not in refused:
                record.see(e.value, self._gap_k(e), air_c, dt_s)
                record.compare(self._others(record), dt_s)
                self._forgive(e.gauge)
        jury = [e for e in heard if not ((n := e.gauge.name) in refused or self.sets_aside(n) or self._records[n].fell)]
        for trial in self._trials():
            trial.judge(jury, shaky=any(self._records[e.gauge.name].at_air_s for e in jury))
        if any(r.surging for r in self._records.values()) and not any(r.sunk for r in self._records.values()):
            self._dismiss_witnesses()

    def follow(self, update: Update, evidence: Sequence[Evidence]) -> None:
        """Correct each witness by every reading but its own probe's."""
        if not len(self._witnesses.rows):
            return
        residuals, precision = values_of(evidence) - expected(self._witnesses.seen, evidence), update.gain.precision
        for column, e in enumerate(evidence):
            if (row := self._row.get(e.gauge.name)) is not None:
                # A residual that is just what the others imply carries no news.
                residuals[row, column] -= residuals[row] @ precision[column] / precision[column, column]
        self._witnesses.rows = self._ensemble.bounded(update.moved(self._witnesses.rows, residuals))

    def conclude(self) -> bool:
        """Raise and clear the probes' alarms. True if the estimate was taken back from a probe that misled it."""
        heat_in_doubt, losses_in_doubt = (any(t.in_doubt for t in trials) for trials in (self._heaters, self._losses))
        for sensor, record in self._records.items():
            if record.fault is not None:
                review(record)
            elif fault := fault_of(record, others := self._others(record), heat_in_doubt, losses_in_doubt):
                if fault == DRIFTING and any(r.fault and not (r.distrusted and others) for r in self._records.values()):
                    continue  # another fault is known, and it leaves this probe no sound witness
                # The blame could be wrong, and heating on too low a reading is the danger: a high one must be outvoted.
                outvoted = len(others) >= (2 if record.gap_k > 0 else 1)
                record.fault, record.distrusted, record.agreed_s = fault, fault != DRIFTING or outvoted, 0.0
                for trial in self._trials():
                    trial.acquit()
                if record.distrusted and not record.stillness.suspect:
                    self._take_back(sensor)
                    return True
        return False

    def renew(self) -> None:
        if not len(self._witnesses.rows):
            self._witnesses.rows = np.repeat(self._ensemble.belief.mean[None], len(self._records), axis=0)
        for trial in self._trials() if self._age_s >= LOSSES_KNOWN_S else self._heaters:
            trial.renew(self._usual)

    def save(self) -> dict[str, Any]:
        return {
            "age_s": self._age_s,
            "usual": self._usual.copy(),
            "probes": {sensor: record.save() for sensor, record in self._records.items()},
            "dead_heaters": [trial.name for trial in self._heaters if trial.proven],
            "losses": [[trial.proven, trial.runs, trial.scatter] for trial in self._losses],
        }

    def restore(self, saved: dict[str, Any], same_physics: bool) -> None:
        for sensor in self._records.keys() & saved["probes"].keys():
            self._records[sensor].restore(saved["probes"][sensor])
        for heater in self._heaters:
            heater.proven = heater.name in saved["dead_heaters"]
        if same_physics:
            self._age_s, self._usual = saved["age_s"], np.array(saved["usual"], dtype=float)
            for losses, record in zip(self._losses, saved["losses"], strict=False):
                losses.proven, losses.runs, losses.scatter = record

    def _trials(self) -> list[Trial]:
        return [*self._heaters, *self._losses]

    def _dismiss_witnesses(self) -> None:
        self._witnesses.rows = self._witnesses.rows[:0]
        for record in self._records.values():
            if record.fault is None:
                record.forget_gap()

    def _learn_usual(self, dt_s: float) -> None:
        self._age_s += dt_s
        memory_s = min(max(self._age_s / 2, USUAL_MEMORY_RANGE_S[0]), USUAL_MEMORY_RANGE_S[1])
        self._usual += (self._ensemble.belief.mean[self._ensemble.size : -1] - self._usual) * dt_s / memory_s

    def _gap_k(self, evidence: Evidence) -> float:
        """The reading less its witness. Below a tank's hot water a slightly misplaced front excuses much of that."""
        seen, row = self._witnesses.seen, self._row[evidence.gauge.name]
        witness_c = float(seen[evidence.gauge.point][row])
        gap_k = evidence.value - witness_c
        if self._ensemble.is_tank:
            excused_k = FRONT_SHARE * abs(float(seen["hottest_c"][row]) - witness_c)
            return math.copysign(max(abs(gap_k) - excused_k, 0.0), gap_k)
        return gap_k

    def _forgive(self, gauge: Gauge) -> None:
        """A model errs as it moves, and a probe drifts regardless: each move earns the witness some correction."""
        row, rows = self._row[gauge.name], self._witnesses.rows
        earned_k = FORGIVEN_SHARE * abs(gauge.motion - self._forgiven_k.get(gauge.name, gauge.motion))
        self._forgiven_k[gauge.name] = gauge.motion
        apart_k = abs(float(self._ensemble.seen[gauge.point][0] - self._witnesses.seen[gauge.point][row]))
        rows[row] += (self._ensemble.belief.mean - rows[row]) * earned_k / max(apart_k, earned_k, 1.0)

    def _air_c(self) -> float | None:
        inputs = self._ensemble.inputs
        return next((number(inputs[key]) for key in self._ensemble.model.contacts_w_k if key in inputs), None)

    def _others(self, record: ProbeRecord) -> list[ProbeRecord]:
        return [
            other
            for sensor, other in self._records.items()
            if other is not record and other.fault is None and self._unread_s[sensor] < HOUR_S
        ]

    def _take_back(self, sensor: str) -> None:
        if len(self._witnesses.rows):
            self._ensemble.belief.mean = self._witnesses.rows[self._row[sensor]].copy()
        self.restart()
        for name, record in self._records.items():
            if name != sensor:
                record.gauge.acquainted = False
