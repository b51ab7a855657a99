"""One reader for logs, price files and weather files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.delimited import read_delimited
from sensors.files.epw import is_epw, read_epw
from sensors.files.table import Column, Table
from sensors.reading import Series
from sensors.text import open_text

__all__ = ["Column", "FileOptions", "Table", "read_series", "read_table"]

Key = TypeVar("Key", bound=str | None)


def read_table(path: str | Path, options: FileOptions, wanted: Sequence[str] | None = None) -> Table:
    """Every column, or to save time and memory only those that may go by a `wanted` name."""
    with open_text(path, options.encoding) as file:
        try:
            if is_epw(file):
                return read_epw(file, str(path), options)
            return read_delimited(file, str(path), options, wanted)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def read_series(path: str | Path, columns: Sequence[Key], options: FileOptions) -> dict[Key, Series]:
    """Columns by name or number, in the project's units where the file states its own. None is the only column."""
    names = [name for name in columns if name is not None]
    table = read_table(path, options, names if len(names) == len(columns) else None)
    return {name: table.column(name).series() for name in columns}
