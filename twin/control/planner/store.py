"""A tank as a store of energy, measured on its own model.

The charge is the heat in the part that the heaters reach, in kelvin of that volume of plain water. It equals the
temperature of a mixed water tank, and rises faster than the temperature where capsules melt.
"""

from collections.abc import Mapping

import numpy as np

from twin.control.planner.stage import Stage
from twin.models.base import Array, Inputs
from twin.models.pcm_tank.model import TankModel
from twin.models.pcm_tank.water import WATER_J_KGK
from twin.site.pcm_tank import PcmTank
from twin.times import HOUR_S

CURVE_C = np.arange(-10.0, 131.0)
FULL_C = np.arange(5.0, 101.0, 5.0)
DRAWN_SHARES = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 1.6])  # of the volume
DISCHARGE_S = 6 * HOUR_S  # long enough for conduction to blur the layers as it does between two charges
CHILLED_SHARE = 0.1  # of the height
BEYOND_REACH_C = 200.0


class Store:
    def __init__(self, stage: Stage) -> None:
        ((self.name, spec),) = stage.assets.items()
        model = stage.installation.models[self.name]
        assert isinstance(spec, PcmTank) and isinstance(model, TankModel)
        self.spec, self.model = spec, model
        heights_m = {n: spec.heater_height_m if h.height_m is None else h.height_m for n, h in stage.heaters.items()}
        # An element's heat rises, so it warms its own section and all above it.
        count = model.sections
        self.floors = {n: min(int(m / spec.height_m * count + 1 / count), count - 1) for n, m in heights_m.items()}
        self.floor = min(self.floors.values())
        self.share = 1 - self.floor / count
        self.capacity_j_k = spec.volume_l * WATER_J_KGK * self.share
        self.drawn_kg = DRAWN_SHARES * spec.volume_l
        uniform = model.state_from_profile(np.repeat(CURVE_C[:, None], count, axis=1))
        self._curve_k = model.energy_j(uniform) / (spec.volume_l * WATER_J_KGK)
        self._discharges: dict[float, dict[str, Array]] = {}

    def charge_at(self, temperature_c: Array | float) -> Array:
        inside_c = np.clip(temperature_c, CURVE_C[0], CURVE_C[-1])
        return np.asarray(np.interp(inside_c, CURVE_C, self._curve_k) + (temperature_c - inside_c))

    def temperature_at(self, charge_k: Array | float) -> Array:
        return np.asarray(np.interp(charge_k, self._curve_k, CURVE_C))

    def charge_k(self, state: Array) -> Array:
        return self.model.energy_j(state) / self.capacity_j_k - self.charge_below_k(state)

    def charge_below_k(self, state: Array) -> Array:
        """The heat under the heaters, on the scale of the charge."""
        below_c = self.model.water_c(state)[:, : self.floor]
        return np.asarray(self.charge_at(below_c).sum(axis=1) / (self.model.sections - self.floor))

    def coldest_heated_c(self, state: Array) -> Array:
        """Leaves out the thin layer at the heater, which the cold water beneath it chills within minutes."""
        count = self.model.sections
        first = min(self.floor + round(CHILLED_SHARE * count), count - 1) if self.floor else 0
        return np.asarray(self.model.water_c(state)[:, first:].min(axis=1))

    def reaches(self, point: str) -> bool:
        """Whether heat can get to a point other than by conduction downwards."""
        keep = point.partition(".")[2]
        probe = self.spec.probes.get(keep)
        if probe is None:
            return self.floor == 0 or keep not in ("coldest_c", "return_c")
        return probe.height_m >= self.spec.height_m * (1 - self.share)

    def full_charge_c(self, point: str, low_c: float, mains_c: float) -> Array:
        """How hot the heated part must be for a point to be at `low_c` after each of `drawn_kg`."""
        if not self.reaches(point):
            return np.full(len(self.drawn_kg), low_c)
        curves_c = self._discharge(2.0 * round(mains_c / 2))[point.partition(".")[2]]
        rising_c = np.maximum.accumulate(curves_c, axis=0)
        needs_c = [np.interp(low_c, column, FULL_C, left=low_c, right=BEYOND_REACH_C) for column in rising_c.T]
        return np.maximum.accumulate(needs_c)

    def _discharge(self, mains_c: float) -> Mapping[str, Array]:
        """Each point of a tank heated to each of `FULL_C`, once each of `drawn_kg` has left it without loss."""
        if mains_c not in self._discharges:
            model, count = self.model, len(self.drawn_kg)
            heated = np.arange(model.sections) >= self.floor
            full = model.state_from_profile(np.where(heated, FULL_C[:, None], np.minimum(mains_c, FULL_C[:, None])))
            flows_kg_s = np.tile(self.drawn_kg / DISCHARGE_S, len(full))
            drive: Inputs = {"mains_c": mains_c, "loss_factor": 0.0, "draw_kg_s": flows_kg_s}
            end = model.step(np.repeat(full, count, axis=0), drive, 0.0, DISCHARGE_S).state
            end[::count] = full
            self._discharges[mains_c] = {n: v.reshape(-1, count) for n, v in model.observe(end, drive, 0.0).items()}
        return self._discharges[mains_c]
