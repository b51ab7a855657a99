"""Read-only access to the record, safe beside a running daemon."""

import sqlite3
from collections.abc import Container, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sensors.errors import InputError
from twin.records.database import FILE_NAME, Shape, Step, is_damage, read_format, read_note, read_shapes, unpack
from twin.records.points import Point, to_ms

_PAGE_ROWS = 200  # no query stays open between pages, or a slow reader would make the journal grow
_LIMIT_S = 1e14


class DamagedRecordError(InputError):
    """The file needs setting aside, which is the writer's business."""


class Reader:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection
        self._shapes: dict[int, Shape] = {}

    def note(self, name: str) -> Any:
        return read_note(self._sql, name)

    def between(self, start_s: float, end_s: float, measurements: Container[str], gap_s: float = 0) -> Iterator[Step]:
        """Steps in the order of their times, both ends included, at least `gap_s` apart."""
        from_ms, end_ms = (to_ms(min(max(time_s, -_LIMIT_S), _LIMIT_S)) for time_s in (start_s, end_s))
        query = "SELECT time_ms, dt_ms, points FROM steps WHERE time_ms BETWEEN ? AND ? ORDER BY time_ms LIMIT ?"
        while rows := self._sql.execute(query, (from_ms, end_ms, 1 if gap_s else _PAGE_ROWS)).fetchall():
            yield from (
                Step(time_ms, dt_ms, self._points(time_ms, blob, measurements)) for time_ms, dt_ms, blob in rows
            )
            from_ms = rows[-1][0] + max(1, to_ms(gap_s))

    def after(self, step_id: int, count: int) -> list[tuple[int, list[Point]]]:
        """The next steps' ids and points, in the order of writing."""
        query = "SELECT id, time_ms, points FROM steps WHERE id > ? ORDER BY id LIMIT ?"
        rows = self._sql.execute(query, (step_id, count)).fetchall()
        return [(number, self._points(time_ms, blob, None)) for number, time_ms, blob in rows]

    def _points(self, time_ms: int, blob: bytes, measurements: Container[str] | None) -> list[Point]:
        """Empty for a damaged row, which so costs one step and no more."""
        points = []
        for row in unpack(blob) or ():
            if row[0] not in self._shapes:
                self._shapes = read_shapes(self._sql)
            name, tags, keys = self._shapes.get(row[0], ("", (), ()))
            if name and (measurements is None or name in measurements):
                points.append(Point(name, tags, time_ms + row[1], dict(zip(keys, row[2:], strict=False))))
        return points


@contextmanager
def open_record(state_dir: Path) -> Iterator[Reader | None]:
    """None where the daemon has never run. Raises `InputError` for a record that cannot be read."""
    path = Path(state_dir).absolute() / FILE_NAME
    try:
        if not path.exists():
            yield None
            return
        with closing(_connect(path)) as connection:
            yield Reader(connection) if read_format(connection, path) else None
    except (sqlite3.Error, PermissionError) as error:
        if is_damage(error):
            cure = "the daemon replaces it when it meets the damage; or stop the daemon and move the file away"
            raise DamagedRecordError(f"{path}: the record is damaged ({error}); {cure}") from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); try as the user that the daemon runs as") from None


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
    try:
        connection.execute("PRAGMA cache_size = -256")
    except sqlite3.Error as error:
        connection.close()
        journal = Path(f"{path}-wal")
        if is_damage(error) or (journal.exists() and journal.stat().st_size):
            raise
        # Even a reader needs a helper file, which a full disk or another user's folder denies it.
        # With an empty journal the main file holds everything, and can be read on its own.
        return sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
    return connection
