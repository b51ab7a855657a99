"""The typical, hot and cold years of the ground-duct paper (Foit), for southern Poland."""

from dataclasses import dataclass

import numpy as np

from twin.models.base import Value
from twin.times import DAY_S

YEAR_S = 365.2425 * DAY_S  # the mean calendar year, so that Unix time keeps in step with the seasons


@dataclass(frozen=True)
class Climate:
    """Means and yearly amplitudes. Times are Unix times."""

    sol_air_mean_c: float
    sol_air_swing_k: float
    air_mean_c: float
    air_swing_k: float

    def sol_air_c(self, time_s: Value) -> Value:
        return self.sol_air_mean_c + self.sol_air_swing_k * _season(time_s)

    def air_c(self, time_s: Value, longitude: float = 0.0) -> Value:
        """The daily wave follows local mean solar time and peaks at 15:00."""
        season = _season(time_s)
        day = np.sin(2 * np.pi * (time_s / DAY_S + longitude / 360) - 2.3562)
        return self.air_mean_c + self.air_swing_k * season + (3.4 + 1.7 * season) * day


def _season(time_s: Value) -> Value:
    return np.sin(2 * np.pi * time_s / YEAR_S - 1.829)


CLIMATES = {
    "typical": Climate(9.3, 12.9, 8.2, 11.7),
    "hot": Climate(11.3, 15.0, 10.2, 13.9),
    "cold": Climate(8.3, 16.8, 7.0, 16.3),
}
