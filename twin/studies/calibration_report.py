"""A calibration's result as JSON and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from twin.estimation.calibration.result import Result, SensorFit
from twin.times import DAY_S, HOUR_S, iso

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 8


def as_document(result: Result) -> dict[str, Any]:
    parameters = {
        value.key: {name: getattr(value, name) for name in ("before", "value", "sigma", "low", "high", "identified")}
        for value in result.values
    }
    sensors = {
        sensor.sensor: {
            "measures": sensor.measures,
            "fitted_rms": {"before": sensor.fitted_before, "after": sensor.fitted_after},
            "held_out_rms": {"before": sensor.held_out_before, "after": sensor.held_out_after},
        }
        for sensor in result.sensors
    }
    return {
        "better": result.better,
        "held_out_from": iso(round(result.split_s)),
        "parameters": parameters,
        "unidentified": [value.key for value in result.values if not value.identified],
        "sensors": sensors,
        "groups": [{"assets": list(g.assets), "error_ratio": g.error_ratio, "better": g.better} for g in result.groups],
        "notes": list(result.notes),
    }


def draw(figure: "Figure", result: Result) -> None:
    """Each sensor against the open-loop runs before and after."""
    sensors = [sensor for sensor in result.sensors if len(sensor.times_s)][:MOST_PANELS]
    start_s, end_s = min(s.times_s[0] for s in sensors), max(s.times_s[-1] for s in sensors)
    unit, unit_s = ("days", DAY_S) if end_s - start_s > 3 * DAY_S else ("hours", HOUR_S)
    panels = figure.subplots(len(sensors), 1, sharex=True, squeeze=False)[:, 0]
    for axes, sensor in zip(panels, sensors, strict=True):
        axes.axvspan((result.split_s - start_s) / unit_s, (end_s - start_s) / unit_s, color="0.93", label="held out")
        _draw_sensor(axes, sensor, start_s, unit_s)
    panels[-1].set_xlabel(f"{unit} from {iso(round(start_s))}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)


def _draw_sensor(axes: "Axes", sensor: SensorFit, start_s: float, unit_s: float) -> None:
    waits_s = np.diff(sensor.times_s)
    gaps = np.nonzero(waits_s > 10 * np.median(waits_s if len(waits_s) else 0))[0] + 1
    times = np.insert((sensor.times_s - start_s) / unit_s, gaps, np.nan)
    for label, values, colour in (
        ("measured", sensor.measured, "black"),
        ("before", sensor.before, "tab:orange"),
        ("after", sensor.after, "tab:blue"),
    ):
        axes.plot(times, np.insert(values, gaps, np.nan), color=colour, linewidth=1.1, label=label)
    title = f"{sensor.sensor} ({sensor.measures})"
    if sensor.held_out_after is not None:
        title += f": held-out RMS error {sensor.held_out_before:.3g} before, {sensor.held_out_after:.3g} after"
    axes.set_title(title, loc="left", fontsize=10)
