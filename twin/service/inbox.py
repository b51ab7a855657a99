"""Holds MQTT messages between steps, within fixed limits."""

import threading
from collections import deque
from dataclasses import dataclass

MOST_PAYLOAD_BYTES = 512 * 1024
MOST_PER_TOPIC = 120  # the newest are kept, so a flood on one topic cannot crowd out another
MOST_TOPICS = 2000
MOST_BYTES = 8 * 1024 * 1024
SMALL_BYTES = 2048  # room is always left for a topic's first small message


@dataclass(frozen=True, slots=True)
class Arrival:
    topic: str
    payload: bytes
    retained: bool
    steady_s: float


class Inbox:
    def __init__(self) -> None:
        self.received = 0
        self.dropped = 0
        self._lock = threading.Lock()
        self._topics: dict[str, deque[tuple[int, Arrival]]] = {}
        self._bytes = 0

    def put(self, arrival: Arrival) -> None:
        size = len(arrival.payload) + len(arrival.topic)
        with self._lock:
            queue = self._topics.get(arrival.topic, deque())
            if size <= MOST_PAYLOAD_BYTES:
                while queue and (len(queue) >= MOST_PER_TOPIC or self._bytes + size > MOST_BYTES):
                    oldest = queue.popleft()[1]
                    self._bytes -= len(oldest.payload) + len(oldest.topic)
                    self.dropped += 1
            fits = size <= SMALL_BYTES or (size <= MOST_PAYLOAD_BYTES and self._bytes + size <= MOST_BYTES)
            if fits and (arrival.topic in self._topics or len(self._topics) < MOST_TOPICS):
                queue.append((self.received, arrival))
                self._topics[arrival.topic] = queue
                self._bytes += size
            else:
                self.dropped += 1
            self.received += 1

    def holds(self, topic: str) -> bool:
        return topic in self._topics

    def take(self) -> list[Arrival]:
        """Everything held, in order of arrival."""
        with self._lock:
            topics, self._topics, self._bytes = self._topics, {}, 0
        numbered = (entry for queue in topics.values() for entry in queue)
        return [arrival for _, arrival in sorted(numbered, key=lambda entry: entry[0])]
