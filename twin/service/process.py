"""The daemon as a process: logging, signals, reloading and the way out."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from twin.service.daemon import Daemon, RepeatedFailure
from twin.service.system import notify
from twin.site.loader import load_site

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def log_to_stderr(level: int = logging.INFO) -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=stamp + "%(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("twin").setLevel(level)
    logging.getLogger("urllib3").setLevel(logging.ERROR)  # its warnings quote URLs


@contextmanager
def stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    # The handler interrupts the main thread, perhaps inside the very lock that stopping needs: so use another.
    before = {
        number: signal.signal(number, lambda *_: threading.Thread(target=stop).start()) for number in STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def serve(site_file: Path) -> None:
    """Run until a signal says stop. A newly adopted calibration starts the daemon again in place."""
    log_to_stderr()
    daemon = Daemon(load_site(site_file), site_file=site_file.absolute())
    status = 0
    with stopped_by_signals(daemon.stop):
        try:
            daemon.run()
        except RepeatedFailure:
            logging.getLogger(__name__).exception("giving up")
            status = 1
    logging.shutdown()
    if daemon.recalibrated and not daemon.stopping and not status:
        os.execv(sys.executable, [sys.executable, "-m", "twin", "run", str(site_file)])
    notify("STOPPING=1")
    # Everything is saved. An ordinary exit would wait for a job's thread, which may hang on a feed.
    os._exit(status)
