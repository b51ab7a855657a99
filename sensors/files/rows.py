"""Streams a table's rows in batches, past empty lines, comments, repeated headers and footers."""

import csv
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.layout import Layout, Row, kind_of, split_rows
from sensors.files.names import plain
from sensors.files.roles import Roles, find_roles

MAX_LINE_CHARS = 100_000
_BATCH_CELLS = 50_000

_log = logging.getLogger(__name__)


@dataclass
class Batch:
    """Rows under one header, each as wide as it."""

    roles: Roles
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class Lines:
    """A file's lines, counted, and without the padding that a power cut or an old editor leaves."""

    def __init__(self, file: IO[str]) -> None:
        self._file, self.number, self.cut_short = file, 0, False

    def __iter__(self) -> Iterator[str]:
        while line := self._file.readline(MAX_LINE_CHARS):
            self.number += 1
            if line[-1] != "\n":
                if len(line.strip("\0")) == MAX_LINE_CHARS:
                    raise InputError(f"line {self.number} has over {MAX_LINE_CHARS} characters; is this a table?")
                self.cut_short, line = True, line.rstrip("\x1a")
            yield line.replace("\0", "").lstrip("\ufeff")


class Rows:
    def __init__(self, file: IO[str], path: str, layout: Layout, roles: Roles, options: FileOptions) -> None:
        self._lines, self._path, self._layout, self._options = Lines(file), path, layout, options
        self._roles = roles
        self._new_header: Row | None = None
        self._skipped: list[int] = []
        self._whole = layout.skip  # the line on which the last whole row ended

    def batches(self) -> Iterator[Batch]:
        try:
            yield from (batch for batch in self._batches() if batch.rows)
        except csv.Error:
            raise InputError(f"line {self._whole + 1}: a quote is never closed; close it") from None
        if self._skipped:
            _log.warning(
                "%s: skipped %d rows that are no data, from line %d", self._path, len(self._skipped), self._skipped[0]
            )

    def _batches(self) -> Iterator[Batch]:
        lines, batch = self._lines, Batch(self._roles)
        width, time = len(self._roles.names), self._roles.time or 0
        for row in split_rows(islice(lines, self._layout.skip, None), self._layout.separator):
            if lines.number > self._whole + 1 and self._swallowed_rows(row):
                raise InputError(f"line {self._whole + 1}: a quote is never closed; close it")
            self._whole = lines.number
            if len(row) != width or not row[time][:1].isdigit() or self._new_header or lines.cut_short:
                if not self._mend(row):
                    continue
                if self._roles is not batch.roles:
                    yield batch
                    batch, width, time = Batch(self._roles), len(self._roles.names), self._roles.time or 0
            batch.rows.append(row)
            batch.lines.append(self._whole)
            if len(batch.rows) * width >= _BATCH_CELLS:
                yield batch
                batch = Batch(self._roles)
        yield batch

    def _swallowed_rows(self, row: Row) -> bool:
        """Whether the lines within a quoted cell are rows of the table, and not a note."""
        inner = (line for cell in row for line in cell.split("\n")[1:])
        return any(line.count(self._layout.separator) >= len(self._roles.names) - 1 for line in inner)

    def _mend(self, row: Row) -> bool:
        """Whether an unusual row is data after all; if so it is brought to the header's width."""
        if not any(map(str.strip, row)) or row[0].lstrip().startswith("#"):
            return False
        if self._is_header(row):
            same = list(map(plain, row)) == list(map(plain, self._roles.names))
            self._new_header = None if same or self._options.columns else row
            return False
        if self._new_header is not None:
            if not {"date", "number", "duration"} & set(map(kind_of, row)):
                return False
            self._roles, self._new_header = find_roles(self._new_header, [row], self._options), None
        if not self._is_data(row):
            self._skipped.append(self._lines.number)
            return False
        width = len(self._roles.names)
        if any(map(str.strip, row[width:])):
            cure = "quote any cell that holds the separator, such as a number with a decimal comma"
            raise InputError(f"line {self._lines.number} has {len(row)} cells under {width} headings; {cure}")
        row[:] = [*row[:width], *[""] * (width - len(row))]
        return True

    def _is_header(self, row: Row) -> bool:
        name = plain(self._roles.names[self._roles.time or 0])
        if not name:
            return list(map(plain, row)) == list(map(plain, self._roles.names))
        return name in map(plain, row)

    def _is_data(self, row: Row) -> bool:
        roles = self._roles
        if roles.time is None:
            return True
        if roles.time >= len(row):
            return False
        if self._lines.cut_short and len(row) < min(map(len, self._layout.sample[:-1]), default=0):
            return False  # the logger stopped in mid-line
        cell = row[roles.time].strip()
        return kind_of(cell) == roles.time_kind or (cell[:1].isdigit() and len(row) > 1)
