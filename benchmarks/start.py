"""How long a user waits: for `twin --help`, and for the daemon to be ready. Both by the wall clock."""

import resource
import subprocess
import time

from benchmarks.live import TWIN, cpu_s, installed_environment, live_house
from benchmarks.rows import Options, Row


def _help_s(environment: dict[str, str]) -> tuple[float, float]:
    before, started_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    subprocess.run([*TWIN, "--help"], env=environment, stdout=subprocess.DEVNULL, check=True)
    waited_s, after = time.monotonic() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    return waited_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(_options: Options) -> list[Row]:
    with live_house() as house:
        help_s, help_cpu_s = min(_help_s(installed_environment(house.folder)) for _ in range(10))
        starts_s = []
        for _ in range(4):
            started_s = time.monotonic()
            with house.daemon() as pid:
                ready_s = time.monotonic() - started_s, cpu_s(pid)
                house.report_for(1)
                starts_s.append((*ready_s, time.monotonic() - started_s))
    ready_s, ready_cpu_s, first_s = min(starts_s)
    check = f"{ready_cpu_s:.2f} s of that is CPU, and the first step's state is on the broker after {first_s:.1f} s"
    return [
        Row("twin --help", "s", help_s, 0.2, check=f"{help_cpu_s:.2f} s of that is CPU"),
        Row("daemon ready", "s", ready_s, 3, check=check),
    ]
