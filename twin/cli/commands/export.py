import math
import sys
from typing import Annotated

import typer

from twin.cli.shared import SiteFile


def command(
    site_file: SiteFile,
    start: Annotated[
        str | None, typer.Option(metavar="ISO", help="From this time, in the site's zone unless it has an offset.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="ISO", help="Up to and including this time.")] = None,
) -> None:
    """Print the recorded history as CSV, one row a step."""
    from sensors.errors import InputError
    from twin.records.export import write_csv
    from twin.site.loader import load_site
    from twin.times import parse_time

    site = load_site(site_file)
    start_s = -math.inf if start is None else parse_time(start, site.info.zone)
    end_s = math.inf if end is None else parse_time(end, site.info.zone)
    if end_s < start_s:
        raise InputError(f"--end {end} lies before --start {start}; swap them")
    if not write_csv(site, sys.stdout, start_s, end_s):
        when = " for that time" if start or end else "; has the daemon run?"
        print(f"twin: nothing is recorded in {site.info.state_dir}{when}", file=sys.stderr)
