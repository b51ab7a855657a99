"""What the page costs the demo's daemon: python -m tests.web.load"""

import json
import re
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from tests.servers import wait_for
from tests.web.stage import WINTER, ask, document

CLIENTS, SPAN_S = 16, 20
PATHS = ("/", "/api/state", "/api/plan", "/api/fields", "/api/history", "/api/history?hours=168")


def keep_asking(page, until_s):
    count = 0
    while time.monotonic() < until_s:
        assert ask(page, PATHS[count % len(PATHS)]).status == 200
        count += 1
    return count


def measure(page, clients):
    until_s, step_ms = time.monotonic() + SPAN_S, {}
    with ThreadPoolExecutor(CLIENTS) as pool:
        counts = [pool.submit(keep_asking, page, until_s) for _ in range(clients)]
        while time.monotonic() < until_s:
            state = document(page, "/api/state")
            step_ms[state["time"]] = state["health"]["step_ms"]
            time.sleep(0.2)
    return {
        "clients": clients,
        "requests_per_s": sum(count.result() for count in counts) / SPAN_S,
        "steps": len(step_ms),
        "median_step_ms": statistics.median(step_ms.values()),
    }


def main():
    command = [sys.executable, "-m", "twin", "demo", "--port=0", "--step=60", "--speed=60", f"--start={WINTER}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as demo:
        try:
            page = SimpleNamespace(url=next(found[0] for line in demo.stderr if (found := re.search(r"http\S+", line))))
            wait_for(lambda: ask(page, "/healthz").status == 200)
            for clients in (0, CLIENTS):
                print(json.dumps(measure(page, clients)))
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
