"""What every asset shares."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from twin.site.base import Celsius, Positive, Section
from twin.site.planning import Comfort

RUNNING_TOTALS = ("stored_kwh", "heat_in_kwh", "heat_out_kwh")


class Material(Section):
    """The defaults are ordinary concrete."""

    conductivity_w_mk: Positive = 1.7
    """Thermal conductivity."""
    density_kg_m3: Positive = 2300
    """Density."""
    specific_heat_j_kgk: Positive = 1000
    """Specific heat."""

    @property
    def capacity_j_m3k(self) -> float:
        return self.density_kg_m3 * self.specific_heat_j_kgk


class Asset(Section):
    SWITCHED_INPUT: ClassVar[str | None] = None  # the 0-or-1 input that a [switches] relay drives
    TAKES_HEATERS: ClassVar[bool] = True

    model: str
    """Which physical model this is."""
    scheme: Literal["default", "paper"] = "default"
    """`paper` steps the model by its paper's own numerical scheme."""
    initial_c: Celsius | None = None
    """Uniform starting temperature. Without it the twin starts from the first readings."""
    comfort: tuple[Comfort, ...] = ()
    """Temperature bands for the planner to keep."""
    inputs: Section
    probes: Mapping[str, Section]

    def own_outputs(self) -> tuple[str, ...]:
        """The outputs that this model adds to the common ones."""
        return ()

    def observed(self) -> tuple[str, ...]:
        """Everything that `Model.observe` returns."""
        return (*self.probes, "mean_c", "hottest_c", "heat_out_w", *self.own_outputs())

    def check_heater(self, height_m: float | None, top_m: float | None) -> None:
        """Raise ValueError if a heater cannot sit there."""
        if height_m is not None or top_m is not None:
            raise ValueError("only a heater in a tank has a height; remove height_m and top_m")
