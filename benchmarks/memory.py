"""The peak resident memory of the daemon at work, and of EMHASS making one plan."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from benchmarks.live import live_house
from benchmarks.peer.store import emhass_plan, store
from benchmarks.rows import Options, Row, memory_mib

ROUNDS, STEPS = 6, 5
PAGES = ("/", "/api/site", "/api/state", "/api/plan", "/api/fields", "/api/history")


def emhass_mib() -> float:
    emhass_plan(store(0))
    return memory_mib()


def measure(_options: Options) -> list[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        other_mib = pool.submit(emhass_mib).result()
    with live_house() as house:
        with house.daemon():  # compiles the bytecode, and leaves a state to resume
            house.report_for(STEPS)
        with house.daemon() as pid:
            for index in range(ROUNDS):
                house.client.publish("twin/demo/set/boost", str(30 * (index % 2)))  # each brings a new plan
                house.report_for(STEPS)
                for page in PAGES:
                    house.fetch(page)
            twin_mib, planned = memory_mib(pid), b"optimised" in house.fetch("/api/plan")
    check = (
        f"the daemon through {ROUNDS * STEPS} steps and {ROUNDS} changes of plan, shipping to InfluxDB and serving its "
        "page; EMHASS's optimiser alone, without its web server, through one 96-slot plan"
    )
    return [Row("peak memory", "MiB", twin_mib, 110, "EMHASS", other_mib, check=check, sound=planned)]
