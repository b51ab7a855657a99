"""A replay's scores, as plain data and as a picture."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sensors.errors import InputError
from twin.estimation.gauge import INTERVAL_SIGMAS
from twin.estimation.results import Correction
from twin.models.base import Array
from twin.studies.replay import Replay, span_s
from twin.times import HOUR_S, iso, parse_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORECAST_NOTE = "Forecasts are given the logged inputs, so they leave out the error of weather and demand forecasts."
FRESH_SHARE = 0.1  # of a horizon: a reading that much older still stands for a forecast's start or end
MOST_PANELS = 12


def parse_score_from(text: str | None, first_s: float, last_s: float, zone: tzinfo) -> float:
    """A time, or a share of the log such as `70%` or `0.7`."""
    if text is None:
        return first_s
    try:
        share = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
        time_s = first_s + share * (last_s - first_s)
    except ValueError:
        try:
            time_s = parse_time(text, zone)
        except InputError as error:
            raise InputError(f"--score-from: {error}, or give a share such as 70%") from None
    if not time_s < last_s:
        raise InputError(f"--score-from: the log ends at {iso(last_s)}; give an earlier time, or a share such as 70%")
    return max(time_s, first_s)


def report(replay: Replay, score_from_s: float) -> dict[str, Any]:
    """Errors are in each sensor's own unit, and None where there was nothing to score."""
    (first_s, last_s), estimate = span_s(replay.log), replay.estimate
    sensors = [name for name in replay.site.sensors if name in replay.corrections]
    return {
        "start": iso(first_s),
        "end": iso(last_s),
        "scored_from": iso(score_from_s),
        "sensors": {name: _sensor_scores(replay, name, score_from_s) for name in sensors},
        "forecasts_given_logged_inputs": True,
        "forecasts": [
            _forecast_scores(replay, name, horizon_s, score_from_s)
            for name in sensors
            for horizon_s in replay.horizons_s
        ],
        "alarms": [
            {"time": iso(time_s), "kind": alarm.kind, "subject": alarm.subject, "message": alarm.message}
            for alarm, time_s in replay.alarms.items()
        ],
        "learned": dict(estimate.learned),
        "drawn_l": dict(replay.drawn_kg),
        "final": {key: {"value": value, "sigma": estimate.sigmas.get(key)} for key, value in estimate.values.items()},
    }


def rms(errors: ArrayLike) -> float | None:
    return math.sqrt(np.mean(np.square(errors))) if np.size(errors) else None


def _columns(corrections: Sequence[Correction]) -> Array:
    rows = [(c.time_s, c.measured, c.predicted, c.estimated, c.sigma, c.accepted) for c in corrections]
    return np.array(rows, dtype=float).reshape(-1, 6).T


def _sensor_scores(replay: Replay, name: str, from_s: float) -> dict[str, Any]:
    scored = [correction for correction in replay.corrections[name] if correction.time_s >= from_s]
    _, measured, predicted, estimated, sigma, accepted = _columns(scored)
    errors, withheld = predicted - measured, name in replay.withheld
    return {
        "measures": replay.site.sensors[name].measures,
        "withheld": withheld,
        "readings": len(scored),
        "refused": 0 if withheld else int(np.sum(accepted == 0)),
        "predicted_rms": rms(errors),
        "predicted_bias": float(errors.mean()) if scored else None,
        "predicted_max": float(np.abs(errors).max()) if scored else None,
        "estimated_rms": rms(estimated - measured),
        "coverage_90": float(np.mean(np.abs(errors) <= INTERVAL_SIGMAS * sigma)) if scored else None,
    }


def _forecast_scores(replay: Replay, name: str, horizon_s: float, from_s: float) -> dict[str, Any]:
    series = replay.log[name]
    made = [f for f in replay.forecasts if f.horizon_s == horizon_s and f.issued_s >= from_s]
    ends_s = np.array([(f.issued_s, f.time_s) for f in made]).reshape(-1, 2)
    rows = np.searchsorted(series.times_s, ends_s, side="right") - 1
    known = ((rows >= 0) & (ends_s - series.times_s[rows] <= FRESH_SHARE * horizon_s)).all(axis=1)
    then, now = series.values[rows[known]].T
    error, persistence = rms(np.array([f.values[name] for f in made])[known] - now), rms(then - now)
    return {
        "sensor": name,
        "horizon_h": horizon_s / HOUR_S,
        "count": len(now),
        "rms": error,
        "persistence_rms": persistence,
        "ratio": error / persistence if error is not None and persistence else None,
    }


def draw(drawing: "Figure", replay: Replay, score_from_s: float) -> None:
    """A panel for each sensor: measured, predicted with its 90 % interval, and the shortest forecast."""
    names = [name for name in replay.site.sensors if name in replay.corrections][:MOST_PANELS]
    first_s, horizon_s = span_s(replay.log)[0], min(replay.horizons_s)
    made = [forecast for forecast in replay.forecasts if forecast.horizon_s == horizon_s]
    drawing.set_figheight(1.2 + 1.7 * len(names))
    panels = drawing.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for name, axes in zip(names, panels, strict=True):
        times_s, measured, predicted, _, sigma, _ = _columns(replay.corrections[name])
        hours, reach = (times_s - first_s) / HOUR_S, INTERVAL_SIGMAS * sigma
        axes.plot(hours, measured, color="black", linewidth=1.8, label="measured")
        axes.plot(hours, predicted, color="tab:orange", linewidth=1, label="predicted, with 90 % interval")
        axes.fill_between(hours, predicted - reach, predicted + reach, color="tab:orange", alpha=0.25, linewidth=0)
        due_h, values = [(f.time_s - first_s) / HOUR_S for f in made], [f.values[name] for f in made]
        axes.plot(due_h, values, ".", color="tab:blue", markersize=2, label=f"forecast {horizon_s / HOUR_S:g} h before")
        if score_from_s > first_s:
            axes.axvspan(0, (score_from_s - first_s) / HOUR_S, color="0.93", zorder=0, label="not scored")
        for alarm, time_s in replay.alarms.items():
            if alarm.subject == name:
                axes.axvline((time_s - first_s) / HOUR_S, color="tab:red", linewidth=1)
        axes.set_title(f"{name} (withheld)" if name in replay.withheld else name, loc="left", fontsize="medium")
    panels[-1].set_xlabel(f"hours from {iso(first_s)}")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
