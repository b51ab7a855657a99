"""`twin discover`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.shared import AsJson, positive, print_json, progress_bar


def command(
    site_file: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="Use its broker and login, and leave out what it has.")
    ] = None,
    host: Annotated[str | None, typer.Option(help="The broker; by default the site's, or this machine.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Its port.")] = None,
    seconds: Annotated[float, typer.Option(callback=positive, help="How long to listen; Ctrl-C ends it early.")] = 30,
    bus: Annotated[Path | None, typer.Option(metavar="FOLDER", help="The 1-Wire bus, if not the Pi's own.")] = None,
    as_json: AsJson = False,
) -> None:
    """Listen to the broker and print site-file entries for the sensors and relays heard."""
    from dataclasses import asdict

    from sensors.channel import ONEWIRE_BUS
    from sensors.survey import Survey
    from twin.service.discovery import as_toml, entries, listen
    from twin.site.loader import load_site
    from twin.site.network import Mqtt

    site = None if site_file is None else load_site(site_file)
    given = {key: value for key, value in {"host": host, "port": port}.items() if value}
    settings = (site.mqtt if site else Mqtt()).model_copy(update=given)
    survey = Survey()
    survey.look_at_bus(bus or ONEWIRE_BUS)
    with progress_bar("Listening") as progress:
        listen(settings, seconds, survey, progress)
        progress(1)
    found = entries(survey.sightings(), site)
    if as_json:
        print_json({"messages": survey.messages, "entries": [asdict(entry) for entry in found]})
    else:
        print(as_toml(found, site), end="")
    summary = f"Heard {survey.messages} messages; {len(found)} new entries."
    hint = " Tasmota reports every 5 minutes: to hear it for sure, give --seconds 310." if seconds < 300 else ""
    print(summary + hint, file=sys.stderr)
