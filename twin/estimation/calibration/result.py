"""What a calibration found."""

from collections.abc import Sequence
from dataclasses import dataclass

from twin.estimation.calibration.keys import Path
from twin.models.base import Array
from twin.site.site import Site


@dataclass(frozen=True)
class FittedValue:
    path: Path
    before: float
    value: float
    sigma: float
    low: float  # of the 90 % interval
    high: float
    identified: bool  # whether the data at least halved the prior's width
    at_limit: bool

    @property
    def key(self) -> str:
        return ".".join(self.path)


@dataclass(frozen=True)
class SensorFit:
    """One sensor against the open-loop runs. Errors are RMS in its own unit; None where nothing was held out."""

    sensor: str
    measures: str
    times_s: Array
    measured: Array
    before: Array
    after: Array
    fitted_before: float | None
    fitted_after: float | None
    held_out_before: float | None
    held_out_after: float | None


@dataclass(frozen=True)
class GroupFit:
    assets: Sequence[str]
    values: Sequence[FittedValue]
    sensors: Sequence[SensorFit]
    error_ratio: float | None  # held out, after over before: the geometric mean over the sensors
    better: bool


@dataclass(frozen=True)
class Result:
    site: Site  # with every fitted value set
    split_s: float  # where the held-out part begins
    groups: Sequence[GroupFit]
    notes: Sequence[str]

    @property
    def values(self) -> list[FittedValue]:
        return [value for group in self.groups for value in group.values]

    @property
    def sensors(self) -> list[SensorFit]:
        return [sensor for group in self.groups for sensor in group.sensors]

    @property
    def better(self) -> bool:
        """Whether any group scores better on the held-out part."""
        return any(group.better for group in self.groups)
