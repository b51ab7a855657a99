"""What electricity costs."""

from typing import Literal

from pydantic import Field

from twin.site.base import Fraction, Number, Section, SitePath


class Spot(Section):
    file: SitePath | None = None
    column: str | None = None
    per: Literal["kWh", "MWh"] = "MWh"


class Tariff(Section):
    currency: str = ""
    preset: str | None = None
    clock: Literal["local", "standard"] = "local"
    prices: dict[str, Number] = Field(default_factory=dict)
    fee_per_kwh: Number = 0
    vat: Fraction = 0
    spot: Spot | None = None
