"""A log, cut into stretches that the model can run through and thinned to a number of steps that a fit can afford."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sensors.reading import Series
from twin.models.base import Array
from twin.times import HOUR_S

USUAL_STEPS = 1500
MOST_STEPS = 10_000  # spent only to keep a long log hourly
DRAW_WINDOW_S = 900.0
DRAW_DROP_K = 0.6  # in that window; standing losses give a fifth of it
SETTLING_S = 1800.0
SHORTEST_STAND_S = 2 * HOUR_S
IDLE_SHARE = 0.01  # of a meter's largest reading
Span = tuple[float, float]


@dataclass(frozen=True)
class Stretch:
    """Data that one open-loop run covers, from a starting state of its own."""

    times_s: Array
    instant: Sequence[Mapping[str, float]]  # the signals at each time
    means: Sequence[Mapping[str, float]]  # and between each time and the next
    measured: Array  # (times, sensors), NaN where there is no reading


def thinning_step_s(span_s: float) -> float:
    return max(min(span_s / USUAL_STEPS, HOUR_S), span_s / MOST_STEPS)


def recorded_spans(series: Sequence[Series], span: Span) -> list[Span]:
    """The parts of a span between long silences of every series, when the heaters may have done anything."""
    times_s = _times_within(series, span)
    waits_s = np.diff(times_s)
    if not len(waits_s):
        return []
    breaks = np.nonzero(waits_s > max(3 * HOUR_S, 10 * float(np.median(waits_s))))[0]
    return [(times_s[first + 1], times_s[last]) for first, last in pairwise([-1, *breaks, len(waits_s)])]


def standing_spans(probes: Sequence[Series], charging: Sequence[Series], span: Span) -> list[Span]:
    """The long parts of a span in which a tank is not charged and no probe moves as it does in a draw.

    A draw that only lifts cold water past a cold probe goes unseen. It shows once the tank is heated, and would
    then be taken for losses.
    """
    times_s = np.arange(span[0], span[1], DRAW_WINDOW_S / 3)
    edges_s, busy = np.append(times_s, span[1]), np.zeros(len(times_s), dtype=bool)
    for probe in probes:
        means_c = _means(probe, edges_s)
        busy[3:] |= np.abs(means_c[:-3] - means_c[3:]) > DRAW_DROP_K
    for series in charging:
        busy |= _means(series, edges_s) > IDLE_SHARE * max(float(series.values.max()), 0.0)
    starts_s = [span[0], *(times_s[busy] + SETTLING_S)]
    ends_s = [*(times_s[busy] - DRAW_WINDOW_S), span[1]]
    return [part for part in zip(starts_s, ends_s, strict=True) if part[1] - part[0] >= SHORTEST_STAND_S]


def make_stretch(signals: Mapping[str, Series], readings: Sequence[Series], span: Span, step_s: float) -> Stretch:
    """Rows closer than `step_s` are merged: signals into their means, which keeps a heater's energy."""
    times_s = _times_within([*signals.values(), *readings], span)
    bins = np.floor((times_s - span[0]) / step_s + 1e-6)
    times_s = times_s[np.diff(bins, prepend=-1) > 0]
    instant = {name: series.held_at(times_s) for name, series in signals.items()}
    means = {name: _means(series, times_s) for name, series in signals.items()}
    measured = np.column_stack([_sampled(series, times_s, step_s) for series in readings])
    return Stretch(times_s, _rows(instant, len(times_s)), _rows(means, len(times_s) - 1), measured)


def without_spikes(series: Series) -> Series:
    """Drop lone readings that stand far off both neighbours' level, such as a probe's 85 °C at power-on."""
    values = series.values
    if len(values) < 20:
        return series
    level = np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
    limit = max(float(np.ptp(level)), 10 * float(np.median(np.abs(np.diff(values)))), 1.0) / 2
    kept = np.abs(values - level) <= limit
    return Series(series.times_s[kept], values[kept])


def _times_within(series: Sequence[Series], span: Span) -> Array:
    times_s = np.unique(np.concatenate([one.times_s for one in series]))
    return np.asarray(times_s[(times_s >= span[0]) & (times_s <= span[1])])


def _means(series: Series, edges_s: Array) -> Array:
    """Of a held series, between neighbouring edges."""
    if len(edges_s) < 2:
        return np.empty(0)
    first, last = np.searchsorted(series.times_s, [edges_s[0], edges_s[-1]])
    cuts_s = np.union1d(edges_s, series.times_s[first:last])
    areas = np.add.reduceat(series.held_at(cuts_s[:-1]) * np.diff(cuts_s), np.searchsorted(cuts_s, edges_s[:-1]))
    return np.asarray(areas / np.diff(edges_s))


def _sampled(series: Series, times_s: Array, step_s: float) -> Array:
    """The value at each time that has a reading within half a step."""
    near = np.searchsorted(series.times_s, times_s + step_s / 2) > np.searchsorted(series.times_s, times_s - step_s / 2)
    return np.where(near, np.interp(times_s, series.times_s, series.values), np.nan)


def _rows(columns: Mapping[str, Array], count: int) -> list[dict[str, float]]:
    return [{name: float(column[index]) for name, column in columns.items()} for index in range(count)]
