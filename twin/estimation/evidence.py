"""The readings of one step, as the filter weighs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensors.reading import Reading
from twin.estimation.gauge import Gauge
from twin.models.base import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """A reading, carried forward to the filter's time."""

    gauge: Gauge
    reading: Reading
    value: float
    noise: float  # its standard error, with that of the carrying


def values_of(evidence: Sequence[Evidence]) -> Array:
    return np.array([e.value for e in evidence])


def expected(seen: Mapping[str, Array], evidence: Sequence[Evidence]) -> Array:
    """What each member would have read, with shape (members, readings)."""
    return np.array([seen[e.gauge.point] for e in evidence]).T
