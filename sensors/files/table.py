"""A file's contents, once read."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.files.names import Heading, plain, split_suffix, split_unit
from sensors.reading import Series
from sensors.units import Unit, find_unit

Array = NDArray[np.float64]

UNREADABLE = np.inf  # marks a cell such as `unavailable`; an empty one is NaN


@dataclass(frozen=True)
class Column:
    heading: Heading
    unit: str | None  # as the file writes it, known to us or not
    times_s: Array  # in order, but rows may share a time
    values: Array  # as written; not finite where there is none
    mean_over_s: float = 0.0  # each value is the mean over so long before its time
    unit_in_cells: bool = False  # then it surely is one; brackets in a header may hold anything

    @property
    def name(self) -> str:
        """The header without its unit."""
        return split_unit(self.heading.text)[0]

    def raw(self, blank: float | None = None) -> Series:
        """The values as written, with `blank` for the empty cells. Of rows that share a time, the last counts."""
        values = self.values if blank is None else np.where(np.isnan(self.values), blank, self.values)
        times_s, known = self.times_s, np.isfinite(values)
        if not known.all():
            times_s, values = times_s[known], values[known]
        last = np.append(times_s[1:] > times_s[:-1], True)[: len(times_s)]
        return Series(times_s, values) if last.all() else Series(times_s[last], values[last])

    def series(self, unit: Unit | None = None) -> Series:
        """In the project's units, from `unit` or else the file's. A percentage becomes a fraction."""
        raw, unit = self.raw(), unit or find_unit(self.unit) or self.unit_in_name()
        return raw if unit is None else Series(raw.times_s, raw.values * unit.scale + unit.offset)

    def unit_in_name(self) -> Unit | None:
        """The unit that ends a header such as `heater_kw`. One letter proves nothing, and `eur_mwh` is a price."""
        suffix = split_suffix(self.heading.text)[1] or ""
        unit = find_unit(suffix)
        return unit if unit and len(suffix) > 1 and unit.quantity != "energy" else None


@dataclass(frozen=True)
class Table:
    path: str
    columns: list[Column]
    metadata: Mapping[str, str] = field(default_factory=dict)  # such as latitude and longitude
    ends: Series | None = None  # where rows are intervals: each one's end, by its start
    skipped: tuple[str, ...] = ()  # the columns that were not asked for
    advice: str = ""  # what may be to blame when a name is not found
    named: bool = True  # False for a file without a header

    def find(self, name: str) -> Column | None:
        """The column that goes by a name or number, whatever its case, spaces and unit."""
        ranked = [(rank, column) for column in self.columns if (rank := column.heading.distance(name)) is not None]
        nearest = min((rank for rank, _ in ranked), default=None)
        best = [column for rank, column in ranked if rank == nearest]
        if len(best) > 1 and not all(np.array_equal(best[0].values, c.values, equal_nan=True) for c in best[1:]):
            cure = "by its full name" if len({c.heading.text for c in best}) > 1 else "by its number"
            raise InputError(f"{self.path}: {name!r} fits {_listed(best)}; set column to one of them {cure}")
        return best[0] if best else None

    def column(self, name: str | None) -> Column:
        """As `find`, but the column must be there and hold a number. None stands for the only such column."""
        filled = [column for column in self.columns if np.isfinite(column.values).any()]
        found = None if name is None else self.find(name)
        if found is None and (name is None or not self.named) and len(filled) == 1:
            return filled[0]
        if name is None:
            cause = f"it has {_listed(filled)}; set column to the one to use" if filled else "it holds no numbers"
            raise InputError(f"{self.path}: {cause}")
        if found is None:
            raise InputError(f"{self.path}: no column {name!r}; {self.hint(name)}")
        if not np.isfinite(found.values).any():
            raise InputError(f"{self.path}: column {found.heading.text!r} holds no numbers; is it the right one?")
        return found

    def hint(self, name: str) -> str:
        """The end of the message for a name that is not there."""
        if not self.named:
            return self.advice
        texts = [*(column.heading.text for column in self.columns), *self.skipped]
        stems = {plain(split_unit(text)[0]): text for text in texts}
        close = difflib.get_close_matches(plain(name), stems, n=1, cutoff=0.5)
        listing = ", ".join(map(repr, texts[:12])) + (", ..." if len(texts) > 12 else "")
        hint = f"the nearest is {stems[close[0]]!r}" if close else f"it has {listing}"
        return f"{hint} ({self.advice})" if self.advice else hint


def _listed(columns: list[Column]) -> str:
    names = [f"{c.heading.text!r}" + (f" (column {c.heading.number})" if c.heading.number else "") for c in columns]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
