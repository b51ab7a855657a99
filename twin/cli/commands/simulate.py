import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.shared import SiteFile, positive


def command(
    site_file: SiteFile,
    log: Annotated[Path | None, typer.Argument(metavar="[LOG]", help="Recorded values of the input sensors.")] = None,
    start: Annotated[str | None, typer.Option(metavar="ISO", help="By default the log's start, or 2026-01-01.")] = None,
    hours: Annotated[float | None, typer.Option(callback=positive, help="By default the log's span, or 24.")] = None,
    every: Annotated[
        float | None, typer.Option(metavar="SECONDS", callback=positive, help="Between rows; by default site.step_s.")
    ] = None,
    save_state: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the final field here.")] = None,
    resume: Annotated[Path | None, typer.Option(metavar="FILE", help="Go on from a saved field.")] = None,
) -> None:
    """Run the models in open loop and print CSV."""
    from twin.models.installation import Installation
    from twin.site.loader import load_site
    from twin.studies.saved_field import load_field, save_field
    from twin.studies.simulation import Simulation, write_csv
    from twin.times import parse_time

    site = load_site(site_file)
    saved_s, state = load_field(resume, Installation(site)) if resume else (None, None)
    simulation = Simulation(site, log, parse_time(start, site.info.zone) if start else saved_s, hours, every)
    simulation.state = state
    last = write_csv(site, simulation, sys.stdout)
    if save_state and last:
        save_field(save_state, site, last)
