"""A thousand sensor messages a second for a minute, through mosquitto, into a daemon that steps every second."""

import time
from itertools import cycle, islice

from benchmarks.live import PATIENCE_S, cpu_s, live_house
from benchmarks.rows import Options, Row
from tests.servers import wait_for

PER_S, SECONDS, BURST = 1000, 60, 10


def measure(_options: Options) -> list[Row]:
    with live_house() as house, house.daemon() as pid:
        house.report_for(5)
        first, messages = len(house.states), cycle(house.messages)
        before, used_s, started_s = house.states[-1]["health"], cpu_s(pid), time.monotonic()
        for sent in range(0, PER_S * SECONDS, BURST):
            time.sleep(max(0.0, started_s + sent / PER_S - time.monotonic()))
            for message in islice(messages, BURST):
                house.client.publish(*message)
        took_s, used_s, last = time.monotonic() - started_s, cpu_s(pid) - used_s, len(house.states)
        wait_for(lambda: len(house.states) >= last + 2, "two more steps", PATIENCE_S)
    missed, received, dropped = (
        house.states[-1]["health"][key] - before[key]
        for key in ("missed_steps", "received_messages", "dropped_messages")
    )
    longest_ms = max(state["health"]["step_ms"] for state in house.states[first:])
    check = (
        f"{received:.0f} arrived in {took_s:.1f} s and {last - first} steps, of which the inbox's limit for one topic "
        f"dropped {dropped:.0f}; the longest step took {longest_ms:.0f} ms, "
        f"and the daemon {used_s / took_s:.0%} of a core"
    )
    sound = received >= PER_S * SECONDS and took_s < SECONDS + 1
    return [Row("1,000 messages a second", "missed", missed, 0, check=check, sound=sound)]
