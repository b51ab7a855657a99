"""The first half of the step: clean the readings, advance the models, assimilate."""

from collections.abc import Mapping, Sequence

from sensors.plausibility import Screen
from sensors.reading import Reading
from twin.engine.held import HeldValues
from twin.estimation.estimator import Estimator
from twin.estimation.results import Correction
from twin.models.installation import Installation
from twin.site.sensors import channels


class Tracker:
    """Call `clean` and then `follow` once a step. `expire=False` suits a log, whose values hold until the next row."""

    def __init__(self, installation: Installation, expire: bool = True) -> None:
        self.screen = Screen(channels(installation.site))
        self.held = HeldValues(installation.site, expire)
        self.estimator = Estimator(installation)
        self.needs_start = True  # some asset has no state yet

    def clean(self, time_s: float, readings: Sequence[Reading]) -> list[Reading]:
        """Returns each sensor's latest plausible reading; the earlier ones count towards the inputs' means."""
        plausible = self.screen.clean(readings)
        self.held.take(time_s, plausible)
        in_order = sorted(plausible, key=lambda reading: (reading.fresh, reading.time_s))
        return list({reading.sensor: reading for reading in in_order}.values())

    def follow(self, time_s: float, signals: Mapping[str, float], readings: Sequence[Reading]) -> list[Correction]:
        """Advance to `time_s` under the signals of the step that ends there, and correct with the readings."""
        if self.needs_start:
            self.estimator.start(time_s, signals, readings)
            self.needs_start = False
        else:
            self.estimator.advance(time_s, signals)
        return self.estimator.assimilate(readings)

    def shift(self, delta_s: float) -> None:
        """The wall clock was stepped. No time has passed on that account, but the twin is less sure of itself."""
        if self.estimator.time_s is not None:
            self.estimator.retime(self.estimator.time_s + delta_s)
            self.estimator.widen(abs(delta_s))
        self.held.shift(delta_s)
