from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sensors.errors import InputError
from twin.cli.shared import AsJson, PlotFile, SiteFile, positive, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from twin.estimation.calibration import Result


def command(
    site_file: SiteFile,
    log_file: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="Measurements. Without it, the local record.")
    ] = None,
    fit: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Fit only this key, such as tank.loss_w_k. Repeatable.")
    ] = None,
    held_out: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Score on this share at the end. By default 0.3.")
    ] = None,
    days: Annotated[float | None, typer.Option(callback=positive, help="Use only the data's last days.")] = None,
    start: Annotated[str | None, typer.Option(metavar="ISO", help="When a log of elapsed times began.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the fitted values here.")] = None,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Write only what scores better, and only to the site's calibration file.")
    ] = False,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Fit the site's parameters to a log or to the local record."""
    from twin.estimation.calibration import calibrate
    from twin.estimation.calibration.saving import check_target, write_overlay
    from twin.site.loader import load_site, parse_site, read_toml
    from twin.studies.calibration_data import logged_data, recorded_data
    from twin.studies.calibration_report import as_document, draw
    from twin.studies.plotting import figure
    from twin.times import parse_time

    site = load_site(site_file)
    loaded = site.calibration.file
    if held_out is not None and not 0.05 <= held_out <= 0.9:
        raise InputError("--held-out: give a share from 0.05 to 0.9")
    if adopt and (loaded is None or out is not None):
        raise InputError(f'{site_file}: --adopt writes to [calibration] file = "..."; set that, and leave out --out')
    target = out or loaded or site_file.with_suffix(".fitted.toml")
    check_target(target)
    written = parse_site(read_toml(site_file), site_file.absolute().parent, str(site_file))
    start_s = None if start is None else parse_time(start, site.info.zone)
    log = recorded_data(site, days) if log_file is None else logged_data(site, log_file, start_s, days)
    with progress_bar("Fitting") as progress:
        try:
            result = calibrate(site, log, keys=fit or (), held_out=held_out, written=written, progress=progress)
        except InputError as error:
            raise InputError(f"{site_file} with {log_file or 'its local record'}: {error}") from None

    # The file that the site loads steers heaters, so it takes only what scores better.
    live = loaded is not None and target.resolve() == loaded.resolve()
    adopted, saved = live and result.better, None
    if adopted:
        write_overlay(saved := target, site, [v for group in result.groups if group.better for v in group.values])
    elif not adopt:
        check_target(saved := target.with_suffix(".rejected.toml") if live else target)
        write_overlay(saved, site, result.values)
    if as_json:
        print_json({"adopted": adopted, "file": saved and str(saved), **as_document(result)})
    else:
        _print(result, _outcome(site_file, saved, live, adopted))
    if plot:
        with figure(plot, 10, 2.5 + 2 * min(len(result.sensors), 8)) as drawing:
            draw(drawing, result)


def _outcome(site_file: Path, saved: Path | None, live: bool, adopted: bool) -> str:
    if saved is None:
        return "The site keeps its present values."
    if live:
        return f"Wrote {saved}, which the site loads." if adopted else f"Wrote {saved}; the site does not load it."
    place = saved.name if saved.absolute().parent == site_file.absolute().parent else saved.absolute()
    return f'Wrote {saved}. To use it, set file = "{place}" under [calibration] in {site_file}.'


def _print(result: "Result", outcome: str) -> None:
    from twin.times import iso

    print_table(
        ("key", "before", "fitted", "90 % from", "to", "identified"),
        ((v.key, v.before, v.value, v.low, v.high, "yes" if v.identified else "no") for v in result.values),
    )
    print()
    print_table(
        ("sensor", "fitted: before", "after", "held out: before", "after"),
        ((s.sensor, s.fitted_before, s.fitted_after, s.held_out_before, s.held_out_after) for s in result.sensors),
        f"Open-loop RMS error; held out from {iso(round(result.split_s))}",
    )
    print()
    if not all(value.identified for value in result.values):
        print("The data cannot identify the keys marked no: those values lean on the site file's.")
    for note in result.notes:
        print(f"Note: {note}.")
    for group in result.groups:
        verdict = "better" if group.better else "no better"
        print(f"On the held-out part the fit of {', '.join(group.assets)} is {verdict} than the present values.")
    print(outcome)
