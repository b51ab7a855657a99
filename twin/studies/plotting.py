"""Figures, for those who have installed the `plot` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensors.errors import InputError
from twin.models.base import Section2D

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@contextmanager
def figure(path: Path, width_in: float = 9, height_in: float = 5) -> Iterator["Figure"]:
    """A blank figure that is saved when the block ends."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("plots need matplotlib; install it with: pip install matplotlib") from None
    from matplotlib import rc_context

    # Names from the site file stay text even where they hold dollar signs.
    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        drawing = Figure(figsize=(width_in, height_in), dpi=100, layout="constrained")
        yield drawing
        try:
            drawing.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: the plot cannot be written: {error}") from None


def draw_section(axes: "Axes", section: Section2D) -> None:
    field = np.ma.masked_invalid(section.temperature_c)
    mesh = axes.pcolormesh(section.x_edges_m, section.y_edges_m, field, cmap="inferno")
    axes.figure.colorbar(mesh, ax=axes, label="°C")
    axes.set(xlabel=section.x_label, ylabel=section.y_label)
