"""The season's backtest, with EMHASS planning the same plant. Simulated, on measured prices and weather."""

import os
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.peer.fitting import fit
from benchmarks.peer.policy import Emhass, Settings
from benchmarks.rows import Options, Row, Unavailable
from twin.cli.shared import progress_bar
from twin.site.loader import load_site
from twin.studies.backtest.contest import backtest, twin
from twin.studies.backtest.loop import Progress, run_policy
from twin.studies.backtest.season import Season, load_season
from twin.studies.backtest.tally import Outcome

SITE = Path(__file__).parents[1] / "examples" / "backtest" / "dynamic.toml"
PRICES, WEATHER = "prices/PL_day_ahead_2024_2025.csv", "weather/PL_open_meteo_2024_2025.csv"
SETTINGS = Settings(room_margin_k=0.0, tank_floor_c=35.0)  # the cheapest tried that kept a fortnight's comfort
COMFORT = (("discomfort_kh", "room K·h"), ("tank_kh", "tank K·h"), ("unmet_hot_water_l", "litres of hot water unmet"))


def emhass(season: Season, progress: Progress) -> list[Outcome]:
    fitted, statuses = fit(season), Counter[str]()
    outcome = run_policy(season, "EMHASS", partial(Emhass, fitted, SETTINGS, statuses), progress)
    facts = {"rms_k": fitted.room_rms_k, "plans": statuses.total(), "failed": statuses["not found"]}
    return [replace(outcome, settings={"peer": facts})]


def measure(options: Options) -> list[Row]:
    if options.data is None:
        raise Unavailable(f"give --data DIR, a folder with {PRICES} and {WEATHER}")
    season = load_season(load_site(SITE), None, options.days, options.data / PRICES, options.data / WEATHER)
    with progress_bar("Simulating the season") as progress:
        ours, theirs = backtest(season, progress, os.cpu_count() or 1, (twin, emhass))
    pairs = {label: (round(getattr(ours, key), 1), round(getattr(theirs, key), 1)) for key, label in COMFORT}
    comfort = "; ".join(f"{label} {mine:g} against {other:g}" for label, (mine, other) in pairs.items())
    facts = theirs.settings["peer"]
    check = (
        f"{season.days:g} simulated days on dynamic prices; {comfort}; {ours.energy_kwh:.0f} kWh against "
        f"{theirs.energy_kwh:.0f}; {ours.switchings} switchings against {theirs.switchings}. EMHASS's room model "
        f"fits to {facts['rms_k']:.2f} K RMS a day ahead; {facts['failed']} of its {facts['plans']} plans failed"
    )
    no_worse = all(mine <= other for mine, other in pairs.values())
    return [Row("the season's cost", "PLN", ours.cost, 1, "EMHASS", theirs.cost, "twin/other at most", check, no_worse)]
