"""Fitting a site's parameters to a log. See docs/calibration.md."""

from twin.estimation.calibration.fitting import calibrate
from twin.estimation.calibration.result import Result

__all__ = ["Result", "calibrate"]
