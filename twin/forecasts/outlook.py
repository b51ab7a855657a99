"""What is expected over the coming quarter-hours."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from twin.models.base import Array


@dataclass(frozen=True)
class Outlook:
    """Each array has one value per quarter-hour from `start_s`: the mean over that slot."""

    start_s: float
    price_per_kwh: Array  # all-in
    price_estimated: NDArray[np.bool_]
    signals: Mapping[str, Array]  # for `Installation.step`: weather, input sensors, `<tank>.draw_kg_s`
    surplus_w: Array  # own PV power that nothing else needs; zeros without such a forecast
    surplus_price_per_kwh: float = 0.0  # what that power would have earned if exported
    # Keyed `<tank>.draw_kg_s` like `signals`, so `{**signals, **cautious_draws_kg_s}` is a heavy day. Summed from
    # `start_s` to any slot, it is what real use stays under more than 9 times in 10, and never less than the expected
    # sum. Single slots mean nothing by themselves.
    cautious_draws_kg_s: Mapping[str, Array] = field(default_factory=dict)
