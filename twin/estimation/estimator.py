"""The twin's running estimate of a whole installation."""

import copy
import logging
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sensors.reading import Reading
from twin.alarms import Alarm
from twin.estimation.asset_filter import AssetFilter
from twin.estimation.ensemble import number
from twin.estimation.results import Correction, Estimate
from twin.estimation.saving import restore_filter, save_filter
from twin.estimation.summary import values_and_sigmas
from twin.models.base import Inputs
from twin.models.installation import Installation, State
from twin.times import DAY_S, HOUR_S, KWH_J

log = logging.getLogger(__name__)

LONGEST_ADVANCE_S = 6 * HOUR_S
GAP_K, MOST_GAP_K = 3.0, 8.0  # after one hour of unknown heating, and at most
UNHEATED_SHARE = 0.2  # such an asset has missed only its weather
TELLING_CONTACT_W_K = 10.0  # with less, an error in an asset hardly shows in the room around it
POSSIBLE_C = 1000.0
RESTART_ALARM_S = DAY_S


class Estimator:
    """Each asset has its own filter and is corrected by its own sensors, so cost grows linearly with the site.

    Nothing here is random, so every `seed` gives the same result.
    """

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self.time_s: float | None = None
        site = installation.site
        self._filters = {name: AssetFilter(site, name, model) for name, model in installation.models.items()}
        self._coupled = copy.copy(installation)
        self._coupled.models = {name: asset.ensemble for name, asset in self._filters.items()}
        self._owners = {sensor: name for name, asset in self._filters.items() for sensor in asset.gauges}
        self._warming = [
            (name, room)
            for name, rooms in installation.heats.items()
            for key, room in rooms.items()
            if installation.models[name].contacts_w_k[key] > TELLING_CONTACT_W_K
        ]
        self._signals: Inputs = {}
        self._latest: dict[str, Reading] = {}
        self._restarted_s: dict[str, float] = {}
        self._settled = False

    @property
    def distrusted(self) -> set[str]:
        """The sensors that are no longer used."""
        return {sensor for asset in self._filters.values() for sensor in asset.watch.distrusted}

    def start(self, time_s: float, signals: Inputs, readings: Iterable[Reading]) -> None:
        """Start every asset that has not been restored."""
        self.time_s = time_s if self.time_s is None else self.time_s
        self._signals = signals
        for reading in sorted(readings, key=lambda reading: (reading.fresh, reading.time_s)):
            if reading.sensor in self._owners:
                self._latest[reading.sensor] = reading
        if all(asset.started for asset in self._filters.values()):
            return
        state = self.installation.initial_state(time_s, signals)
        state |= {name: asset.ensemble.state for name, asset in self._filters.items() if asset.started}
        inputs = self.installation.inputs(state, time_s, signals)
        for name, asset in self._filters.items():
            if not asset.started:
                seeds = [self._latest[sensor] for sensor in asset.gauges if sensor in self._latest]
                asset.start(state[name], inputs[name], time_s, seeds if asset.spec.initial_c is None else ())
        self._settle()

    def advance(self, time_s: float, signals: Inputs) -> None:
        """Move on to `time_s` with the signals held."""
        start_s, self._signals = self._now_s(), signals
        count = math.ceil((time_s - start_s) / LONGEST_ADVANCE_S)
        for index in range(count):
            dt_s = (time_s - start_s) / count
            self._advance_once(start_s + index * dt_s, dt_s)
        if count > 0:
            self.time_s, self._settled = time_s, False

    def assimilate(self, readings: Iterable[Reading]) -> list[Correction]:
        """Correct the estimate by whatever has arrived since the last call, in any order."""
        time_s, late_s = self._now_s(), self.installation.site.estimation.late_s
        oldest_s = time_s - late_s - self.installation.site.info.step_s
        usable: dict[str, list[Reading]] = {name: [] for name in self._filters}
        for reading in sorted(readings, key=lambda reading: reading.time_s):
            name = self._owners.get(reading.sensor)
            if name is None or not math.isfinite(reading.value):
                continue
            seeds = self._filters[name].guessed and reading.sensor not in self._latest
            if (reading.fresh and reading.time_s >= oldest_s) or seeds:
                usable[name].append(reading)
                self._latest[reading.sensor] = reading
        corrections = []
        for name, asset in self._filters.items():
            corrections += self._assimilate_one(asset, time_s, usable[name])
        for source, room in self._warming:
            if self._filters[source].watch.troubled:
                self._filters[room].watch.excuse()
        self._settled = True
        return corrections

    def estimate(self) -> Estimate:
        if not self._settled:
            self._settle()
        values: dict[str, float] = {}
        sigmas: dict[str, float] = {}
        learned: dict[str, float] = {}
        draws_kg_s: dict[str, float] = {}
        for name, asset in self._filters.items():
            ensemble, (own_values, own_sigmas) = asset.ensemble, values_and_sigmas(asset)
            values |= own_values
            sigmas |= own_sigmas
            asset.stored_j = own_values[f"{name}.stored_kwh"] * KWH_J
            lasting = ensemble.unknowns.lasting(ensemble.belief.mean[ensemble.size : -1])
            learned |= {f"{name}.{key}": value for key, value in lasting.items()}
            if asset.draws:
                draws_kg_s[name] = max(number(ensemble.inputs.get("draw_kg_s", 0.0)), 0.0) + asset.draws.drawn_kg_s
        return Estimate(self._now_s(), self._state(), values, sigmas, learned, draws_kg_s)

    def widen(self, gap_s: float) -> None:
        """After downtime nobody knows what the heaters did, so the next readings are believed whatever they say."""
        for asset in self._filters.values():
            if asset.started:
                sigma_k = min(GAP_K * math.sqrt(max(gap_s, 0.0) / HOUR_S), MOST_GAP_K)
                heated = any(heater.asset == asset.name for heater in self.installation.site.heaters.values())
                asset.lose_track(sigma_k if heated or asset.draws else sigma_k * UNHEATED_SHARE)
        self._settled = False

    def retime(self, time_s: float) -> None:
        """The wall clock was stepped: call the present `time_s`."""
        shift_s, self.time_s = time_s - self._now_s(), time_s
        self._restarted_s = {name: then_s + shift_s for name, then_s in self._restarted_s.items()}
        for asset in self._filters.values():
            for gauge in asset.gauges.values():
                gauge.forget_times()

    def alarms(self) -> list[Alarm]:
        cure = "If this recurs, check its dimensions and its input sensors in the site file."
        return [alarm for asset in self._filters.values() for alarm in asset.watch.alarms()] + [
            Alarm(
                "estimate_restarted", name, f"The model of {name} broke down and began again from the readings. {cure}"
            )
            for name, then_s in self._restarted_s.items()
            if self._now_s() - then_s < RESTART_ALARM_S
        ]

    def save(self) -> dict[str, Any]:
        if self.time_s is None:
            return {}
        self.estimate()
        return {"time_s": self.time_s, "assets": {name: save_filter(asset) for name, asset in self._filters.items()}}

    def restore(self, saved: dict[str, Any]) -> list[str]:
        """Returns the assets that are new or no longer fit; `start` begins those afresh."""
        if not saved:
            return list(self._filters)
        self.time_s = time_s = saved["time_s"]
        blank = {name: model.uniform_state(20.0) for name, model in self.installation.models.items()}
        inputs = self.installation.inputs(blank, time_s, {})
        for name, asset in self._filters.items():
            asset.ensemble.inputs, asset.started = inputs[name], False
            if name in saved["assets"]:
                restore_filter(asset, saved["assets"][name], time_s)
        return [name for name, asset in self._filters.items() if not asset.started]

    def _now_s(self) -> float:
        if self.time_s is None:
            raise RuntimeError("start or restore the estimator first")
        return self.time_s

    def _state(self) -> State:
        return {name: asset.ensemble.state.copy() for name, asset in self._filters.items()}

    def _settle(self) -> None:
        for asset in self._filters.values():
            asset.ensemble.look(self._now_s())
        self._settled = True

    def _advance_once(self, time_s: float, dt_s: float) -> None:
        before = self._state()
        with np.errstate(all="ignore"):
            try:
                advance = self._coupled.step(before, time_s, dt_s, self._signals)
            except (ArithmeticError, ValueError):  # what a model makes of numbers that are not finite
                log.exception("The models could not be advanced")
                self._restart(self._filters.values(), time_s + dt_s)
                return
            broken = [asset for asset in self._filters.values() if not _finite(asset)]
        for name, asset in self._filters.items():
            if asset not in broken:
                asset.heat_in_j += float(advance.heat_in_j[name][0])
                asset.heat_out_j += float(advance.heat_out_j[name][0])
                asset.advanced(before[name], dt_s)
        if broken:
            self._restart(broken, time_s + dt_s)

    def _assimilate_one(self, asset: AssetFilter, time_s: float, readings: list[Reading]) -> list[Correction]:
        with np.errstate(all="ignore"):
            try:
                corrections = asset.assimilate(time_s, readings)
                if _finite(asset) and abs(asset.ensemble.seen["hottest_c"][0]) < POSSIBLE_C:
                    return corrections
            except (ArithmeticError, ValueError):
                log.exception("The readings of %s could not be assimilated", asset.name)
        self._restart([asset], time_s)
        return []

    def _restart(self, assets: Iterable[AssetFilter], time_s: float) -> None:
        signals = {name: value for name, value in self._signals.items() if np.isfinite(value).all()}
        state = self.installation.initial_state(time_s, signals)
        inputs = self.installation.inputs(state, time_s, signals)
        for asset in assets:
            log.warning("The estimate of %s broke down; starting it again from the readings", asset.name)
            self._restarted_s[asset.name] = time_s
            seeds = [r for name, r in self._latest.items() if name in asset.gauges and abs(r.value) < POSSIBLE_C]
            asset.start(state[asset.name], inputs[asset.name], time_s, seeds)


def _finite(asset: AssetFilter) -> bool:
    belief = asset.ensemble.belief
    return math.isfinite(belief.mean.sum() + np.vdot(belief.root, belief.root))
