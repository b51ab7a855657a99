"""How draws and losses will run a tank down, and what its bands therefore ask of it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from twin.control.comfort import kept_points
from twin.control.planner.goals import Goals
from twin.control.planner.refills import COLD_COST, RISK_COST, Stretches
from twin.control.planner.stage import Ahead
from twin.control.planner.store import Store
from twin.models.base import Array, Inputs
from twin.models.pcm_tank.water import WATER_J_KGK
from twin.times import HOUR_S

SHOWER_KG = 30.0
USUAL_ABOVE_BAND_K = 4.0  # where losses and draws are linearised


class Usage:
    def __init__(self, store: Store, goals: Goals, ahead: Ahead, inputs: Inputs) -> None:
        self._store, self._goals = store, goals
        self._state = goals.situation.estimate.state[store.name]
        self._inputs = {key: float(np.mean(value)) for key, value in inputs.items()}
        self._mains_c = self._inputs["mains_c"]
        spans_s, signal = np.diff(ahead.edges_s), f"{store.name}.draw_kg_s"
        self.draws_kg = np.maximum(ahead.signals.get(signal, self._inputs.get("draw_kg_s", 0.0)) * spans_s, 0.0)
        self._drawn_kg = self.draws_kg.cumsum()
        cautious_kg_s = goals.situation.outlook.cautious_draws_kg_s.get(signal, self.draws_kg / spans_s)
        self._spread_kg = np.maximum.accumulate((cautious_kg_s * spans_s).cumsum() - self._drawn_kg).clip(0)
        self._least_reserve_kg = goals.site.planning.reserve_share * store.spec.volume_l * (signal in ahead.signals)

        points = [point for point in kept_points(goals.site) if point.partition(".")[0] == store.name]
        self.bands_c = {point: goals.band_c(point) for point in points}
        self.lows_c = {point: low_c + goals.doubt_k(point) for point, (low_c, _) in self.bands_c.items()}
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

    def stretches(self, ends: NDArray[np.intp]) -> tuple[Stretches, NDArray[np.bool_]]:
        """Also returns the slots in which the tank, left as it is, would be too cold."""
        drawn_kg = self._drawn_kg - self._drawn_kg[ends, None]
        cooled_k = self._cooled_k - self._cooled_k[ends, None]
        later = np.arange(len(self.draws_kg)) >= ends[:, None]
        needs_k = []
        for amount_kg in (drawn_kg, drawn_kg + self._reserve_kg(drawn_kg)):
            need_k = np.full(drawn_kg.shape, -np.inf)
            for point, low_c in self.lows_c.items():
                need_k = np.maximum(need_k, self._full_charge_k(point, low_c, amount_kg) + cooled_k)
            needs_k.append(np.maximum.accumulate(np.where(later, need_k, -np.inf), axis=1)[:, ends])
        gone, used_k = (self._lost + self._carried).cumsum()[ends], self._used_k.cumsum()[ends]
        coasting_k = self._store.charge_k(self._state)[0] * (1 - gone) - used_k + self._risen_k.cumsum()[ends]
        cold_k, risk_k = self._coasting_deficits_k()
        coasting_cost = (COLD_COST * cold_k / 4 + RISK_COST * risk_k * (self.draws_kg / SHOWER_KG + 0.005)).cumsum()
        kept, used_k = 1 - (gone - gone[:, None]), used_k - used_k[:, None]
        return Stretches(ends, needs_k[0], needs_k[1], kept, used_k, coasting_k, coasting_cost[ends]), cold_k > 0

    def _linearise(self, spans_s: Array) -> None:
        """Each slot takes `(lost + carried) * charge + used_k` from the charge, by losses and by draws."""
        store, spec, usual_c = self._store, self._store.spec, self.usual_c
        usual_k = float(store.charge_at(usual_c))
        kelvins_per_k = 10 / float(store.charge_at(usual_c + 10) - usual_k)
        loss_w_k = spec.loss_w_k * self._inputs.get("loss_factor", 1.0) * store.share
        lost = -np.expm1(-loss_w_k * spans_s / store.capacity_j_k)
        moved = -np.expm1(-self.draws_kg * WATER_J_KGK / store.capacity_j_k)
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
            curve_k = store.charge_at(store.full_charge_c(point.partition(".")[2], level_c, self._mains_c))
            need_k[..., low_c == level_c] = np.interp(drawn_kg[..., low_c == level_c], store.drawn_kg, curve_k)
        return need_k

    def _coasting_deficits_k(self) -> tuple[Array, Array]:
        """How far below its bands the unheated tank would be in each slot: as expected, and with the reserve drawn."""
        store = self._store
        after: Mapping[str, Array] = store.after_draws(self._state, self._inputs, HOUR_S / 2)
        deficits_k = np.zeros((2, len(self.draws_kg)))
        amounts_kg = np.array([self._drawn_kg, self._drawn_kg + self._reserve_kg(self._drawn_kg)])
        for point, low_c in self.lows_c.items():
            keep = point.partition(".")[2]
            if store.reaches(keep):
                curve_c = after[keep][0]
                left_c = np.interp(amounts_kg, store.drawn_kg, curve_c)
            else:
                flushed = np.exp(-amounts_kg / (store.spec.volume_l * store.share))
                left_c = self._mains_c + (store.coldest_heated_c(self._state) - self._mains_c) * flushed
            left_c = store.temperature_at(store.charge_at(left_c) - self._cooled_k)
            deficits_k = np.maximum(deficits_k, np.array([self.bands_c[point][0], low_c]) - left_c)
        return deficits_k[0], deficits_k[1]
