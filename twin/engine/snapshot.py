"""Everything that one step produced."""

from collections.abc import Mapping
from dataclasses import dataclass

from sensors.reading import Reading
from twin.alarms import Alarm
from twin.control.plan import Plan
from twin.control.wishes import Wishes
from twin.estimation.results import Correction, Estimate, Score


@dataclass(frozen=True)
class RelayStatus:
    on: bool  # the guard's decision; in shadow mode it is not sent
    reason: str
    reported: bool | None  # what the device last said
    power_w: float  # electrical, over the step that just ended: metered, or else inferred
    energy_kwh: float  # running totals, kept across restarts
    cost: float


@dataclass(frozen=True)
class Snapshot:
    time_s: float
    dt_s: float
    readings: tuple[Reading, ...]  # the clean ones that arrived during the step; a fast sensor's are thinned
    signals: Mapping[str, float]  # what drove the models during the step
    corrections: tuple[Correction, ...]
    estimate: Estimate
    scores: tuple[Score, ...]  # those that came due in this step
    plan: Plan | None  # the same object until there is a new plan
    relays: Mapping[str, RelayStatus]
    price_per_kwh: float | None  # None without a tariff
    wishes: Wishes
    alarms: tuple[Alarm, ...]  # all that are active
    health: Mapping[str, float]  # the daemon's counters, such as `dropped_messages` and `step_ms`
