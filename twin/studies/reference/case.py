"""One line of `twin validate`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    name: str
    unit: str
    reference: float
    ours: float
    tolerance: float  # absolute, in `unit`
    source: str  # where the reference value comes from

    @property
    def passed(self) -> bool:
        return bool(abs(self.ours - self.reference) <= self.tolerance)
