"""`twin check`"""

import time
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, SiteFile, positive, print_json, progress_bar


def command(
    site_file: SiteFile,
    live: Annotated[
        bool, typer.Option("--live", help="Also try the broker, devices, InfluxDB and feeds. Nothing is switched.")
    ] = False,
    seconds: Annotated[float, typer.Option(callback=positive, help="The longest that --live listens.")] = 35,
    as_json: AsJson = False,
) -> None:
    """Validate a site file, and warn of what is risky. Exits with 2 if it is invalid, and 1 if --live finds a fault."""
    from dataclasses import asdict

    from twin.service.checks.live import check_live
    from twin.service.checks.offline import check_offline, summary, summary_lines
    from twin.site.loader import load_site

    site = load_site(site_file)
    try:
        findings = check_offline(site, time.time())
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None
    if live:
        with progress_bar("Listening") as progress:
            findings += check_live(site, seconds, progress)
            progress(1)
    faults, warnings = (sum(finding.level == level for finding in findings) for level in ("fault", "warning"))
    if as_json:
        print_json({"ok": not faults, **summary(site), "findings": [asdict(finding) for finding in findings]})
    else:
        print(*summary_lines(site), "", sep="\n")
        for finding in findings:
            print(f"{finding.level.upper() if finding.level == 'fault' else finding.level:7}", end=" ")
            print(f"{finding.subject}: {finding.message}")
        counts = [_count(faults, "fault")] * live + [_count(warnings, "warning")]
        print(f"{site_file} is valid, {'but has' if faults else 'with'} {' and '.join(counts)}.")
    if faults:
        raise typer.Exit(1)


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"
