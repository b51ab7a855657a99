"""Fitting the site's parameters to measurements."""

from twin.site.base import Positive, Section, SitePath


class Calibration(Section):
    file: SitePath | None = None
    """Fitted values, laid over the site file's own wherever this file exists."""
    every_days: Positive | None = None
    """Let the daemon recalibrate this often."""
