"""What the planner needs of a stage's reduced model."""

from typing import Protocol

import numpy as np

from twin.control.planner.problem import Problem, Schedule, Track
from twin.models.base import Array

CHECKED_SLOTS = 96  # errors later than this are left to later plans


class View(Protocol):
    """One stage, reduced for one plan."""

    checks: int  # how many rounds of checking and correcting are worth their time

    def problem(self) -> Problem: ...

    def correct(self, schedule: Schedule) -> bool:
        """Run the schedule on the full model and learn from the difference. True if it should be solved again."""

    def expected(self, schedule: Schedule) -> dict[str, Array]:
        """Every probe and output at the slots' ends."""

    def purpose(self, heater: str, slot: int, schedule: Schedule) -> str:
        """What the heat of a slot is for, as the end of a sentence."""


def error_matters(track: Track, schedule: Schedule, error_k: Array, tolerance_k: float) -> bool:
    """Whether an error in a track's values, soon enough to act on, touches one of its limits."""
    values = track.values(schedule)
    clearance_k = np.minimum(values - track.low, track.high - values)
    touches = (np.abs(error_k) > tolerance_k) & (np.abs(clearance_k) < np.abs(error_k) + tolerance_k)
    return bool(touches[:CHECKED_SLOTS].any())
