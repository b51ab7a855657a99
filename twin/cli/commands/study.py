from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, PlotFile, print_json, print_table, progress_bar

MODELS = {"node": "storage_node", "accumulator": "accumulator", "tank": "pcm_tank", "duct": "ground_duct"}


class Subject(StrEnum):
    NODE = "node"
    ACCUMULATOR = "accumulator"
    TANK = "tank"
    DUCT = "duct"


def command(
    subject: Annotated[Subject, typer.Argument(show_default=False)],
    site_file: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="Your site. Without it, the paper's case.")
    ] = None,
    asset: Annotated[str | None, typer.Option(help="Which asset, where the site has several.")] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Answer a paper's design questions for your own site."""
    import importlib

    from twin.site.loader import load_site
    from twin.studies.plotting import figure

    module = importlib.import_module(f"twin.studies.design.{subject}")
    site = module.paper_site() if site_file is None else load_site(site_file)
    names = [name for name, spec in site.assets.items() if spec.model == MODELS[subject]]
    if not names:
        raise InputError(f'{site_file}: no asset has model = "{MODELS[subject]}"; add one, or leave out SITE')
    if asset not in names and (asset is not None or len(names) > 1):
        raise InputError(f"{site_file}: choose with --asset among: {', '.join(names)}")
    with progress_bar("Simulating") as progress:
        report = module.study(site, asset or names[0], progress)
    if as_json:
        tables = [
            {"title": t.title, "rows": [dict(zip(t.columns, r, strict=True)) for r in t.rows]} for t in report.tables
        ]
        print_json({"simulated": True, "tables": tables, "findings": list(report.findings)})
    else:
        for table in report.tables:
            print_table(table.columns, table.rows, f"{table.title} (simulated)")
            print()
        print("\n".join(report.findings))
    if plot:
        with figure(plot, 11, 7) as drawing:
            report.draw(drawing)
