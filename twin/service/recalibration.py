"""Runs `twin calibrate --adopt` in a child process now and then, so that its memory and time are not the daemon's."""

import json
import logging
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from twin.times import DAY_S, HOUR_S

log = logging.getLogger(__name__)

TIME_LIMIT_S = 2 * HOUR_S


class Recalibration:
    def __init__(self, site_file: Path, state_dir: Path, every_days: float) -> None:
        self.adopted = False
        self._site_file, self._every_s = site_file, every_days * DAY_S
        self._stamp = state_dir / "last-calibration"  # its modification time outlives restarts
        self._child: subprocess.Popen[str] | None = None

    def run_if_due(self, now_s: float) -> None:
        last_s = self._stamp.stat().st_mtime if self._stamp.exists() else None
        if last_s is not None and abs(now_s - last_s) < self._every_s:
            return
        self._stamp.touch()
        os.utime(self._stamp, (now_s, now_s))
        if last_s is not None:
            self._calibrate()

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()

    def _calibrate(self) -> None:
        command = [sys.executable, "-m", "twin", "calibrate", str(self._site_file), "--adopt", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
            self._child = child
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, 15)
            try:
                out, err = child.communicate(timeout=TIME_LIMIT_S)
            except subprocess.TimeoutExpired:
                child.kill()
                out, err = "", "it ran out of time"
        if child.returncode:
            log.warning("recalibration gave no result: %s", err.strip().rpartition("\n")[2])
            return
        self.adopted = bool(json.loads(out)["adopted"])
        log.info("recalibration %s", "scored better and is adopted" if self.adopted else "did not score better")
