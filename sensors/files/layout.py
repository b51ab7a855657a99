"""Finds, in the first lines of a file, its separator, its header and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.dates import DURATION, parse_stamp, split_span
from sensors.files.names import plain, split_unit
from sensors.files.numbers import NOTHING, match_number
from sensors.payload import STATES
from sensors.units import find_unit

Row = list[str]

TIME_NAME = re.compile(
    r"time|date|datum|czas|zeit|epoch|unix|elapsed|changed|^(t|ts|data|secs?|seconds|min|minutes?|hours?|days?)$"
)

_MOST_TITLES = 30
_SEPARATORS = ("\t", ";", "|", ",", " ")  # the rarer first: commas also stand in numbers, and spaces in times
_STATISTICS = {"avg", "average", "mean", "smp", "tot", "min", "max", "std"}  # a data logger's third header row
_OTHER_UNITS = {
    "€",
    "$",
    "£",
    "zł",
    "mm",
    "hpa",
    "s",
    "sec",
    "seconds",
    "min",
    "minutes",
    "h",
    "hours",
    "d",
    "days",
    "ms",
    "ts",
    "utc",
}


@dataclass(frozen=True)
class Layout:
    separator: str
    skip: int  # lines before the first row of data
    header: Row | None
    units: Row  # from a row of their own
    sample: list[Row]  # the first rows of data
    metadata: dict[str, str]


def split_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """One row for each line, but for a line break within quotes."""
    if separator == " ":  # a run of blanks separates, but not the one between a date and its time
        lines = (re.sub(r"(\d[-./]\d+) +(?=\d\d?:\d\d)", r"\1T", line.strip().replace("\t", " ")) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """`blank`, `date`, `duration`, `number`, `nothing` (a word for a missing value) or `text`."""
    word = cell.strip().lower()
    if not word:
        return "blank"
    if parse_stamp(split_span(word)[0]):
        return "date"
    if DURATION.fullmatch(word):
        return "duration"
    if match_number(word) or word in STATES:
        return "number"
    return "nothing" if word in NOTHING else "text"


def find_layout(lines: list[str], options: FileOptions) -> Layout:
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    if not filled:
        raise InputError("the file is empty")
    if filled[0].lstrip()[:1] in ("{", "<") or filled[0].lstrip()[:2] in ("[{", "[\n"):
        raise InputError("this is JSON or markup, not a table; export it as CSV")
    declared = re.match(r'"?sep=(.)', filled[0], re.IGNORECASE)
    separator = options.separator or (declared[1] if declared else _separator(filled, options))
    rows = [next(split_rows([line.rstrip("\n")], separator), []) for line in lines]
    numbers = _data_rows(rows)
    if not numbers:
        raise InputError("found no row with a time and a number; a file needs one row for each time")
    sample = [rows[number] for number in numbers]
    above = [[cell.strip() for cell in row] for row in rows[: numbers[0]] if any(map(str.strip, row))]
    header, units = _header(above, sample)
    if options.columns is not None:
        header = list(options.columns)
    return Layout(separator, numbers[0], header, units, sample, _metadata(above))


def _separator(lines: list[str], options: FileOptions) -> str:
    """The one that cuts the most lines into times and numbers."""

    def share(separator: str) -> float:
        rows = [next(split_rows([line.rstrip("\n")], separator), []) for line in lines[-60:]]
        return sum(sum(kind_of(cell) != "text" for cell in row) > 1 for row in rows) / len(rows)

    whole = sum(kind_of(line.strip().strip('"')) == "number" for line in lines[-60:]) > len(lines[-60:]) / 2
    several = len(options.columns or ()) > 1 or re.search(r"[^\W\d].*,", lines[0])
    if whole and options.step_s is not None and not several:
        return ";"  # one column, whose commas are decimal
    shares = {separator: share(separator) for separator in _SEPARATORS}
    best = max(shares.values())
    return next(separator for separator in _SEPARATORS if shares[separator] >= best / 2) if best else ","


def _data_rows(rows: list[Row]) -> list[int]:
    """The rows below the titles that have their time where most have it."""
    marks = {number: mark for number, row in enumerate(rows) if (mark := _time_mark(row))}
    if not marks:
        return []
    start = _end_of_titles(rows, list(marks))
    counts = Counter(mark for number, mark in marks.items() if number >= start)
    kind, place = max(counts, key=lambda mark: counts[mark] * (3 if mark[0] == "date" else 1))
    return [n for n in marks if n >= start and place < len(rows[n]) and kind_of(rows[n][place]) == kind]


def _end_of_titles(rows: list[Row], marked: list[int]) -> int:
    """A title may hold a date or a number, as `Exported,2026-01-15` does: it shows by the header that follows it."""
    wordy = [n for n, row in enumerate(rows[: marked[-1]]) if _is_wordy(row) and row not in rows[:n]]
    headed = any(number < marked[0] and _names_time(rows[number]) for number in wordy)
    start = 0
    for header in (number for number in wordy if number > marked[0]):
        first = rows[next(number for number in marked if number > header)]
        before = [rows[number] for number in marked if start <= number < header]
        alike = [row for row in before if kind_of(row[0]) == kind_of(first[0]) and any(row[1:])]
        titles = ("text", "number") if _names_time(rows[header]) else ("text",)
        if len(before) > _MOST_TITLES or any(headed or kind_of(row[0]) not in titles for row in alike):
            break
        start = header
    return start


def _is_wordy(row: Row) -> bool:
    kinds = [kind_of(cell) for cell in row if cell.strip()]
    return (
        len(kinds) > 1 and kinds.count("text") > len(kinds) / 2 and not row[0].startswith("#") and not _time_mark(row)
    )


def _names_time(row: Row) -> bool:
    return any(TIME_NAME.search(cell.lower()) and "zone" not in cell.lower() for cell in row)


def _time_mark(row: Row) -> tuple[str, int] | None:
    if not row or row[0].lstrip().startswith("#"):
        return None
    kinds = [kind_of(cell) for cell in row]
    return next(((kind, kinds.index(kind)) for kind in ("date", "duration", "number") if kind in kinds), None)


def _header(above: list[Row], sample: list[Row]) -> tuple[Row | None, Row]:
    """The nearest row above the data that names most of its columns, and the row of units if it has one."""
    width = Counter(max(i + 1 for i, cell in enumerate(row) if cell.strip()) for row in sample).most_common(1)[0][0]
    units: Row = []
    candidates: list[Row] = []
    for row in reversed(above):
        words = [cell for cell in row if cell]
        if len(row) < min(width, 2) or row[0].lower().startswith("sep="):
            continue
        if len(words) == 1 and row[0] and width > 1:  # a title, padded by a spreadsheet
            continue
        below_names = row is not above[0] and not candidates
        if below_names and _is_filler(words):
            continue
        if below_names and not units and _are_units(words):
            units = [cell.strip("()[]- ") for cell in row]
        elif len(words) >= width / 2:
            candidates.append(row)
    if header := next((row for row in candidates if not row[0].startswith("#")), None):
        return header, units
    for row in candidates:  # a header written as a comment
        names = [row[0].lstrip("# "), *row[1:]]
        if len(names := names[1:] if len(names) > len(sample[0]) and not names[0] else names) == len(sample[0]):
            return names, units
    return (units, []) if units else (None, [])


def _is_filler(words: Row) -> bool:
    """A rule under the header, or a data logger's row of statistics. One row may also name `min` and `max` columns."""
    statistics = [word.lower() for word in words if word.lower() in _STATISTICS]
    repeated = len(statistics) > len(words) / 2 and len(set(statistics)) < len(statistics)
    return repeated or len(statistics) == len(words) or not "".join(words).strip("-=_: ")


def _are_units(words: Row) -> bool:
    bare = [word.strip("()[] ") for word in words if word not in NOTHING]
    if any(split_unit(word)[1] for word in words if find_unit(word) is None):  # names, each with its unit
        return False
    known = sum(find_unit(word) is not None or word.lower() in _OTHER_UNITS or "/" in word for word in bare)
    return known > len(bare) / 2 or all(word[0] in "([" for word in words) or (known > 0 and "°" in "".join(words))


def _metadata(above: list[Row]) -> dict[str, str]:
    """Open-Meteo puts a small table of its own above the header."""
    for names, values in pairwise(above):
        if "latitude" in map(plain, names):
            return {name.lower(): value for name, value in zip(names, values, strict=False) if name}
    return {}
