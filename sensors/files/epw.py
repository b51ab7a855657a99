"""EnergyPlus weather files. Each row is stamped with the end of its interval, in standard time."""

import calendar
import csv
import re
from datetime import UTC, datetime
from typing import IO

import numpy as np

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.names import Heading
from sensors.files.table import Array, Column, Table

# Place in the row, name, unit, and the value from which on it means "missing".
_FIELDS = (
    (6, "air_c", "C", 99.9, ("temperature", "dry bulb temperature", "dry bulb")),
    (7, "dew_point_c", "C", 99.9, ()),
    (8, "relative_humidity", "%", 999, ()),
    (9, "pressure_pa", "Pa", 999_999, ()),
    (12, "infrared_w_m2", "W/m2", 9999, ("horizontal infrared radiation intensity",)),
    (13, "ghi_w_m2", "W/m2", 9999, ("global horizontal radiation",)),
    (14, "dni_w_m2", "W/m2", 9999, ("direct normal radiation",)),
    (15, "dhi_w_m2", "W/m2", 9999, ("diffuse horizontal radiation",)),
    (21, "wind_m_s", "m/s", 999, ("wind speed",)),
    (22, "cloud_fraction", None, 99, ("total sky cover", "cloud cover")),
)
_HEAD_CHARS = 65536
_LOCATION = re.compile(r'^"?LOCATION[" ]*([,;\t])', re.IGNORECASE | re.MULTILINE)
_SKY_COVER = 22  # in tenths
_PLACES = (0, 1, 2, 3, *(place for place, *_ in _FIELDS))


def is_epw(file: IO[str]) -> bool:
    head = file.read(_HEAD_CHARS)
    file.seek(0)
    return bool(_LOCATION.search(head)) and "DATA PERIODS" in head.upper()


def read_epw(file: IO[str], path: str, options: FileOptions) -> Table:
    """The months of a typical year come from many years: they are moved into the year of `options.start_s`."""
    metadata, per_hour, rows = _parse(file)
    years = rows[:, 0].astype(int)
    if typical := bool(np.any((np.diff(years) != 0) & (np.diff(rows[:, 1]) >= 0))):
        year = datetime.fromtimestamp(options.start_s, UTC).year
        rows = rows[calendar.isleap(year) | (rows[:, 1] != 2) | (rows[:, 2] != 29)]
        years = np.full(len(rows), year)
    months = ((years - 1970) * 12 + rows[:, 1].astype(int) - 1).astype("datetime64[M]")
    hours = (rows[:, 2] - 1) * 24 + rows[:, 3] - 1 + (np.arange(len(rows)) % per_hour + 1) / per_hour
    times_s = months.astype("datetime64[s]").astype(float) + hours * 3600 - float(metadata["utc_offset_seconds"])
    order = np.argsort(times_s, kind="stable")
    columns = []
    for (place, name, unit, missing, aliases), written in zip(_FIELDS, rows[order, 4:].T, strict=True):
        values = np.where(written < missing, written / (10 if place == _SKY_COVER else 1), np.nan)
        mean_over_s = 3600 / per_hour if unit == "W/m2" else 0.0
        columns.append(Column(Heading(name, place + 1, aliases), unit, times_s[order], values, mean_over_s))
    return Table(path, columns, {**metadata, "format": "epw", **({"typical_year": "true"} if typical else {})})


def _parse(file: IO[str]) -> tuple[dict[str, str], int, Array]:
    location = _LOCATION.search(file.read(_HEAD_CHARS))
    file.seek(0)
    reader = csv.reader(file, delimiter=location[1] if location else ",", skipinitialspace=True)
    metadata, per_hour, rows = {}, 0, []
    try:
        for row in reader:
            word = row[0].strip("\ufeff ").upper() if row else ""
            if word == "LOCATION":
                metadata = _location(row)
            elif word == "DATA PERIODS":
                per_hour = max(int(_number(row[2])), 1)
            elif per_hour and word[:1].isdigit():
                rows.append(_numbers(row))
    except (ValueError, IndexError, OverflowError, csv.Error):
        raise InputError(f"line {reader.line_num}: not a whole EPW row; mend it, or fetch the file again") from None
    if not rows or not metadata:
        raise InputError("this EPW file has no location or no rows; fetch it again")
    return metadata, per_hour, np.array(rows)


def _location(row: list[str]) -> dict[str, str]:
    latitude, longitude, offset_h, elevation = (_number(row[place]) for place in range(6, 10))
    place = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
    return {"location": row[1], "utc_offset_seconds": str(round(offset_h * 3600))} | {
        key: str(value) for key, value in place.items()
    }


def _numbers(row: list[str]) -> list[float]:
    year, month, day, hour, *_ = numbers = [_number(row[place]) for place in _PLACES]
    if not (1 <= year <= 2200 and 1 <= month <= 12 and 1 <= day <= 31 and 1 <= hour <= 24):
        raise ValueError("no such time")
    return numbers


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if cell.strip() else np.nan
