"""An asset's inner field, thinned to a profile along each axis."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from twin.models.base import Array, Section2D
from twin.records.points import Point, point
from twin.records.state import rounded

LAYERS = 12


def profile_points(sections: Mapping[str, Section2D], time_s: float) -> Iterator[Point]:
    for asset, cut in sections.items():
        area_m2 = np.outer(np.diff(cut.y_edges_m), np.diff(cut.x_edges_m))
        melt = np.full_like(area_m2, np.nan) if cut.melt_fraction is None else cut.melt_fraction
        cells = np.stack([area_m2, cut.temperature_c, melt])
        for label, edges_m, along in ((cut.y_label, cut.y_edges_m, cells), (cut.x_label, cut.x_edges_m, cells.mT)):
            axis = re.split(r"[,(;]", label)[0].strip()  # without its unit
            for number, (middle_m, fields) in enumerate(_layers(edges_m, along), 1):
                place = {"layer": f"{number:02d}", "position_m": f"{round(middle_m, 3) + 0.0:g}"}
                yield point("profile", time_s, fields, asset=asset, axis=axis, **place)


def _layers(edges_m: Array, cells: Array) -> Iterator[tuple[float, dict[str, float | None]]]:
    """`cells` holds area, temperature and melt fraction, each with the axis first."""
    count = len(edges_m) - 1
    if count < 2:
        return
    for rows in np.array_split(np.arange(count), min(count, LAYERS)):
        area_m2, temperature_c, melt = cells[:, rows]
        middle_m = (edges_m[rows[0]] + edges_m[rows[-1] + 1]) / 2
        if (mean_c := _mean(temperature_c, area_m2)) is not None:
            yield middle_m, {"mean_c": mean_c, "melt_fraction": _mean(melt, area_m2)}


def _mean(values: Array, area_m2: Array) -> float | None:
    filled = np.isfinite(values) & (area_m2 != 0)
    return rounded(float(values[filled] @ area_m2[filled] / area_m2[filled].sum()), 3) if filled.any() else None
