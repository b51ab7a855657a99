"""Column names, matched as forgivingly as is safe."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from sensors.text import as_western
from sensors.units import find_unit

_GAP = re.compile(r"(?<=\w)(?: in |[\s,/_]+)")
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)


def plain(name: str) -> str:
    """Without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name.strip()


def split_unit(header: str) -> tuple[str, str | None]:
    """`Power (kW)` gives `Power` and `kW`. The brackets may hold a unit that only the caller knows: `EUR/MWh`."""
    if match := _BRACKETED.fullmatch(header.replace("（", "(").replace("）", ")")):
        return match[1], match[2].strip()
    if match := re.fullmatch(r"(.*?\S)[\s,/_]*(°\s?[CF]|[℃℉%])", header):
        return match[1], match[2]
    return header, None


def split_suffix(header: str) -> tuple[str, str | None]:
    """`flow_l_min` gives `flow` and `l_min`: a guess, as `probe_f` need not be in Fahrenheit."""
    for gap in _GAP.finditer(header, max(len(header) - 24, 0)):
        if find_unit(header[gap.end() :]) and not header[: gap.start()].lower().endswith("per"):
            return header[: gap.start()], header[gap.end() :]
    return header, None


@dataclass(frozen=True)
class Heading:
    """What a column is called."""

    text: str  # in a file with one value a row, its labels joined by dots
    number: int | None = None  # its place in the file, from 1
    aliases: tuple[str, ...] = ()

    @cached_property
    def _forms(self) -> list[set[str]]:
        texts = {self.text, *self.aliases}
        stems = {split_unit(text)[0] for text in texts}
        return [
            {plain(text) for text in texts},
            {plain(stem) for stem in stems},
            {plain(split_suffix(text)[0]) for text in texts},
            {plain(as_western(text)) for text in texts | stems if not text.isascii()},
        ]

    def distance(self, name: str) -> int | None:
        """How far `name` is from this heading: 0 for its very text, None for no match at all."""
        if name == self.text:
            return 0
        if name.casefold() == self.text.casefold():
            return 1
        wanted, (stem, unit) = plain(name), split_unit(name)
        parts = {plain(part) for part in split_unit(self.text)[0].split(".")}
        tests = (
            *(wanted in forms for forms in self._forms),
            name == str(self.number),
            {plain(part) for part in name.split(".")} <= parts and not name.isdecimal(),
            find_unit(unit) is not None and plain(stem) in self._forms[0] | self._forms[1],
        )
        return 2 + tests.index(True) if any(tests) else None
