"""One result of a check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    level: Literal["ok", "warning", "fault"]
    subject: str  # a table or key of the site file, or `clock`
    message: str  # unless all is well: what is wrong, and how to mend it


def verdict(subject: str, works: bool, message: str) -> Finding:
    return Finding("ok" if works else "fault", subject, message)
