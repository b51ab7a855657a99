from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli.shared import AsJson, PlotFile, SiteFile, positive, print_json, print_table, progress_bar


def command(
    site_file: SiteFile,
    log_file: Annotated[
        Path, typer.Argument(metavar="LOG", help="Recorded values of the sensors.", show_default=False)
    ],
    horizon: Annotated[
        list[float] | None,
        typer.Option(metavar="HOURS", help="How far to forecast; repeatable. By default 1, 6 and 24."),
    ] = None,
    withhold: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR", help="Score this probe without showing it to the twin; repeatable."),
    ] = None,
    score_from: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Score only from this time, or share of the log such as 70%.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Assimilate a recorded log and score the predictions and forecasts."""
    from twin.estimation.scoring import HORIZONS_S
    from twin.site.loader import load_site
    from twin.site.logs import read_log
    from twin.studies.plotting import figure
    from twin.studies.replay import replay, span_s
    from twin.studies.replay_report import FORECAST_NOTE, draw, parse_score_from, report
    from twin.times import HOUR_S

    horizons_s = sorted({hours * HOUR_S for hours in horizon or () if positive(hours)}) or HORIZONS_S
    site = load_site(site_file)
    log = read_log(site, log_file)
    score_from_s = parse_score_from(score_from, *span_s(log), site.info.zone)
    with progress_bar("Replaying") as progress:
        replayed = replay(site, log, withhold or (), horizons_s, progress)
    scores = report(replayed, score_from_s)
    if as_json:
        print_json(scores)
    else:
        _print(scores, FORECAST_NOTE)
    if plot:
        with figure(plot, 10) as drawing:
            draw(drawing, replayed, score_from_s)


def _print(scores: dict[str, Any], note: str) -> None:
    keys = ("readings", "refused", "predicted_rms", "predicted_bias", "predicted_max", "coverage_90")
    print_table(
        ("sensor", "readings", "refused", "RMS", "bias", "worst", "in 90 % interval"),
        (
            [f"{name} (withheld)" if row["withheld"] else name, *map(row.get, keys)]
            for name, row in scores["sensors"].items()
        ),
        f"Predicted against measured, {scores['scored_from']} to {scores['end']}",
    )
    print_table(
        ("sensor", "hours ahead", "forecasts", "RMS", "persistence", "ratio"),
        (list(row.values()) for row in scores["forecasts"]),
        f"\n{note}",
    )
    learned = [
        *scores["learned"].items(),
        *((f"{tank}: litres drawn", total) for tank, total in scores["drawn_l"].items()),
    ]
    if learned:
        print()
        print_table(("learned", "value"), learned)
    print()
    for alarm in scores["alarms"]:
        print(f"{alarm['time']}  {alarm['kind']}: {alarm['message']}")
    if not scores["alarms"]:
        print("No alarms.")
