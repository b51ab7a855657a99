"""Measures what Pluta and Wnuk claim for their scheme, on their sphere.

They claim that it conserves energy, and is stable at steps 5 to 10 times those of classical control volumes stepped
by DuFort-Frankel and about 20 times those of an explicit scheme.
"""

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from twin.models.base import Array
from twin.models.pcm_tank.capsules import Bed
from twin.models.pcm_tank.paper import PaperBed
from twin.studies.design.report import Table
from twin.studies.reference.tank import BATH_C, BATH_CASES, SPHERE, bath

CELLS = 20  # the paper does not give its grid
STEPS_S = tuple(round(2 ** (half / 2), 1) for half in range(11))
RUN_S = 3600
BATH_J_K = 1e8
OVERSHOOT_K, TIME_ERROR = 1.0, 0.02  # what a run may show and still count as sound
MELTED_S = BATH_CASES[0][2][1]


class ClassicalBed(PaperBed):
    """Each control volume has the properties of its own node."""

    def _properties(self, now_c: Array) -> tuple[Array, Array, None]:
        resistivity_mk_w = 1 / self.tables.conductivity_w_mk(now_c)
        radial_w_k = 2 * self._links_m[:, None] / (resistivity_mk_w[:, 1:] + resistivity_mk_w[:, :-1])
        return self.tables.apparent_capacity_j_m3k(now_c) * self.volumes_m3[:, None], radial_w_k, None


class ExplicitBed(ClassicalBed):
    def _advance(self, before_c: Array, now_c: Array, water_c: Array, dt_s: float) -> tuple[Array, Array]:
        capacity_j_k, total_w_k, pull_w = self._balance(now_c, water_c)
        return now_c + (pull_w - total_w_k * now_c) * dt_s / capacity_j_k, now_c[:, -1]


SCHEMES: dict[str, type[Bed]] = {
    "paper": PaperBed,
    "classical DuFort-Frankel": ClassicalBed,
    "explicit": ExplicitBed,
}


@dataclass(frozen=True)
class Trial:
    step_s: float
    overshoot_k: float
    time_error: float  # of the moment when the centre has melted, as a share
    energy_error: float  # heat stored less heat supplied, as a share of the latter


def trial(scheme: type[Bed], step_s: float) -> Trial:
    capsules = SPHERE.model_copy(update={"radial_cells": CELLS, "paper_step_s": step_s})
    bed = scheme(bath(capsules), capsules, 1, BATH_J_K)
    field = np.zeros((1, bed.layers, 1))
    field[0, 0] = BATH_C
    enthalpy_k = field[0, 1 : 1 + bed.cells, 0]
    history_k = np.zeros((math.ceil(RUN_S / step_s) + 1, bed.cells))
    for row in history_k[1:]:
        bed.exchange(field, step_s)
        row[:] = enthalpy_k
    history_c = bed.tables.temperature_c(history_k)
    melted_s = np.interp(48, np.maximum.accumulate(history_c[:, 0]), step_s * np.arange(len(history_c)))
    supplied_j = (BATH_C - field[0, 0, 0]) * BATH_J_K
    overshoot_k = max(history_c.max() - BATH_C, -history_c.min(), 0.0)
    energy_error = enthalpy_k @ bed.capacities_j_k / supplied_j - 1
    return Trial(step_s, float(overshoot_k), float(melted_s / MELTED_S - 1), float(energy_error))


def claims() -> tuple[Table, str]:
    """For each scheme, the longest step up to which every run is bounded, and up to which every run is accurate."""
    rows: list[tuple[str, float | None, float | None, float, float | None]] = []
    for name, scheme in SCHEMES.items():
        trials = [trial(scheme, step_s) for step_s in STEPS_S]
        bounded = list(takewhile(lambda t: t.overshoot_k <= OVERSHOOT_K, trials))
        accurate = list(takewhile(lambda t: abs(t.time_error) <= TIME_ERROR, trials))
        rows.append(
            (
                name,
                bounded[-1].step_s if bounded else None,
                accurate[-1].step_s if accurate else None,
                round(100 * trials[0].energy_error, 2),
                round(100 * accurate[-1].energy_error, 2) if accurate else None,
            )
        )
    columns = ("scheme", "bounded_to_s", "accurate_to_s", "imbalance_at_1_s_percent", "imbalance_at_longest_percent")
    paper, classical, explicit = (f"up to steps of {row[2]:g} s" if row[2] else "at no step tried" for row in rows)
    finding = (
        f"The paper's scheme times the sphere's melting within {TIME_ERROR:.0%} {paper}, the classical one {classical} "
        f"and the explicit one {explicit}. Its energy balance is off by {rows[0][3]} % at 1 s, and by {rows[0][4]} % "
        "at its longest step."
    )
    return Table("The paper's claims, on its 38 mm sphere", columns, rows), finding
