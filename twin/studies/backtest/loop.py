"""One policy against the plant, a quarter-hour at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from sensors.reading import Reading
from twin.studies.backtest.season import Season
from twin.studies.backtest.tally import Outcome, Tally
from twin.studies.plant import Plant
from twin.times import SLOT_S

Progress = Callable[[float], None]  # takes the share done


def part_of(progress: Progress, begin: float, width: float) -> Progress:
    return lambda share: progress(begin + share * width)


class Policy(Protocol):
    def decide(self, time_s: float, readings: Sequence[Reading]) -> Mapping[str, bool]:
        """Which relays are on for the quarter-hour from `time_s`."""


def run_policy(
    season: Season,
    name: str,
    build: Callable[[Season, Plant], Policy],
    progress: Progress = lambda _: None,
) -> Outcome:
    """Whatever the policy says, each heater's own cut-out holds it off while its asset is at `max_c`.

    An honest policy learns of the season through `News`, and of the plant through its readings.
    """
    plant, heaters = season.plant(), season.site.heaters
    policy, tally, start = build(season, plant), Tally(season, 1), plant.state
    for slot, time_s in enumerate(season.times_s.tolist()):
        on = dict(policy.decide(time_s, plant.readings()))
        for relay, heater in heaters.items():
            on[relay] = on.get(relay, False) and plant.truth()[f"{heater.asset}.hottest_c"] < heater.max_c
        plant.step(SLOT_S, on)
        tally.add(slot, {relay: float(on[relay]) for relay in heaters}, plant.signals, plant.truth())
        progress((slot + 1) / season.slots)
    tally.close(plant.installation, start, plant.state)
    return tally.outcome(name, {})
