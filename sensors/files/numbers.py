"""Cells as numbers: decimal commas, grouped digits, units after the number and words for nothing."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sensors.errors import InputError
from sensors.file_options import FileOptions
from sensors.files.table import UNREADABLE, Array
from sensors.payload import STATES
from sensors.units import find_unit

NOTHING = {"unavailable", "unknown", "undefined", "nan", "null", "none", "na", "n/a", "#n/a", "n/e", "-", "--", "–"}

_SPACES = " '’"
_NUMBER = re.compile(
    rf"([-+]?)[€$£]?\s*((?:\d{{1,3}}(?:[{_SPACES}]\d{{3}}(?!\d))+|[\d.,]*\d)(?:[.,]\d*)?)([eE][-+]?\d+)?"
    r"\s*((?:[^\W\d_]|[°%€$£])[^:]{0,15})?"
)
_ACCOUNTED = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")  # negative, as (3.5) or 3.5-
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
# A mark is surely decimal unless one to three digits stand before it and exactly three after.
_DECIMAL = {
    mark: re.compile(
        rf"\{mark}(?:(?<=\d{{4}}.)\d|(?<=\b0.)\d|(?<=[.,]\d{{3}}.)(?<!\{mark}\d{{3}}.)\d|\d\d?(?!\d)|\d{{4}})"
    )
    for mark in ".,"
}


def match_number(cell: str) -> re.Match[str] | None:
    text = cell.strip().lstrip("'=").strip('"')
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\u2212–]", "-", re.sub("[º˚]", "°", text)))
    if text[-1:] in (")", "-") and (negative := _ACCOUNTED.fullmatch(text)):
        text = f"-{negative[1] or negative[2]}"
    return _NUMBER.fullmatch(text)


def decimal_mark(text: str) -> str | None:
    """The mark that the numbers in a text prove to be decimal."""
    marks = [mark for mark in ".," if mark in text and _DECIMAL[mark].search(text)]
    return max(marks, key=lambda mark: len(_DECIMAL[mark].findall(text)) if len(marks) > 1 else 0, default=None)


@dataclass
class Convention:
    """How one file writes its numbers, as far as it has shown."""

    options: FileOptions
    separator: str
    mark: str | None = None


@dataclass
class NumberParser:
    """Reads one column, a batch of cells at a time."""

    convention: Convention
    unit: str | None = None  # the first that followed a number; the others are converted to it
    strays: int = 0  # cells with text that is no usual word for nothing
    first_stray: str = ""
    _mark: str | None = field(default=None, init=False)

    def parse(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        text = "\n".join(cells)
        self._mark = self.convention.options.decimal or self._mark or decimal_mark(text)
        mark = self._mark or self.convention.mark or self._assumed_mark(text, cells, lines)
        if ("," if mark == "." else ".") not in text and "_" not in text:
            dotted = cells if mark == "." else text.replace(",", ".").split("\n")
            try:
                values = np.fromiter(map(float, dotted), float)
            except ValueError:
                pass
            else:
                if len(values) == len(cells):
                    return np.where(np.isfinite(values), values, UNREADABLE)
        known: dict[str, float] = {}
        for cell, line in zip(cells, lines, strict=True):
            if cell not in known:
                known[cell] = self._value(cell, mark, line)
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))

    def _assumed_mark(self, text: str, cells: Sequence[str], lines: Sequence[int]) -> str:
        """Where each mark could also group thousands, the file's habits decide, or else the user must."""
        separator = self.convention.separator
        usual = "," if separator == ";" else "."
        mark = next((mark for mark in ",." if re.search(rf"\d\{mark}\d", text)), None)
        if mark is None or (mark, separator) == (".", ","):
            return usual
        digits = [(match[2], line) for cell, line in zip(cells, lines, strict=True) if (match := match_number(cell))]
        doubtful = [(number, line) for number, line in digits if mark in number]
        if any(number.count(mark) > 1 for number, _ in doubtful):
            return "," if mark == "." else "."
        # Whoever writes 800 beside 1,500 does not pad decimals with zeros.
        grouped = len(doubtful) < len(digits) and any(number.endswith("0") for number, _ in doubtful)
        if not doubtful or (not grouped and mark in (usual, ".")):
            return mark if doubtful else usual
        number, line = doubtful[0]
        cure = self.convention.options.cure('decimal = "."', 'decimal = ","')
        raise InputError(f"line {line}: {number!r} may have decimals or thousands; {cure}")

    def _value(self, cell: str, mark: str, line: int) -> float:
        word = cell.strip().lower()
        if not word:
            return np.nan
        if (match := match_number(cell)) is None:
            return STATES[word] if word in STATES else self._stray(cell, line, word in NOTHING)
        sign, digits, exponent, unit = match.groups()
        digits = re.sub(f"[{_SPACES}]", "", digits)
        other = "," if mark == "." else "."
        if "." in digits and "," in digits:
            digits = digits.replace(min(".,", key=digits.index), "")
        elif _GROUPED[other].fullmatch(digits) and not exponent:
            digits = digits.replace(other, "")
        try:
            value = float(sign + digits.replace(",", ".") + (exponent or ""))
        except ValueError:
            return self._stray(cell, line)
        return value if unit in (None, "°") else self._in_first_unit(value, unit.strip(), cell, line)

    def _in_first_unit(self, value: float, symbol: str, cell: str, line: int) -> float:
        self.unit = self.unit or symbol
        if symbol == self.unit:
            return value
        unit, first = find_unit(symbol), find_unit(self.unit)
        if unit is None or first is None or (unit := unit.measuring(first.quantity)) is None:
            raise InputError(f"line {line}: {cell!r} is in a column of {self.unit}; give the column one unit")
        return (value * unit.scale + unit.offset - first.offset) / first.scale

    def _stray(self, cell: str, line: int, usual: bool = False) -> float:
        if not usual:
            self.strays += 1
            self.first_stray = self.first_stray or f"{cell[:40]!r} on line {line}"
        return UNREADABLE
