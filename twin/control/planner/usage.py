"""How draws and losses will run a tank down, and what its bands therefore ask of it."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from twin.control.comfort import kept_points
from twin.control.planner.goals import Goals
from twin.control.planner.refills import Stretches
from twin.control.planner.stage import Ahead, Stage
from twin.control.planner.store import Store
from twin.models.base import Array
from twin.models.installation import repeated
from twin.models.pcm_tank.water import WATER_J_KGK

COLD_COST = 5.0  # for each slot and kelvin that the expected draws would lack, against 1 for a kelvin of charge
RISK_COST = 0.15  # for each shower's worth of draws and kelvin that only the reserve would lack
SHOWER_KG, IDLE_KG = 30.0, 0.15
MOST_LACK_K = 30.0
RESERVE_DRAW_S = 1800.0
LOST_K = 2.0  # a tank this far below its bands need not be followed further
USUAL_ABOVE_BAND_K = 4.0  # where losses and draws are linearised


class Usage:
    def __init__(self, stage: Stage, store: Store, goals: Goals, ahead: Ahead) -> None:
        self._stage, self._store, self._ahead, estimate = stage, store, ahead, goals.situation.estimate
        self._state = estimate.state[store.name]
        inputs = stage.installation.inputs(estimate.state, estimate.time_s, ahead.means(np.arange(2))[0])[store.name]
        self._inputs = {key: float(np.mean(value)) for key, value in inputs.items()}
        self._mains_c, self.heater_factor = self._inputs["mains_c"], self._inputs.get("heater_factor", 1.0)
        spans_s, signal = np.diff(ahead.edges_s), f"{store.name}.draw_kg_s"
        self.draws_kg = np.maximum(ahead.signals.get(signal, self._inputs.get("draw_kg_s", 0.0)) * spans_s, 0.0)
        self._drawn_kg = self.draws_kg.cumsum()
        cautious_kg_s = goals.situation.outlook.cautious_draws_kg_s.get(signal, self.draws_kg / spans_s)
        self._spread_kg = np.maximum.accumulate((cautious_kg_s * spans_s).cumsum() - self._drawn_kg).clip(0)
        self._least_reserve_kg = goals.site.planning.reserve_share * store.spec.volume_l * (signal in ahead.signals)

        points = [point for point in kept_points(goals.site) if point.partition(".")[0] == store.name]
        self.bands_c = {point: goals.band_c(point) for point in points}
        self.lows_c = {point: low_c for point, (low_c, _) in self.bands_c.items()}
        self._doubts_k = {point: goals.doubt_k(point) for point in points}
        self.usual_c = max([self._mains_c, *(low_c.max() for low_c in self.lows_c.values())]) + USUAL_ABOVE_BAND_K
        self._linearise(spans_s)

    def asked_k(self) -> Array:
        """The charge that would meet every band in each slot if the tank were mixed, reserve included."""
        asked_k = np.full(len(self.draws_kg), -np.inf)
        for point, low_c in self.lows_c.items():
            asked_k = np.maximum(asked_k, self._full_charge_k(point, low_c, np.full(len(low_c), self._reserve_kg(0.0))))
        return asked_k

    def course(self, sources: NDArray[np.intp]) -> tuple[Array, Array]:
        """The unheated charge at each slot's end, and `[k, j]`: the share of slot j's heat that is left then.

        Slot k's draws are as hot as the tank was at the end of slot `sources[k]`; at -1, as its present layers.
        """
        slots = len(sources)
        table = np.zeros((slots + 1, slots + 1))  # the last row is the present, the last column the unheated charge
        table[-1, -1] = self._store.charge_k(self._state)[0]
        for k, source in enumerate(sources.tolist()):
            table[k] = (1 - self._lost[k]) * table[k - 1] - self._carried[k] * table[source]
            table[k, k] = 1 - self._lost[k] / 2
            table[k, -1] += self._risen_k[k] - self._used_k[k]
        return table[:-1, -1].copy(), table[:-1, :-1].copy()

    def stretches(self, ends: NDArray[np.intp], most_k: float) -> tuple[Stretches, NDArray[np.bool_]]:
        """Also returns the slots in which the tank, left as it is, would be too cold."""
        drawn_kg = self._drawn_kg - self._drawn_kg[ends, None]
        cooled_k = self._cooled_k - self._cooled_k[ends, None]
        later = np.arange(len(self.draws_kg)) >= ends[:, None]
        bare_k, safe_k = np.full((2, *drawn_kg.shape), -np.inf)
        for point, low_c in self.lows_c.items():
            for need_k, amount_kg in ((bare_k, drawn_kg), (safe_k, drawn_kg + self._reserve_kg(drawn_kg))):
                np.maximum(need_k, self._full_charge_k(point, low_c, amount_kg) + cooled_k, out=need_k, where=later)
        lack_cost = self._lack_cost(*(np.clip(need_k - most_k, 0, MOST_LACK_K) for need_k in (bare_k, safe_k)))
        cold_k, risk_k = self._coasting_deficits_k()

        # A stretch answers for the slots before the next refill's own.
        served = np.append(np.maximum(ends[:-1] - 1, 0), ends[-1])
        gone, used_k = (self._lost + self._carried).cumsum()[ends], self._used_k.cumsum()[ends]
        coasting_k = self._store.charge_k(self._state)[0] * (1 - gone) - used_k + self._risen_k.cumsum()[ends]
        empty_k = float(self._store.charge_at(min(self._mains_c, self._inputs["ambient_c"])))
        return Stretches(
            ends,
            level_k=np.minimum(np.maximum.accumulate(safe_k, axis=1)[:, served], most_k),
            lack_cost=lack_cost[:, served],
            kept=1 - (gone - gone[:, None]),
            used_k=used_k - used_k[:, None],
            empty_k=empty_k,
            coasting_k=np.maximum(coasting_k, empty_k),
            coasting_cost=self._lack_cost(cold_k, risk_k)[served] * (ends > 0),
        ), cold_k > 0

    def _lack_cost(self, cold_k: Array, risk_k: Array) -> Array:
        """Summed up to each slot. Unforeseen draws are likeliest when draws are usual."""
        return np.asarray((COLD_COST * cold_k + RISK_COST * risk_k * (self.draws_kg + IDLE_KG) / SHOWER_KG).cumsum(-1))

    def _linearise(self, spans_s: Array) -> None:
        """Each slot takes `(lost + carried) * charge + used_k` from the charge, by losses and by draws."""
        store, spec, usual_c = self._store, self._store.spec, self.usual_c
        usual_k = float(store.charge_at(usual_c))
        kelvins_per_k = 10 / float(store.charge_at(usual_c + 10) - usual_k)
        loss_w_k = spec.loss_w_k * self._inputs.get("loss_factor", 1.0) * store.share
        lost = -np.expm1(-loss_w_k * spans_s / store.capacity_j_k)
        volumes = self.draws_kg * WATER_J_KGK / store.capacity_j_k
        moved = -np.expm1(-volumes) if store.model.sections == 1 else np.minimum(volumes, 1.0)
        mixes = spec.tap_c is not None and spec.tap_c < usual_c + USUAL_ABOVE_BAND_K
        self._lost, self._carried = lost * kelvins_per_k, moved * kelvins_per_k * (not mixes)
        cooled_k = lost * (usual_c - self._inputs["ambient_c"])
        drawn_k = moved * (min(usual_c, spec.tap_c or usual_c) - self._mains_c)
        self._cooled_k = cooled_k.cumsum()
        self._used_k = cooled_k + drawn_k - (self._lost + self._carried) * usual_k
        # Draws lift what heat there is under the heaters into the heated part.
        below_kg = spec.volume_l * (1 - store.share)
        excess_k = store.charge_below_k(self._state)[0] - store.charge_at(self._mains_c) * (1 / store.share - 1)
        self._risen_k = np.diff(-excess_k * np.expm1(-self._drawn_kg / max(below_kg, 1e-9)), prepend=0.0)

    def _reserve_kg(self, expected_kg: Array | float) -> Array:
        """For unforeseen draws during a time in which this much is expected: at least the set share of the tank."""
        spread_kg = np.interp(expected_kg, np.append(0.0, self._drawn_kg), np.append(0.0, self._spread_kg))
        return np.asarray(np.maximum(spread_kg, self._least_reserve_kg))

    def _full_charge_k(self, point: str, low_c: Array, drawn_kg: Array) -> Array:
        store, need_k = self._store, np.full(drawn_kg.shape, -np.inf)
        for level_c in np.unique(low_c[np.isfinite(low_c)]).tolist():
            curve_k = store.charge_at(store.full_charge_c(point, level_c, self._mains_c))
            need_k[..., low_c == level_c] = np.interp(drawn_kg[..., low_c == level_c], store.drawn_kg, curve_k)
        return np.asarray(need_k + self._doubts_k[point])

    def _coasting_deficits_k(self) -> tuple[Array, Array]:
        """How far below its bands the unheated tank would be in each slot: as expected, and with the reserve drawn."""
        store, ahead, installation = self._store, self._ahead, self._stage.installation
        knots, ends_s = ahead.knots(), ahead.edges_s[1:]
        reserve_kg = self._reserve_kg(self._drawn_kg) * np.minimum((ends_s - ahead.edges_s[0]) / RESERVE_DRAW_S, 1)
        amounts_kg = np.diff(np.array([self._drawn_kg, self._drawn_kg + reserve_kg])[:, knots[1:] - 1], prepend=0.0)
        lowest_c = min((low_c[np.isfinite(low_c)].min(initial=np.inf) for low_c in self.lows_c.values()), default=0.0)
        state, seen = repeated({store.name: self._state}, 2), []
        for (start_s, end_s), signals, drawn_kg in zip(
            pairwise(ahead.edges_s[knots].tolist()), ahead.means(knots), amounts_kg.T, strict=True
        ):
            signals[f"{store.name}.draw_kg_s"] = drawn_kg / (end_s - start_s)
            state = installation.step(state, start_s, end_s - start_s, signals).state
            points = installation.observe(state, end_s, signals)
            seen.append(
                [points[p] if store.reaches(p) else store.coldest_heated_c(state[store.name]) for p in self.lows_c]
            )
            if all(values[0] < lowest_c - LOST_K for values in seen[-1]):
                break
        deficits_k = np.zeros((2, ahead.slots))
        for index, (point, low_c) in enumerate(self.lows_c.items()):
            courses_c = np.array([values[index] for values in seen]).T
            left_c = [np.interp(np.arange(ahead.slots), knots[1 : len(seen) + 1] - 1, course) for course in courses_c]
            deficits_k = np.maximum(deficits_k, np.array([low_c, low_c + self._doubts_k[point]]) - left_c)
        return deficits_k[0], deficits_k[1]
