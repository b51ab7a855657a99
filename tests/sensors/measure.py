"""The figures in docs/files.md and docs/sensors.md: python -m tests.sensors.measure [YEARS ...]"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sensors.channel import Channel
from sensors.decoder import Decoder
from sensors.files import FileOptions, read_series
from sensors.plausibility import Screen

NAMES = ["top", "bottom", "power"]


def write_log(path, years, european):
    """A row a minute, with three values."""
    random = np.random.default_rng(0)
    clock = [f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(1440)]
    with open(path, "w") as file:
        file.write((";" if european else ",").join(["time", *NAMES]) + "\n")
        for day in np.datetime64("2015-01-01") + np.arange(round(365.25 * years)):
            values = [
                f"{top:.2f},{bottom:.2f},{30 * watts:.0f}"
                for top, bottom, watts in random.uniform(10, 70, (1440, 3)).tolist()
            ]
            if european:
                values = "\n".join(values).replace(",", ";").replace(".", ",").split("\n")
            form = f"{day.item():%d.%m.%Y} %s;%s\n" if european else f"{day}T%sZ,%s\n"
            file.writelines(form % row for row in zip(clock, values, strict=True))


def read_log(path):
    start_s = time.process_time()
    rows = len(read_series(path, NAMES, FileOptions("+01:00"))["top"].values)
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size_mb = path.stat().st_size / 1e6
    print(
        f"{path.stem}: {rows:,} rows, {size_mb:.0f} MB: {time.process_time() - start_s:.1f} s, peak {peak_mib:.0f} MiB"
    )


def decode_messages(count=20_000):
    channels = [Channel(f"t{i}", "tasmota", "tele/a/SENSOR", f"{i:012}", quantity="temperature") for i in range(8)]
    probes = {f"DS18B20-{i}": {"Id": f"{i:012}", "Temperature": 41.3} for i in range(8)}
    channels.append(Channel("bare", topic="home/a", quantity="temperature"))
    decoder, screen = Decoder(channels), Screen(channels)
    for topic, payload in {"home/a": "41.3", "tele/a/SENSOR": json.dumps(probes | {"TempUnit": "C"})}.items():
        start_s = time.process_time()
        for time_s in range(count):
            screen.clean(decoder.decode(topic, payload.encode(), False, time_s))
        print(f"{topic}: {(time.process_time() - start_s) / count * 1e6:.0f} µs a message")


def main(arguments):
    if arguments[:1] == ["--read"]:
        read_log(Path(arguments[1]))
        return
    decode_messages()
    with tempfile.TemporaryDirectory() as folder:
        for years in map(float, arguments):
            for european in (False, True):
                path = Path(folder) / f"{years:g} years, {'day first' if european else 'ISO'}.csv"
                write_log(path, years, european)
                # A process of its own, so that the peak is the reader's.
                subprocess.run([sys.executable, "-m", "tests.sensors.measure", "--read", path], check=True)
                path.unlink()


if __name__ == "__main__":
    main(sys.argv[1:])
