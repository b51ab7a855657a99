"""What a benchmark returns, and how it takes times."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

HOUSE_FILE = Path(__file__).parents[1] / "twin" / "studies" / "house.toml"
Result = TypeVar("Result")


class Unavailable(Exception):
    """The benchmark needs something that is not here. The message says how to get it."""


@dataclass(frozen=True)
class Options:
    data: Path | None = None
    days: float | None = None  # shortens the season and the year


@dataclass(frozen=True)
class Row:
    """The target applies to the ratio where `judged` says so, and otherwise to the twin's own figure."""

    work: str
    unit: str
    twin: float
    target: float
    against: str = ""
    other: float | None = None
    judged: Literal["twin at most", "other/twin at least", "twin/other at most"] = "twin at most"
    check: str = ""  # what was compared beside the figure, and how it came out
    sound: bool = True  # a figure whose check failed is a miss

    @property
    def ratio(self) -> float | None:
        if not self.other or not self.twin:
            return None
        return self.other / self.twin if self.judged == "other/twin at least" else self.twin / self.other

    @property
    def met(self) -> bool:
        figure = self.twin if self.judged == "twin at most" else self.ratio
        if figure is None or not self.sound:
            return False
        return figure >= self.target if self.judged == "other/twin at least" else figure <= self.target

    @property
    def goal(self) -> str:
        sign = "≥" if self.judged == "other/twin at least" else "≤"
        return f"{sign} {self.target:g} {self.unit if self.judged == 'twin at most' else '×'}"


def timed(work: Callable[[], Result], repeats: int = 5) -> tuple[float, Result]:
    """The least CPU time in seconds of several runs, and the last run's result."""
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        result = work()
        times_s.append(time.process_time() - started_s)
    return min(times_s), result


def memory_mib(pid: int | str = "self", field: str = "VmHWM") -> float:
    """By default the most that has been resident. `VmRSS` is what is resident now."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:")) / 1024
