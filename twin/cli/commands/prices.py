"""twin prices"""

import sys
import time
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, SiteFile, positive, print_json
from twin.times import HOUR_S, SLOT_S, iso, parse_time, slot_start_s

MOST_HOURS = 10 * 366 * 24
FIRST_YEAR, LAST_YEAR = 1971, 2089


def command(
    site_file: SiteFile,
    start: Annotated[
        str | None, typer.Option(metavar="ISO", help="By default now. Without an offset, in the site's time zone.")
    ] = None,
    hours: Annotated[float, typer.Option(metavar="H", callback=positive, help="How long.")] = 48,
    as_json: AsJson = False,
) -> None:
    """Print the all-in price per kWh for each quarter-hour, as CSV."""
    from twin.forecasts.forecaster import Forecaster
    from twin.site.loader import load_site

    site = load_site(site_file)
    if site.tariff is None:
        raise InputError(f"{site_file}: tariff: is missing; add a [tariff] with prices or spot")
    from_s = time.time() if start is None else parse_time(start, site.info.zone)
    if not parse_time(f"{FIRST_YEAR}-01-01") <= from_s < parse_time(f"{LAST_YEAR + 1}-01-01") or hours > MOST_HOURS:
        raise InputError(f"give a --start from {FIRST_YEAR} to {LAST_YEAR}, and at most {MOST_HOURS} --hours")
    start_s, slots = slot_start_s(from_s), -int(-hours * HOUR_S // SLOT_S)
    forecaster = Forecaster(site, site.info.state_dir)
    if warning := forecaster.load_prices(start_s, start_s + slots * SLOT_S):
        print(f"twin: {warning}", file=sys.stderr)
    prices, estimated = forecaster.prices(start_s, slots)
    rows = [
        (iso(start_s + slot * SLOT_S), iso(start_s + (slot + 1) * SLOT_S), round(price, 8) + 0.0, guess)
        for slot, (price, guess) in enumerate(zip(prices.tolist(), estimated.tolist(), strict=True))
    ]
    header = ("start", "end", "price", "estimated")
    if as_json:
        print_json({"currency": site.tariff.currency, "slots": [dict(zip(header, row, strict=True)) for row in rows]})
        return
    print(",".join(header))
    for begins, ends, price, guess in rows:
        print(f"{begins},{ends},{f'{price:.8f}'.rstrip('0').rstrip('.')},{str(guess).lower()}")
