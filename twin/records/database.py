"""The record's file format, and the connection that writes it.

A step is one row, so that a commit touches few pages. Its `points` are zlib over a JSON list of
`[shape, milliseconds after the step, value, ...]`; the shape names the measurement, tags and fields.
`id` rises in the order of writing whatever the clock does: it is the outbox's order.
"""

import json
import sqlite3
import uuid
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from twin.records.damage import refuse_newer
from twin.records.points import Point, Tags
from twin.records.state import compact

FORMAT = 1
FILE_NAME = "record.sqlite"
_SCHEMA = (
    "CREATE TABLE steps (id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL UNIQUE, dt_ms INTEGER NOT NULL,"
    " points BLOB NOT NULL)",
    "CREATE TABLE shapes (id INTEGER PRIMARY KEY, shape TEXT NOT NULL)",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
)
_PRUNE_ROWS = 500  # at a time, which keeps the journal small

Shape = tuple[str, Tags, tuple[str, ...]]


class Step(NamedTuple):
    time_ms: int
    dt_ms: int
    points: list[Point]


def pack(value: object) -> bytes:
    return zlib.compress(compact(value).encode(errors="replace"))


def unpack(blob: bytes) -> Any:
    """None where the bytes are damaged."""
    try:
        return json.loads(zlib.decompress(blob))
    except (zlib.error, ValueError, TypeError):
        return None


def is_damage(error: Exception) -> bool:
    """Whether the file itself is at fault, rather than the disk, a lock or a permission."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    signs = ("malformed", "no such table", "unsupported file format", "Could not decode")
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or any(sign in str(error) for sign in signs)


def read_format(connection: sqlite3.Connection, path: Path) -> int:
    """0 for a file that is still empty."""
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    refuse_newer(path, found, FORMAT)
    return found


def read_shapes(connection: sqlite3.Connection) -> dict[int, Shape]:
    rows = connection.execute("SELECT id, shape FROM shapes").fetchall()
    try:
        parsed = [(number, *json.loads(text)) for number, text in rows]
        return {number: (name, tuple(map(tuple, tags)), tuple(keys)) for number, name, tags, keys in parsed}
    except (ValueError, TypeError):
        raise sqlite3.DatabaseError("the table of shapes is malformed") from None


def read_note(connection: sqlite3.Connection, name: str) -> Any:
    row = connection.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
    return unpack(row[0]) if row else None


class Database:
    """Raises `sqlite3.Error` or `OSError`; after either, close it and open another."""

    def __init__(self, state_dir: Path) -> None:
        state_dir.mkdir(parents=True, exist_ok=True)
        path = state_dir / FILE_NAME
        self._sql = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            self._prepare(path)
            self._shapes = {shape: number for number, shape in read_shapes(self._sql).items()}
            self.last_id: int = self._value("SELECT max(id) FROM steps") or 0
        except Exception:
            self._sql.close()
            raise

    def write(self, steps: Iterable[Step], notes: Mapping[str, bytes]) -> None:
        """One transaction, durable on return. A step replaces any that has the same time."""
        with self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            for step in steps:
                rows = [[self._shape_id(p), p.time_ms - step.time_ms, *p.fields.values()] for p in step.points]
                self.last_id += 1
                row = (self.last_id, step.time_ms, step.dt_ms, pack(rows))
                self._sql.execute("INSERT OR REPLACE INTO steps VALUES (?, ?, ?, ?)", row)
            for name, packed in notes.items():
                self._write_note(name, packed)

    def prune_older(self, time_ms: int, keep_steps: int) -> None:
        """Spares the last `keep_steps`, so that a clock that leaps ahead cannot wipe the history."""
        while self._delete("id <= ? AND time_ms < ?", self.last_id - max(keep_steps, 1), time_ms):
            pass

    def prune_to(self, size_bytes: float) -> None:
        """Freed pages are used again, so the file stops growing."""
        while self.used_bytes() > size_bytes and self._delete("id < ?", self.last_id, rows=50):
            pass

    def used_bytes(self) -> int:
        pages = self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count")
        return int(pages * self._value("PRAGMA page_size"))

    def close(self) -> None:
        self._sql.close()

    def _prepare(self, path: Path) -> None:
        found = read_format(self._sql, path)
        # Small pages, because each commit rewrites several that it barely changes.
        for setting in (
            "page_size = 1024",
            "journal_mode = WAL",
            "synchronous = FULL",
            "secure_delete = OFF",
            "journal_size_limit = 2000000",
            "cache_size = -256",
        ):
            self._sql.execute(f"PRAGMA {setting}")
        if found:
            return
        with self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            for statement in (*_SCHEMA, f"PRAGMA user_version = {FORMAT}"):
                self._sql.execute(statement)
            self._write_note("identity", pack(uuid.uuid4().hex))

    def _write_note(self, name: str, packed: bytes) -> None:
        self._sql.execute(
            "INSERT INTO notes VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value",
            (name, packed),
        )

    def _shape_id(self, point: Point) -> int:
        shape = (point.measurement, point.tags, tuple(point.fields))
        if shape not in self._shapes:
            added = self._sql.execute("INSERT INTO shapes (shape) VALUES (?)", (json.dumps(shape),))
            self._shapes[shape] = added.lastrowid or 0
        return self._shapes[shape]

    def _delete(self, condition: str, *values: int, rows: int = _PRUNE_ROWS) -> int:
        chosen = f"SELECT id FROM steps WHERE {condition} LIMIT {rows}"
        return self._sql.execute(f"DELETE FROM steps WHERE id IN ({chosen})", values).rowcount

    def _value(self, query: str) -> Any:
        return self._sql.execute(query).fetchall()[0][0]
