"""What happens to a file that cannot be read any more, or not yet."""

import time
from pathlib import Path

from sensors.errors import InputError

KEPT = 3  # of each file; a failing card must not fill itself with them


def set_aside(path: Path) -> Path:
    """Renames a damaged file, with SQLite's journal if it has one, and returns the new name."""
    earlier = sorted(path.parent.glob(f"{path.name}.damaged-*[0-9]"))
    for old in earlier[: 1 - KEPT]:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{old}{suffix}").unlink(missing_ok=True)
    stamp = time.strftime("%Y%m%d-%H%M%S", time.gmtime())
    aside = path.with_name(f"{path.name}.damaged-{stamp}-{time.time_ns() % 10**9:09d}")
    if (journal := Path(f"{path}-wal")).exists():
        journal.replace(f"{aside}-wal")
    Path(f"{path}-shm").unlink(missing_ok=True)
    return path.replace(aside)


def refuse_newer(path: Path, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{path}: written by a newer thermal-twin, in format {found}; this one reads up to format {known}. "
            "Upgrade again, or give the site another state_dir"
        )
