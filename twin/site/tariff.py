"""What electricity costs: (spot + zone price + fee) x (1 + VAT)."""

import re
from datetime import date, timedelta
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from twin.site.base import Fraction, Name, Number, Positive, Section, SitePath, nearest
from twin.site.feed import WebSource
from twin.site.hours import DAY_MINUTES, WEEKDAYS, windows
from twin.site.zones import Clock, Preset, Zone, presets


class PriceFeed(NamedTuple):
    currency: str
    example_area: str | None  # None where it needs no area


# Register a price feed here; it is found as twin.forecasts.feeds.<name>.fetch.
PRICE_FEEDS = {
    "awattar": PriceFeed("EUR", "at"),
    "energy-charts": PriceFeed("EUR", "DE-LU"),
    "entsoe": PriceFeed("EUR", "10YPL-AREA-----S"),
    "octopus": PriceFeed("GBP", "E-1R-AGILE-24-10-01-C"),
    "pse": PriceFeed("PLN", None),
}


class Spot(WebSource):
    """Dynamic prices, from one of `file`, `topic` and `feed`."""

    feed: str | None = None
    """A price service: `awattar`, `energy-charts`, `entsoe`, `octopus` or `pse`."""
    area: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]+$")
    """For the feed: aWATTar's `at` or `de`, a bidding zone, ENTSO-E's EIC code, or Octopus's tariff code."""
    index: Literal["rce", "csdac"] = "rce"
    """For PSE: `rce`, which settles exports, or `csdac`, the coupled day-ahead price."""
    token_env: str | None = None
    """The environment variable that holds ENTSO-E's token."""
    token_file: SitePath | None = None
    """A file that holds ENTSO-E's token."""
    column: str | None = None
    """The price's column in the file, or its key in a message's rows. Needed where there are several."""
    per: Literal["kWh", "MWh"] | None = None
    """What a price in the file or message is for. By default what the data says, else MWh."""
    factor: Positive = 1
    """Multiplies each spot price: an exchange rate, or 0.01 from pence to pounds."""
    fallback_per_kwh: Positive | None = None
    """The spot price, in the tariff's currency, to assume until a first one is known."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not self.sources():
            raise ValueError("say where the prices come from: add file, topic or feed")
        if self.feed is None:
            return self
        if self.feed not in PRICE_FEEDS:
            raise ValueError(f"unknown feed {self.feed!r}; {nearest(self.feed, PRICE_FEEDS)}")
        example = PRICE_FEEDS[self.feed].example_area
        if example and self.area is None:
            raise ValueError(f'{self.feed} needs an area; add one like area = "{example}"')
        if self.feed == "awattar" and str(self.area).lower() not in ("at", "de"):
            raise ValueError('awattar serves area = "at" or "de"; for others use feed = "energy-charts"')
        if self.feed == "octopus" and not re.fullmatch(r"E-1R-.+-[A-P]", str(self.area).upper()):
            raise ValueError(
                f'octopus needs a single-rate tariff code like area = "{example}"; '
                'for Economy 7 use preset = "uk-economy7" instead'
            )
        if self.feed == "entsoe" and self.token_env is None and self.token_file is None:
            raise ValueError("entsoe needs a token; add token_env or token_file")
        return self


class Tariff(Section):
    currency: str = ""
    """Shown beside prices and costs."""
    preset: str | None = None
    """Ready-made zones, such as `pl-tauron-g12` or `uk-economy7`."""
    zones: tuple[Zone, ...] = ()
    """Zones of your own. They come before the preset's."""
    default_zone: Name = "peak"
    """The zone of all hours that no other covers."""
    clock: Clock | None = None
    """`local` follows summer time; `standard` stays on winter time. By default the preset's, else `local`."""
    holidays: str | None = Field(None, pattern=r"^[A-Z]{2}(-\w+)?$")
    """Whose public holidays count, like `PL` or `DE-BY`. By default the preset's."""
    prices: dict[Name, Number] = Field(default_factory=dict)
    """Price per kWh in each zone. Beside `spot`, these are the zoned network fees."""
    margin_minutes: int = Field(0, strict=True, ge=0, le=60)
    """Counts this long at each end of a cheaper zone at the dearer price, for a meter that switches loosely."""
    fee_per_kwh: Number = 0
    """Added at all hours: levies, a flat network fee, the supplier's margin."""
    vat: Fraction = 0
    """Added last, as a fraction: 0.23 is 23 %. Leave it out if your prices include it."""
    spot: Spot | None = None
    """Dynamic prices."""

    @field_validator("preset")
    @classmethod
    def _check_preset(cls, name: str | None) -> str | None:
        if name == "pl-enea-g12":
            raise ValueError("Enea sets G12's hours for each customer; copy them from your contract into tariff.zones")
        if name is not None and name not in presets():
            raise ValueError(f"unknown preset {name!r}; {nearest(name.lower(), presets())}")
        return name

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if not self.all_zones:
            if len(self.prices) > 1:
                raise ValueError("several prices need hours; add preset or zones, or keep one price")
            if not (self.prices or self.spot or self.fee_per_kwh):
                raise ValueError("no price is given; add prices = { flat = ... }, or spot")
            return self
        names = self.zone_names
        for name in self.prices.keys() - {*names, self.default_zone}:
            raise ValueError(f"prices names no zone {name!r}; {nearest(name, names)}")
        if missing := [name for name in names if name not in self.prices]:
            raise ValueError(f"prices lacks a zone; add {', '.join(f'{name} = ...' for name in missing)}")
        if self.country is None and any("holiday" in zone.days for zone in self.zones):
            raise ValueError('a zone applies on holidays; say whose, like holidays = "PL"')
        return self

    @model_validator(mode="after")
    def _check_currency(self) -> Self:
        if self.spot and self.spot.feed and (advice := self.conversion_advice(PRICE_FEEDS[self.spot.feed].currency)):
            raise ValueError(advice)
        return self

    def conversion_advice(self, money: str) -> str | None:
        """What to tell a user whose spot prices, quoted in `money`, would be added to fees in another currency."""
        converted = self.spot is None or "factor" in self.spot.model_fields_set
        if converted or money == self.currency or not re.fullmatch("[A-Z]{3}", self.currency):
            return None
        return f"spot prices are in {money} but the tariff is in {self.currency}; set spot.factor to convert them"

    @property
    def ready_made(self) -> Preset | None:
        return presets()[self.preset] if self.preset else None

    @property
    def all_zones(self) -> tuple[Zone, ...]:
        return self.zones + (self.ready_made.zones if self.ready_made else ())

    @property
    def zone_names(self) -> list[str]:
        """The zones that need a price."""
        names = [zone.name for zone in self.all_zones]
        return list(dict.fromkeys(names if _cover_all_year(self.all_zones) else [self.default_zone, *names]))

    @property
    def country(self) -> str | None:
        """Whose holidays to look up. A preset's are left alone unless a zone needs them."""
        if self.holidays is None and self.ready_made and any("holiday" in zone.days for zone in self.all_zones):
            return self.ready_made.holidays
        return self.holidays


def _cover_all_year(zones: tuple[Zone, ...]) -> bool:
    leap_year = (date(2000, 1, 1) + timedelta(count) for count in range(366))
    for in_season in {tuple(zone for zone in zones if zone.in_season(day)) for day in leap_year}:
        for weekday in WEEKDAYS:
            spans = (span for zone in in_season if weekday in zone.days for span in windows(zone.hours))
            if len({minute % DAY_MINUTES for span in spans for minute in range(*span)}) < DAY_MINUTES:
                return False
    return True
