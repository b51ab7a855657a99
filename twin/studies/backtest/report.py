"""A backtest's outcomes as a table, as JSON and as a picture."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from twin.studies.backtest.contest import BOUND, TWIN
from twin.studies.backtest.season import Season
from twin.studies.backtest.tally import Outcome
from twin.studies.plan_report import currency
from twin.times import SLOT_S, iso

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(season: Season) -> str:
    weather = "" if season.site.weather.file else ", in a typical year's weather"
    return f"{season.site.info.name}: {season.days:g} days from {iso(season.start_s)}{weather} (simulated)"


def table(season: Season, outcomes: Sequence[Outcome]) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    header = (
        "policy",
        f"cost {currency(season.site)}".strip(),
        "kWh",
        "discomfort K·h",
        "tank K·h",
        "unmet hot water L",
    )
    rows: list[tuple[object, ...]] = [
        (
            *(o.policy, round(o.cost, 1), round(o.energy_kwh), round(o.discomfort_kh, 1), round(o.tank_kh, 1)),
            *(round(o.unmet_hot_water_l), o.peak_w / 1000, o.switchings),
        )
        for o in outcomes
    ]
    return (*header, "peak kW", "switchings"), rows


def findings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    twin = next(outcome for outcome in outcomes if outcome.policy == TWIN)
    for other in outcomes:
        if other is twin or other.cost <= 0:
            continue
        share = twin.cost / other.cost - 1
        sentence = f"Against {other.policy}, the twin costs {abs(share):.1%} {'more' if share > 0 else 'less'}"
        worse = [
            what
            for what, key in (
                ("discomfort", "discomfort_kh"),
                ("tank K·h", "tank_kh"),
                ("unmet hot water", "unmet_hot_water_l"),
            )
            if round(getattr(twin, key), 1) > round(getattr(other, key), 1)
        ]
        comfort = f", with more {' and '.join(worse)}" if worse else ", at no more discomfort"
        yield f"{sentence}{comfort * (other.policy != BOUND)}."


def as_json(season: Season, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "simulated": True,
        "site": season.site.info.name,
        "start": iso(season.start_s),
        "end": iso(season.start_s + season.slots * SLOT_S),
        "seed": season.seed,
        "currency": currency(season.site),
        "policies": [asdict(outcome) for outcome in outcomes],
        "findings": list(findings(outcomes)),
    }


def draw(drawing: "Figure", season: Season, outcomes: Sequence[Outcome]) -> None:
    running, balance = drawing.subplots(1, 2, width_ratios=(3, 2))
    least = next((outcome for outcome in outcomes if outcome.policy == BOUND), outcomes[0])
    for outcome in outcomes:
        extra = np.cumsum(np.subtract(outcome.daily_bill, least.daily_bill))
        (line,) = running.plot(
            np.arange(len(extra)) + 1, extra, label=outcome.policy, lw=2.5 if outcome.policy == TWIN else 1.3
        )
        balance.scatter(outcome.discomfort_kh, outcome.cost, color=line.get_color(), zorder=3, clip_on=False)
    running.set(xlabel="day", ylabel=f"paid beyond {least.policy}, {currency(season.site)}".rstrip(", "))
    running.legend(frameon=False)
    balance.set(xlabel="discomfort, K·h", ylabel=f"cost, {currency(season.site)}".rstrip(", "), xlim=(0, None))
    drawing.suptitle(title(season))
