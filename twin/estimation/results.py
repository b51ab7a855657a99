"""What estimation hands to the rest of the twin."""

from collections.abc import Mapping
from dataclasses import dataclass

from twin.models.installation import State


@dataclass(frozen=True)
class Correction:
    """One reading beside the model."""

    sensor: str
    asset: str
    time_s: float
    measured: float
    predicted: float  # made before the reading was seen
    estimated: float
    sigma: float  # the standard deviation expected of measured - predicted
    accepted: bool


@dataclass(frozen=True)
class Estimate:
    """The twin's best knowledge at one moment."""

    time_s: float
    state: State  # the mean, as one member
    values: Mapping[str, float]  # every probe, output and running total, as `<asset>.<name>`
    sigmas: Mapping[str, float]  # of the same keys, where known
    learned: Mapping[str, float]  # signals that a forecast should hold: factors and steady unmeasured gains
    draws_kg_s: Mapping[str, float]  # by tank: the mean hot-water flow of the last step, metered or inferred


@dataclass(frozen=True)
class Score:
    """A forecast that has come due, beside what was measured and what persistence foretold."""

    sensor: str
    asset: str
    time_s: float
    horizon_s: float
    forecast: float
    persistence: float
    measured: float
