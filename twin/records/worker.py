"""A background thread that outlives its errors."""

import logging
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)

RETRY_S = 5.0


class Worker:
    """Calls `work` whenever woken, and once more when stopped.

    `work` returns the seconds after which it wants to be called unwoken, or None.
    """

    def __init__(self, name: str, work: Callable[[], float | None]) -> None:
        self._work = work
        self._woken = threading.Event()
        self._stopping = False
        self.fault: str | None = None  # what the last call raised
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self, wait_s: float) -> bool:
        """Whether it ended in time."""
        self._stopping = True
        self._woken.set()
        self._thread.join(max(wait_s, 0.0))
        return not self._thread.is_alive()

    def _run(self) -> None:
        pause_s, last = None, False
        while not last:
            self._woken.wait(pause_s)
            self._woken.clear()
            last = self._stopping
            try:
                pause_s, self.fault = self._work(), None
            except Exception as error:
                if self.fault is None:  # once: the log is on the SD card too
                    log.exception("%s failed, and will be tried again", self._thread.name)
                pause_s, self.fault = RETRY_S, type(error).__name__
