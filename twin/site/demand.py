"""Hot-water use, and PV power to spare."""

from typing import Literal, Self

from pydantic import model_validator

from twin.site.base import NonNegative, Number, Section
from twin.site.feed import Source


class Demand(Section):
    """Keyed by the tank's name."""

    litres_per_day: NonNegative | None = None
    """Hot water leaving the tank, assumed until the twin has learned better. By default 60 % of its volume."""


class Surplus(Source):
    """A forecast of own PV power that nothing else needs, from `file` or `topic`."""

    column: str | None = None
    """The power's column in the file, or its key in a message's rows. Needed where there are several."""
    unit: Literal["W", "kW"] | None = None
    """For a file or message that does not state it. By default W."""
    base_load_w: NonNegative = 0
    """Taken off each value, for a forecast of the PV's whole output."""
    price_per_kwh: Number = 0
    """What that power would earn if exported."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not self.sources():
            raise ValueError("say where the forecast comes from: add file or topic")
        return self
