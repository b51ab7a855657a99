"""Delimited text, with a column for each series or with one value a row."""

import logging
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.layout import Layout, Row, find_layout, kind_of
from sensors.files.names import Heading, plain, split_unit
from sensors.files.numbers import Convention, NumberParser, decimal_mark
from sensors.files.roles import VALUE_NAMES, Roles, file_zone, find_roles
from sensors.files.rows import Batch, Lines, Rows
from sensors.files.table import Array, Column, Table
from sensors.files.timeline import Timeline
from sensors.text import LEGACY
from sensors.units import find_unit

MAX_SERIES = 5000
MAX_VALUES = 100_000_000
_SAMPLE_LINES = 300

_log = logging.getLogger(__name__)


@dataclass
class _Growing:
    heading: Heading
    unit: str | None
    parser: NumberParser
    values: "array[float]" = field(default_factory=lambda: array("d"))


@dataclass
class _Group:
    """Rows that share their header and labels, and so their times."""

    timeline: Timeline
    columns: dict[int, _Growing]


def read_delimited(file: IO[str], path: str, options: FileOptions, wanted: Sequence[str] | None) -> Table:
    layout = find_layout(list(islice(Lines(file), _SAMPLE_LINES)), options)
    roles = find_roles(layout.header, layout.sample, options)
    file.seek(0)
    collector = _Collector(layout, roles, options, wanted if layout.header else None)
    for batch in Rows(file, path, layout, roles, options).batches():
        collector.add(batch)
    advice = ""
    if layout.header is None:
        advice = f"the file has no header, so give column as a number, or {options.cure('columns = [...]')}"
    elif getattr(file, "encoding", None) == LEGACY and not "".join(roles.names).isascii():
        advice = f"the file was read as {LEGACY}; if it is not, {options.cure('encoding')}"
    return collector.table(path, advice)


class _Collector:
    def __init__(self, layout: Layout, roles: Roles, options: FileOptions, wanted: Sequence[str] | None) -> None:
        self._layout, self._wanted = layout, wanted
        cells = (row[place] for row in layout.sample for place in roles.values if place < len(row))
        numbers = "\n".join(cell for cell in cells if kind_of(cell) == "number")
        self._convention = Convention(options, layout.separator, decimal_mark(numbers))
        self._groups: dict[tuple[tuple[str, ...], tuple[str, ...]], _Group] = {}
        self._skipped: list[str] = []
        self._values = 0

    def add(self, batch: Batch) -> None:
        roles = batch.roles
        parts = {(): batch} if not roles.labels else _by_labels(batch)
        for labels, part in parts.items():
            key = (tuple(roles.names), labels)
            if key not in self._groups:
                self._groups[key] = self._new_group(roles, labels, part.rows[0])
            group = self._groups[key]
            if group.columns:
                group.timeline.add(part)
            for place, column in group.columns.items():
                column.values.frombytes(column.parser.parse([row[place] for row in part.rows], part.lines).tobytes())
                self._values += len(part.rows)
        if self._values > MAX_VALUES:
            raise InputError(f"it holds over {MAX_VALUES:,} values; export a shorter span or fewer columns")

    def _new_group(self, roles: Roles, labels: tuple[str, ...], first: Row) -> _Group:
        if (len(self._groups) + 1) * len(roles.values) > MAX_SERIES:
            raise InputError(f"it holds over {MAX_SERIES} series; export only those that the site uses")
        columns = {}
        for place in roles.values:
            heading = _heading(roles, labels, place)
            if self._wanted is None or any(heading.distance(name) is not None for name in self._wanted):
                columns[place] = _Growing(
                    heading, self._unit(roles, heading, place, first), NumberParser(self._convention)
                )
            else:
                self._skipped.append(heading.text)
        zone = file_zone(self._layout, roles, self._convention.options)
        return _Group(Timeline(roles, self._layout, zone, self._convention), columns)

    def _unit(self, roles: Roles, heading: Heading, place: int, first: Row) -> str | None:
        stated = [*self._layout.units[place : place + 1], split_unit(roles.names[place])[1]]
        if roles.unit is not None:
            stated.append(first[roles.unit].strip())
        # Home Assistant names an InfluxDB measurement after its unit.
        stated += [part for part in heading.text.split(".")[:-1] if find_unit(part) and part not in ("C", "F", "K")]
        return next((unit for unit in stated if find_unit(unit)), None) or next(filter(None, stated), None)

    def table(self, path: str, advice: str) -> Table:
        groups = [group for group in self._groups.values() if group.columns]
        Timeline.agree([group.timeline for group in groups])
        columns: list[Column] = []
        ends = None
        for group in groups:
            times_s, order, ends = group.timeline.finish()
            columns += [_finished(path, column, times_s, order) for column in group.columns.values()]
        named = self._layout.header is not None
        return Table(
            path, _joined(columns, len(groups)), self._layout.metadata, ends, tuple(self._skipped), advice, named
        )


def _by_labels(batch: Batch) -> dict[tuple[str, ...], Batch]:
    parts: dict[tuple[str, ...], Batch] = {}
    places = batch.roles.labels
    for row, line in zip(batch.rows, batch.lines, strict=True):
        labels = tuple([row[place].strip() for place in places])
        part = parts.get(labels) or parts.setdefault(labels, Batch(batch.roles))
        part.rows.append(row)
        part.lines.append(line)
    return parts


def _heading(roles: Roles, labels: tuple[str, ...], place: int) -> Heading:
    name = roles.names[place]
    if not labels:
        return Heading(name or f"column {place + 1}", place + 1)
    # InfluxDB 1.x writes all tags into one cell, as `key=value,key=value`.
    parts = [tag.rpartition("=")[2] for label in labels for tag in (label.split(",") if "=" in label else [label])]
    own = [] if plain(split_unit(name)[0]) in VALUE_NAMES else [name]
    text = ".".join(part for part in (*parts, *own) if part)
    return Heading(text, None, () if own else (f"{text}.{name}",))


def _finished(path: str, column: _Growing, times_s: Array, order: NDArray[np.intp] | None) -> Column:
    values, parser = np.frombuffer(column.values), column.parser
    if parser.strays and np.isfinite(values).any():
        _log.warning(
            "%s: %r has text, such as %s, which counts as missing", path, column.heading.text, parser.first_stray
        )
    values = values if order is None else values[order]
    return Column(column.heading, parser.unit or column.unit, times_s, values, unit_in_cells=bool(parser.unit))


def _joined(columns: list[Column], groups: int) -> list[Column]:
    """A series that goes on under another header, as in files that were appended to each other, is one column."""
    if groups == 1:
        return columns
    pieces: dict[tuple[str, str | None], list[Column]] = {}
    for column in columns:
        pieces.setdefault((normalize("NFKC", column.heading.text).casefold(), column.unit), []).append(column)
    joined = []
    for first, *others in pieces.values():
        if others:
            times_s = np.concatenate([piece.times_s for piece in (first, *others)])
            values = np.concatenate([piece.values for piece in (first, *others)])
            order = np.argsort(times_s, kind="stable")
            first = replace(first, times_s=times_s[order], values=values[order])
        joined.append(first)
    return joined
