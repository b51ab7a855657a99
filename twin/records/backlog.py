"""Steps that are not on disk yet."""

import marshal
import zlib
from collections import deque
from collections.abc import Iterator

from twin.records.database import Step
from twin.records.points import Point

LIMIT_BYTES = 4_000_000


class Backlog:
    """Compressed and bounded, to sit out a full disk. Beyond the limit the oldest steps go."""

    def __init__(self) -> None:
        self._packed: deque[bytes] = deque()
        self._bytes = 0
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._packed)

    def __iter__(self) -> Iterator[Step]:
        for packed in self._packed:
            time_ms, dt_ms, points = marshal.loads(zlib.decompress(packed))
            yield Step(time_ms, dt_ms, [Point(*point) for point in points])

    def append(self, step: Step) -> None:
        self._packed.append(zlib.compress(marshal.dumps((step.time_ms, step.dt_ms, list(map(tuple, step.points)))), 1))
        self._bytes += len(self._packed[-1])
        while self._bytes > LIMIT_BYTES:
            self.remove(1)
            self.dropped += 1

    def remove(self, count: int) -> None:
        for _ in range(count):
            self._bytes -= len(self._packed.popleft())
