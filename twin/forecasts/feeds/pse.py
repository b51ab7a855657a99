"""PSE, the Polish grid operator: the RCE index or the coupled day-ahead price, in PLN."""

from datetime import datetime
from zoneinfo import ZoneInfo

from twin.forecasts.feeds import Rate
from twin.forecasts.web import Web
from twin.site.tariff import Spot
from twin.times import SLOT_S, parse_time


def fetch(spot: Spot, start_s: float, end_s: float) -> list[Rate]:
    first, last = (datetime.fromtimestamp(time_s, ZoneInfo("Europe/Warsaw")).date() for time_s in (start_s, end_s - 1))
    query = {"$filter": f"business_date ge '{first}' and business_date le '{last}'", "$first": 500}
    rates = []
    for page in Web(spot.url or "https://api.raporty.pse.pl").pages(f"/api/{spot.index}-pln", query, "nextLink"):
        for row in page["value"] if isinstance(page, dict) else page:
            # The stamp is the END of the quarter-hour. The local fields spell autumn's repeated hour as "02a".
            ends_s = parse_time(row["dtime_utc"])
            rates.append(Rate(ends_s - SLOT_S, ends_s, row[f"{spot.index}_pln"]))
    return rates
