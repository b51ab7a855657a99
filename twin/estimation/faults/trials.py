"""Two copies of the estimate run on without correction, one healthy and one faulty: which do the probes follow?"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from twin.estimation.ensemble import Ensemble, number
from twin.estimation.evidence import Evidence, expected, values_of
from twin.estimation.faults.probe import water_heights_m
from twin.estimation.unknowns import GAINS
from twin.models.base import Array, heater_signal
from twin.site.asset import Asset
from twin.site.pcm_tank import PcmTank
from twin.site.relays import Heater
from twin.times import HOUR_S

LOSS = "loss_factor"
SHAKY_S = 0.6 * HOUR_S


class Trial(ABC):
    """Each run ends in a strike, a pass or nothing. Enough strikes with no pass between them prove the fault."""

    SHORTEST_S: float
    LONGEST_S: float
    TELLING_K: float  # how far apart the two must have come
    TELLING_SIGMAS: float
    RUNS_ON = False  # after a strike
    PROOF_STRIKES: int
    PROOF_S: float
    LAPSE_S: float  # strikes that no other follows within this time are forgotten

    def __init__(self, ensemble: Ensemble, silenced: str | None = None) -> None:
        self._ensemble, self._pair = ensemble, ensemble.ride(silenced)
        self._run_s, self._unjudged_s, self._struck_s, self.strikes = 0.0, 0.0, 0.0, 0
        self._at_start: dict[str, float] = {}
        self._since_strike_s, self.proven = 0.0, False

    def advanced(self, dt_s: float) -> None:
        self._run_s, self._unjudged_s = self._run_s + dt_s, self._unjudged_s + dt_s
        self._since_strike_s += dt_s
        if self._since_strike_s > self.LAPSE_S and not self.proven:
            self.acquit()

    def abandon(self) -> None:
        self._pair.rows = self._pair.rows[:0]

    def acquit(self) -> None:
        self.strikes, self._struck_s, self.proven = 0, 0.0, False

    @property
    def in_doubt(self) -> bool:
        return self.proven or self.strikes > 0

    def judge(self, evidence: Sequence[Evidence], shaky: bool) -> None:
        """`shaky`: one of these probes reads as the air and may have come loose, so the others get time to speak."""
        self._judge(evidence, shaky)
        if self._run_s > self.LONGEST_S:
            self.abandon()

    def _judge(self, evidence: Sequence[Evidence], shaky: bool) -> None:
        if not (evidence and len(self._pair.rows)) or self._unjudged_s < self.SHORTEST_S:
            return
        healthy, faulty = expected(self._pair.seen, evidence)
        telling_k = np.maximum(self.TELLING_K, self.TELLING_SIGMAS * np.array([e.noise for e in evidence]))
        if not (np.abs(faulty - healthy) > telling_k).any():
            return
        start = np.array([self._at_start[e.gauge.point] for e in evidence])
        guilty = self._verdict(values_of(evidence) - start, healthy - start, faulty - start)
        if guilty:
            self.strikes, self._struck_s, self._unjudged_s = self.strikes + 1, self._struck_s + self._unjudged_s, 0.0
            self._since_strike_s = 0.0
            proof_s = self.PROOF_S + self._patience_s() + shaky * SHAKY_S
            self.proven |= self.strikes >= self.PROOF_STRIKES and self._struck_s >= proof_s
        elif guilty is not None:
            self.acquit()
        if not (guilty and self.RUNS_ON and self._worth_running()):
            self.abandon()

    def renew(self, usual: Array) -> None:
        """Begin a run if none is on. Its unknowns are the `usual` ones: the estimate's may have bent to the fault."""
        ensemble = self._ensemble
        if not len(self._pair.rows) and self._worth_running():
            rows = np.repeat(ensemble.belief.mean[None], 2, axis=0)
            rows[:, ensemble.size : -1] = usual, self._faulty(usual)
            self._pair.rows, self._run_s, self._unjudged_s = rows, 0.0, 0.0
            self._at_start = {point: float(values[0]) for point, values in ensemble.seen.items()}

    def _faulty(self, usual: Array) -> Array:
        return usual

    def _patience_s(self) -> float:
        return 0.0

    @abstractmethod
    def _worth_running(self) -> bool: ...

    @abstractmethod
    def _verdict(self, measured_k: Array, healthy_k: Array, faulty_k: Array) -> bool | None:
        """From each probe's change since the run began."""


class HeaterTrial(Trial):
    LONGEST_S, PROOF_STRIKES, PROOF_S = 3 * HOUR_S, 3, 0.75 * HOUR_S
    ON_SHARE = 0.3  # of the rated power; less is standby
    TELLING_K, TELLING_SIGMAS = 2.0, 8.0
    SHORTEST_S, LAPSE_S = 600.0, 24 * HOUR_S
    RUNS_ON = True  # the estimate fills with heat that never came, so it makes a poor start for another run
    DEAD_SHARE, ALIVE_SHARE = 0.2, 0.4  # of the expected rise

    def __init__(self, ensemble: Ensemble, name: str, heater: Heater, spec: Asset, points: Collection[str]) -> None:
        """`points` are those that probes measure."""
        super().__init__(ensemble, heater_signal(name))
        self.name, self._heat_w = name, heater.power_w * heater.efficiency
        self._on_w, self._unseen = self.ON_SHARE * self._heat_w, _unseen_water(spec, heater, points)

    def renew(self, usual: Array) -> None:
        if self._struck_s and not self._worth_running() and self._patience_s() > self.PROOF_S:
            self._struck_s = 0.0  # more cold water may come in before the heater runs again
        super().renew(usual)

    def _patience_s(self) -> float:
        """Cold water between the heater and the next probe above can swallow heat unseen for this long."""
        if self._unseen is None:
            return 0.0
        ensemble, (share, point) = self._ensemble, self._unseen
        ends_c = (number(ensemble.inputs.get("mains_c", 10.0)), float(ensemble.seen[point][0]))
        cold_j, warm_j = (float(ensemble.energy_j(ensemble.uniform_state(end_c))[0]) for end_c in ends_c)
        return share * max(warm_j - cold_j, 0.0) / self._heat_w

    def _worth_running(self) -> bool:
        return bool(self._ensemble.inputs.get(heater_signal(self.name), 0.0) > self._on_w)

    def _verdict(self, measured_k: Array, healthy_k: Array, faulty_k: Array) -> bool | None:
        shares = (measured_k - faulty_k) / np.abs(healthy_k - faulty_k).max()
        if shares.max() > self.ALIVE_SHARE:
            return False
        # A probe far below even the unheated copy shows a draw or an open window, which proves nothing.
        return True if np.abs(shares).max() < self.DEAD_SHARE else None


class LossTrial(Trial):
    """The faulty copy loses twice as much."""

    LONGEST_S, PROOF_STRIKES, PROOF_S = 4 * HOUR_S, 3, 3 * HOUR_S
    TELLING_K, TELLING_SIGMAS = 0.4, 6.0
    SHORTEST_S, LAPSE_S = HOUR_S, 8 * HOUR_S
    GAINS_SIGMAS, OTHER_COOLING_SHARE = 4.0, 0.25
    SCATTERS, LEARNING_RUNS, REMEMBERED_RUNS = 3.0, 6, 50

    def __init__(self, ensemble: Ensemble, ratio: float) -> None:
        super().__init__(ensemble)
        self._ratio, self._doubling = ratio, math.log(2) * (np.array(ensemble.unknowns.names) == LOSS)
        gains_w = [unknown.sigma for unknown in ensemble.unknowns.all if unknown.name == GAINS]
        self.runs, self.scatter = 0, 0.0  # the mean square of the excess in healthy runs
        self._least_loss_w = self.GAINS_SIGMAS * max(gains_w, default=0.0)

    def _faulty(self, usual: Array) -> Array:
        return np.asarray(usual + self._doubling)

    def _worth_running(self) -> bool:
        """In mild weather, people going out would look the same."""
        return bool(self._ensemble.seen["heat_out_w"][0] > self._least_loss_w)

    def _verdict(self, measured_k: Array, healthy_k: Array, faulty_k: Array) -> bool | None:
        extra_k = healthy_k - faulty_k
        # Where heating or a draw moves a probe much more than the losses do, its error would drown them.
        telling = (extra_k > np.abs(extra_k).max() / 2) & (np.abs(healthy_k) < 2 * extra_k)
        if self._ensemble.is_tank:  # cold water close below a probe cools it too, and may be closer than is thought
            telling &= np.abs(healthy_k + extra_k) < self.OTHER_COOLING_SHARE * extra_k
        if not telling.any():
            return None
        excess = float(((healthy_k - measured_k)[telling] / extra_k[telling]).min())
        # A model that follows this asset poorly needs a larger excess to prove anything.
        limit = max(self._ratio - 1, self.SCATTERS * math.sqrt(self.scatter))
        if excess < limit or self.runs < self.LEARNING_RUNS:
            self.runs += 1
            self.scatter += (min(abs(excess), 2 * limit) ** 2 - self.scatter) / min(self.runs, self.REMEMBERED_RUNS)
            return False if excess < limit / 2 else None
        return True


def _unseen_water(spec: Asset, heater: Heater, points: Collection[str]) -> tuple[float, str] | None:
    """In a tank with unmetered draws: the share of it between a heater and the next probe above, and that probe."""
    if not isinstance(spec, PcmTank) or spec.inputs.draw_kg_s is not None:
        return None
    own_m = spec.heater_height_m if heater.height_m is None else heater.height_m
    heights_m = water_heights_m(spec)
    above = [((heights_m[p] - own_m) / spec.height_m, p) for p in points if heights_m.get(p, -1) >= own_m]
    return min(above, default=None)
