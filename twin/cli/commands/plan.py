"""twin plan"""

import sys
import time
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, PlotFile, SiteFile, print_json, print_table


def command(
    site_file: SiteFile,
    start: Annotated[
        str | None, typer.Option(metavar="ISO", help="Plan afresh from this time instead of showing the present plan.")
    ] = None,
    slots: Annotated[bool, typer.Option("--slots", help="A row for each quarter-hour instead of each hour.")] = False,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the charging plan for 48 hours, with its cost and reasons."""
    from twin.site.loader import load_site
    from twin.studies import plan_plot, plan_report
    from twin.studies.plotting import figure

    site = load_site(site_file)
    start_s = plan_report.parse_start_s(site, start)
    try:
        found = plan_report.find_plan(site, time.time(), start_s)
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None
    for warning in found.warnings:
        print(f"twin: {warning}", file=sys.stderr)
    if as_json:
        print_json({"source": found.source, "currency": plan_report.currency(site), **found.plan.to_json()})
    else:
        legend = "# is a quarter-hour on, ? an estimated price; temperatures in °C are those at the end of each row."
        print_table(*plan_report.slot_rows(site, found.plan, 1 if slots else 4), legend)
        if found.plan.blocks:
            print()
            print_table(*plan_report.block_rows(site, found.plan))
        print("", found.sentence, *plan_report.summary(site, found.plan), sep="\n")
    if plot:
        with figure(plot, 10, 2.6 + 1.5 * len(plan_plot.plotted_assets(site, found.plan))) as drawing:
            plan_plot.draw_plan(drawing, site, found.plan)
