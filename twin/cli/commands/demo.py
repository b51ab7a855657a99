from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli.shared import AsJson, positive, print_json, print_table, progress_bar

WATCHING_SPEED = 300.0


def command(
    days: Annotated[
        float | None, typer.Option(callback=positive, help="End after this many simulated days, not at Ctrl-C.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(callback=positive, help=f"Times real time: {WATCHING_SPEED:g}, or with --days as fast as it can."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="ISO", help="The simulated start; by default now.")] = None,
    step: Annotated[float, typer.Option(metavar="SECONDS", min=1, max=300, help="Simulated time between steps.")] = 180,
    seed: Annotated[int, typer.Option(min=0, help="Picks another house, household and sky.")] = 0,
    port: Annotated[int, typer.Option(min=0, max=65535, help="For the web page; 0 takes any free one.")] = 8470,
    influxdb: Annotated[
        str | None, typer.Option(metavar="URL", help="Also log to this InfluxDB 1.x, database twin.")
    ] = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the record here afterwards.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run the real daemon against a simulated house."""
    from contextlib import nullcontext

    from twin.service.process import log_to_stderr, stopped_by_signals
    from twin.studies.demo.run import Options, prepared
    from twin.studies.house import house_site
    from twin.studies.plan_report import parse_start_s

    log_to_stderr()
    speed = speed or (None if days else WATCHING_SPEED)
    options = Options(days, speed, parse_start_s(house_site(), start), step, seed, port, influxdb, state_dir)
    with (
        progress_bar("Simulating") if days else nullcontext() as progress,
        prepared(options, progress) as demo,
        stopped_by_signals(demo.daemon.stop),
    ):
        demo.daemon.run()
    (print_json if as_json else _print_summary)(demo.summary.result())


def _print_summary(result: dict[str, Any]) -> None:
    share = "" if result["offpeak_share"] is None else f", {result['offpeak_share']:.0%} of it off-peak"
    print("{days:g} simulated days: {energy_kwh} kWh for {cost} {currency}".format(**result) + f"{share}\n")
    comfort = ((point, c["below_kh"], f"{c['in_band_share']:.0%}") for point, c in result["comfort"].items())
    print_table(("kept", "K·h too cold", "in its band"), comfort, "Comfort")
    kinds = ("next_reading", "1h", "1h_persistence", "6h", "6h_persistence", "24h", "24h_persistence")
    errors = ((asset, *(e.get(f"{kind}_rms_k") for kind in kinds)) for asset, e in result["forecast_error"].items())
    print_table(("asset", *(kind.replace("_", " ") for kind in kinds)), errors, "\nForecast error, RMS in K")
    print(f"\nAlarms: {', '.join(result['alarms']) or 'none'}")
