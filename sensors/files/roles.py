"""What each column of a table is for."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from sensors.errors import InputError
from sensors.file_options import FileOptions, find_zone
from sensors.files.dates import is_clock
from sensors.files.layout import TIME_NAME, Layout, Row, kind_of
from sensors.files.names import Heading, plain, split_unit
from sensors.files.times import TimeKind

_END = re.compile(r"(?<![a-z])(to|end|until|till|bis|do)(?![a-z])|^end")
_LABELS = {"entityid", "field", "measurement", "series", "sensor", "sensorid", "metric", "name", "topic", "tags"}
_LABELS |= {"statisticid", "variable", "channel", "probe"}
_UNITS = {"unit", "units", "unitofmeasurement"}
_FLUX_OWN = {"", "result", "table", "_start", "_stop", "_time", "_value"}
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")
VALUE_NAMES = {"state", "value"}


@dataclass(frozen=True)
class Roles:
    """Places in a row, from 0."""

    names: Row
    time: int | None  # None where `step_s` gives the time
    time_kind: TimeKind
    clock: int | None  # the time of day, where `time` holds only the date
    end: int | None  # the end of the row's interval
    labels: tuple[int, ...]  # say which series a row belongs to, in a file with one value a row
    unit: int | None
    values: tuple[int, ...]


def find_roles(header: Row | None, sample: list[Row], options: FileOptions) -> Roles:
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if options.columns is not None and any(cell.strip() for row in sample for cell in row[len(options.columns) :]):
        raise InputError(f"it has {width} columns; {options.cure('columns, with a name for each,')}")
    names = [name.strip(" \t\ufeff\u200b\u00a0") for name in header] if header else [""] * max(map(len, sample))
    cells = [[row[i].strip() for row in sample if i < len(row) and row[i].strip()] for i in range(len(names))]
    kinds = [Counter(map(kind_of, column)).most_common(1)[0][0] if column else "blank" for column in cells]
    # The first rows of a history may be those of an entity whose state is a date or a word.
    kinds = ["number" if plain(name) in VALUE_NAMES else kind for name, kind in zip(names, kinds, strict=True)]
    time = _time_place(names, kinds, cells, options)
    clock = end = None
    if time is not None and kinds[time] == "date":
        clock = None if any(":" in cell for cell in cells[time]) else _clock_place(cells, time)
        end = next((i for i, kind in enumerate(kinds) if kind == "date" and i != time and _is_end(names[i])), None)
    flux = "_time" in names
    labels = [
        i
        for i, name in enumerate(names)
        if (plain(name) in _LABELS and i != time and (kinds[i] == "text" or VALUE_NAMES & set(map(plain, names))))
        or (flux and name not in _FLUX_OWN and ("_value" in names or kinds[i] == "text"))
    ]
    unit = next((i for i, name in enumerate(names) if plain(name) in _UNITS), None)
    taken = {time, clock, end, unit, *labels, *(i for i, n in enumerate(names) if flux and n in _FLUX_OWN - {"_value"})}
    values = [i for i, kind in enumerate(kinds) if i not in taken and kind not in ("date", "duration")]
    values = [
        i
        for i in values
        if names[i] or (cells[i] and (not header or i > (time or 0))) or (not header and i < width - 1)
    ]
    kind = _time_kind(kinds[time], cells[time], options) if time is not None else "number"
    return Roles(names, time, kind, clock, end, tuple(i for i in labels if i != unit), unit, tuple(values))


def _is_end(name: str) -> bool:
    return bool(_END.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _time_place(names: Row, kinds: list[str], cells: list[Row], options: FileOptions) -> int | None:
    if (given := options.time_column) is not None:
        ranked = [
            (rank, i) for i, name in enumerate(names) if (rank := Heading(name, i + 1).distance(given)) is not None
        ]
        if not ranked:
            raise InputError(f"no column {given!r} among {names[:12]}; {options.cure('time_column to one of them')}")
        return min(ranked)[1]
    if "_time" in names:
        return names.index("_time")
    if dated := [i for i, kind in enumerate(kinds) if kind == "date"]:
        # A start before an end, a column that moves before a constant one, and UTC before the wall clock.
        return min(dated, key=lambda i: (_is_end(names[i]), len(set(cells[i])) == 1, "utc" not in names[i].lower()))
    counted = [i for i, kind in enumerate(kinds) if kind in ("number", "duration")]
    named = [i for i in counted if TIME_NAME.search(re.sub(r"[_ ](s|min|h)$", "", split_unit(names[i])[0].lower()))]
    if len(named) > 1 and {"year", "month"} <= set(map(plain, names)):
        raise InputError("its time is spread over several columns; join them into one, like 2026-01-15 06:00")
    if options.step_s is not None and not any(len(names[i]) > 1 for i in named):
        return None
    if named:
        return max(named, key=lambda i: len(names[i]) > 1)
    first = counted[0] if counted else 0
    if len(counted) > 1 and (not names[first] or kinds[first] == "duration" or _counts_up(cells[first])):
        return first
    cure = options.cure("time_column", "step_s, the seconds from row to row,")
    raise InputError(f"found no column of times, such as 2026-01-15 06:00; {cure}")


def _counts_up(cells: Row) -> bool:
    """From zero, or as an epoch does: a column of readings that happen to rise is no clock."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return numbers == sorted(set(numbers)) and (numbers[0] == 0 or numbers[0] > 1e9)


def _clock_place(cells: list[Row], date: int) -> int | None:
    return next((i for i, column in enumerate(cells) if i != date and column and is_clock(column[0])), None)


def _time_kind(kind: str, cells: Row, options: FileOptions) -> TimeKind:
    if kind == "number":
        compact = options.time_unit is None and all(_COMPACT.fullmatch(cell) for cell in cells)
        return "compact" if compact else "number"
    return "duration" if kind == "duration" else "date"


def file_zone(layout: Layout, roles: Roles, options: FileOptions) -> tzinfo:
    """The zone that the file states, above or in its header, or else the configured one."""
    if re.fullmatch(r"-?\d{1,5}", offset := layout.metadata.get("utc_offset_seconds", "")) and abs(int(offset)) < 86400:
        return timezone(timedelta(seconds=int(offset)))
    places = [place for place in (roles.time, roles.clock) if place is not None]
    heading = " ".join(row[place] for row in (roles.names, layout.units) for place in places if place < len(row))
    if (named := re.search(r"[A-Z]\w+/[A-Z][\w/]+", heading)) and (zone := find_zone(named[0])):
        return zone
    if stated := re.search(r"(?:UTC|GMT)(?![A-Z])( ?[-+]\d\d?(:?\d\d)?)?", heading.upper()):
        return find_zone(stated[1].strip() if stated[1] else "+0") or timezone(timedelta())
    if (zone := find_zone("Europe/Brussels" if "CET/CEST" in heading else options.timezone)) is None:
        raise InputError(f"unknown time zone {options.timezone!r}; {options.cure('timezone')}")
    return zone
