"""What a design study returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[float], None]  # takes the share done, from 0 to 1


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]  # snake_case with units: they are the JSON keys too
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Report:
    tables: Sequence[Table]
    findings: Sequence[str]  # the answers, as plain sentences drawn from the tables
    draw: Callable[["Figure"], None]
