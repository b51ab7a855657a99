"""Fitting the site's parameters to measurements."""

from typing import Self

from pydantic import Field, model_validator

from twin.site.base import Number, Positive, Section, SitePath


class Prior(Section):
    """What is known of a fitted key before any measurement, beside its value in the site file."""

    factor: float | None = Field(None, strict=True, gt=1, le=100)
    """The value is likely right within this factor, either way."""
    sigma: Positive | None = None
    """Instead of `factor`: it is likely right within this much, in the key's own unit."""
    low: Number | None = None
    """The least that it can be."""
    high: Number | None = None
    """The most that it can be."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.factor is not None and self.sigma is not None:
            raise ValueError("give factor or sigma, not both")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be less than high")
        return self


class Calibration(Section):
    """How `twin calibrate` and the daemon fit the site to its measurements."""

    file: SitePath | None = None
    """Fitted values, laid over the site file's own wherever this file exists."""
    every_days: Positive | None = None
    """Let the daemon recalibrate this often, and adopt a result that scores better. It needs `file`."""
    record_days: Positive = 14
    """How much of the local record is used where no log is given."""
    held_out: float = Field(0.3, strict=True, ge=0.05, le=0.9)
    """The share at the end of the data that is only scored, never fitted."""
    fit: tuple[str, ...] = ()
    """The keys to fit, such as "assets.tank.loss_w_k". By default, each model's usual unknowns."""
    priors: dict[str, Prior] = Field(default_factory=dict)
    """By key, in quotes. A key named here is fitted too."""

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.every_days is not None and self.file is None:
            raise ValueError('every_days needs a place for the result; add file = "state/calibration.toml"')
        return self
