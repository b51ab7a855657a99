"""twin backtest"""

import os
from pathlib import Path
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, PlotFile, SiteFile, positive, print_json, print_table, progress_bar

MOST_DAYS = 3660


def command(
    site_file: SiteFile,
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spot prices, instead of the site's source.")
    ] = None,
    weather: Annotated[Path | None, typer.Option(metavar="FILE", help="Weather, instead of the site's source.")] = None,
    start: Annotated[str | None, typer.Option(metavar="ISO", help="By default the data's first 1 October.")] = None,
    days: Annotated[
        float | None, typer.Option(metavar="N", callback=positive, max=MOST_DAYS, help="By default 182.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another plant, household and set of forecast errors.")] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one for each core.")] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a season: the twin against simple rules and perfect foresight."""
    from twin.site.loader import load_site
    from twin.studies.backtest import report
    from twin.studies.backtest.contest import backtest
    from twin.studies.backtest.season import load_season
    from twin.studies.plan_report import parse_start_s
    from twin.studies.plotting import figure

    site = load_site(site_file)
    start_s = parse_start_s(site, start)
    try:
        season = load_season(site, start_s, days, prices, weather, seed)
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None
    if plot:
        with figure(plot):  # fail now rather than after the season
            pass
    with progress_bar("Simulating the season") as progress:
        outcomes = backtest(season, progress, jobs or os.cpu_count() or 1)
    if as_json:
        print_json(report.as_json(season, outcomes))
    else:
        print_table(*report.table(season, outcomes), report.title(season))
        print("", *report.findings(outcomes), sep="\n")
    if plot:
        with figure(plot, 10, 4.5) as drawing:
            report.draw(drawing, season, outcomes)
