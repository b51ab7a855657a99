"""Whether a plan still fits what is happening."""

from collections.abc import Iterable

import numpy as np

from twin.control.comfort import band_c, kept_points
from twin.control.plan import Plan, Situation
from twin.estimation.results import Estimate
from twin.site.site import Site
from twin.times import HOUR_S, SLOT_S

OLDEST_S = 3 * HOUR_S
SURPRISE_K = {"room": 0.3, "pcm_tank": 4.0}  # between a kept point, or a tank's mean, and the plan's expectation
DEFAULT_SURPRISE_K = 1.0
COLD_TANK_K = 0.3  # below its band, where the plan expected it within
CALM_S, CALM_FACTOR = 300.0, 3.0  # a plan this young takes a surprise this many times as large


class Freshness:
    def __init__(self, site: Site, tanks: Iterable[str]) -> None:
        self._site, kept = site, kept_points(site)
        models = {
            point: site.assets[point.partition(".")[0]].model for point in (*kept, *(f"{t}.mean_c" for t in tanks))
        }
        self._tolerances_k = {point: SURPRISE_K.get(model, DEFAULT_SURPRISE_K) for point, model in models.items()}
        self._tank_points = {point for point in kept if models[point] == "pcm_tank"}
        self._situation: Situation | None = None

    def planned_from(self, situation: Situation) -> None:
        self._situation = situation

    def outdated(self, plan: Plan, estimate: Estimate) -> bool:
        now_s, age_s = estimate.time_s, estimate.time_s - plan.made_s
        if not 0 <= age_s < (OLDEST_S if plan.method == "optimised" else SLOT_S):
            return True
        if (then := self._situation) is None or then.estimate.time_s != plan.made_s:
            return False  # a newer plan is on its way
        wishes = then.wishes
        ends_s = (wishes.off_until_s, wishes.away_until_s, *wishes.boost_until_s.values())
        if any(plan.made_s < end_s <= now_s for end_s in ends_s):
            return True
        slot, factor = int((now_s - plan.start_s) // SLOT_S), CALM_FACTOR if age_s < CALM_S else 1.0
        for point, tolerance_k in self._tolerances_k.items():
            # Anything between the two ends of the present slot is as expected.
            around_c = np.append(then.estimate.values[point], plan.expected.get(point, ()))[slot : slot + 2].tolist()
            if not around_c:
                continue
            value_c, least_c, most_c = estimate.values[point], min(around_c), max(around_c)
            if not least_c - factor * tolerance_k <= value_c <= most_c + factor * tolerance_k:
                return True
            if point in self._tank_points and value_c < least_c - COLD_TANK_K:
                low_c = band_c(self._site, point, [now_s], wishes.away_until_s)[0][0]
                if value_c < low_c <= least_c:
                    return True
        return False
