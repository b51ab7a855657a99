"""Measures the twin against its peers and its budgets. See docs/performance.md."""

import argparse
import importlib
import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from benchmarks.rows import Options, Row, Unavailable
from sensors.errors import InputError
from twin.cli.shared import print_json, print_table

# Each is a module with `measure(options) -> list[Row]`. The slow ones come last.
NAMES = ("plan", "node", "kalman", "house", "duct", "start", "memory", "scaling", "flood", "year", "season")
PACKAGES = ("numpy", "highspy", "emhass", "fipy", "filterpy")


def measure(name: str, options: Options) -> list[Row]:
    try:
        return importlib.import_module(f"benchmarks.{name}").measure(options)
    except ModuleNotFoundError as error:
        raise Unavailable(f"{error.name} is not installed; use `make bench`, or install the extra `bench`") from None


def machine() -> dict[str, object]:
    installed = {each.name.lower(): each.version for each in metadata.distributions()}
    return {
        "machine": platform.machine(),
        "cores": os.cpu_count(),
        "load": round(os.getloadavg()[0], 1),
        "python": platform.python_version(),
        **{name: installed[name] for name in PACKAGES if name in installed},
    }


def print_rows(rows: dict[str, list[Row]]) -> None:
    lines = [
        (name, r.work, r.unit, r.twin, r.against or None, r.other, r.ratio, r.goal, "met" if r.met else "MISSED")
        for name, own in rows.items()
        for r in own
    ]
    title = ", ".join(f"{key} {value}" for key, value in machine().items())
    print_table(("name", "work", "unit", "twin", "against", "other", "ratio", "target", ""), lines, title)
    checked = (row for own in rows.values() for row in own if row.check)
    print("", *(f"{row.work}{'' if row.sound else ' (CHECK FAILED)'}: {row.check}." for row in checked), sep="\n")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(NAMES)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="prices and weather, for the season")
    parser.add_argument("--days", type=float, metavar="N", help="shorten the season and the year, for a quick look")
    parser.add_argument("--json", action="store_true", help="print JSON")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")
    if arguments.days is not None and not 3 <= arguments.days <= 3660:
        parser.error("--days must lie between 3 and 3660")
    return arguments


def main() -> int:
    """The status is 1 if a target was missed, and otherwise 2 if a benchmark could not run."""
    arguments = parse_arguments()
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    options, rows, not_run = Options(arguments.data, arguments.days), {}, {}
    runner = importlib.import_module("benchmarks.__main__").measure  # under a name that a new process can import
    for name in arguments.names or NAMES:
        print(f"{name} ...", file=sys.stderr)
        # A new process each, so that none inherits another's caches or memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            try:
                rows[name] = pool.submit(runner, name, options).result()
            except (Unavailable, InputError) as error:
                not_run[name] = str(error)
                print(f"{name} was not run: {error}", file=sys.stderr)
    if arguments.json:
        results = [
            {"name": n, **asdict(r), "ratio": r.ratio, "met": bool(r.met), "sound": bool(r.sound)}
            for n, own in rows.items()
            for r in own
        ]
        print_json({**machine(), "rows": results, "not_run": not_run})
    elif rows:
        print_rows(rows)
    return 1 if any(not row.met for own in rows.values() for row in own) else 2 * bool(not_run)


if __name__ == "__main__":
    sys.exit(main())
