"""Holds checkpoints until they are safely on disk."""

import logging
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from twin.alarms import Alarm
from twin.records.checkpoint import write_saved
from twin.records.worker import RETRY_S

log = logging.getLogger(__name__)


class Keeper:
    """Only the newest of each name waits, so a full disk costs no memory."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._lock = threading.Lock()
        self._waiting: dict[str, Mapping[str, Any]] = {}
        self._faults: dict[str, str] = {}

    def keep(self, name: str, saved: Mapping[str, Any]) -> None:
        with self._lock:
            self._waiting[name] = saved

    def work(self) -> float | None:
        with self._lock:
            waiting, self._waiting = self._waiting, {}
        for name in sorted(waiting, reverse=True):  # the controls first: they are small and urgent
            try:
                write_saved(self._state_dir, name, waiting[name])
            except (OSError, TypeError) as error:
                if name not in self._faults:
                    log.warning("cannot save the %s in %s: %s", name, self._state_dir, error)
                self._faults[name] = getattr(error, "strerror", None) or str(error)
                with self._lock:
                    self._waiting.setdefault(name, waiting[name])
            else:
                self._faults.pop(name, None)
        return RETRY_S if self._faults else None

    def alarms(self) -> list[Alarm]:
        cure = f"Control goes on, but a restart would resume from an older state. Check the disk of {self._state_dir}."
        return [
            Alarm("checkpoint_failing", name, f"The {name} cannot be saved: {cause}. {cure}")
            for name, cause in self._faults.copy().items()
        ]
