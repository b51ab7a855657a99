"""The step from a user's file to rows with a start and an end."""

from collections.abc import Sequence

import numpy as np

from sensors.errors import InputError
from sensors.files import Column, Table, read_table
from sensors.reading import Series
from sensors.units import Quantity, Unit, find_unit
from twin.forecasts.slots import Slots, implied_ends_s
from twin.models.base import Array
from twin.site.feed import Source
from twin.site.site import Site
from twin.times import DAY_S, iso, parse_time

MOST_YEARS = 20


def read(site: Site, section: Source, key: str, now_s: float, wanted: Sequence[str] | None = None) -> Table:
    options = section.file_options(site.info.zone, key, parse_time(f"{iso(now_s)[:4]}-01-01"))
    table = read_table(str(section.file), options, wanted)
    for times_s in (column.times_s for column in table.columns if column.times_s.size):
        if times_s[-1] - times_s[0] > MOST_YEARS * 366 * DAY_S:
            span = f"{iso(times_s[0])} to {iso(times_s[-1])}"
            raise InputError(f"{table.path}: it runs from {span}; mend the date, or keep at most {MOST_YEARS} years")
    return table


def as_intervals(table: Table, rows_s: Array, series: Series) -> Slots:
    """Each value lasts to the end that the file gives. `rows_s` holds every row's time, those without a value too."""
    rows_s = np.unique(rows_s)
    ends_s = implied_ends_s(rows_s)
    if table.ends is not None:
        _, rows, stated = np.intersect1d(rows_s, table.ends.times_s, return_indices=True)
        ends_s[rows] = np.minimum(table.ends.values[stated], rows_s[-1] + 366 * DAY_S)
    return Slots.from_intervals(series.times_s, ends_s[np.searchsorted(rows_s, series.times_s)], series.values)


def unit_of(table: Table, column: Column, configured: str | None, quantity: Quantity) -> Unit | None:
    """The unit that the file states, or else the configured one."""
    unit = find_unit(column.unit) or column.unit_in_name() or find_unit(configured)
    if unit is not None and unit.quantity != quantity:
        raise InputError(
            f"{table.path}: {column.heading.text!r} is in {unit.symbol}, not a unit of {quantity}; name another column"
        )
    return unit
