"""How well the twin predicts measured data: fitted on the first part of each log, scored on the rest.

python -m benchmarks.measured --data DIR
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import measured_forecasts
from benchmarks.measured_forecasts import SITES, Row
from sensors.errors import InputError
from sensors.reading import Series
from twin.cli.shared import print_json, print_table, progress_bar
from twin.estimation.calibration import calibrate
from twin.site.loader import load_site
from twin.site.logs import read_log


@dataclass(frozen=True)
class Case:
    name: str
    site: str
    log: str
    sensor: str
    target: float | None
    unit: str = "K"
    spoiled_rows: int = 0  # at the log's end


CASES = (
    Case("Armadillo, indoor air", "armadillo", "building/armadillo_data_H2.csv", "indoor", 0.56, spoiled_rows=1),
    Case("Aachen, soil at 1 m", "aachen-soil", "soil/dwd_aachen_2022_hourly_soil_air_sun.csv", "soil_1m", 0.55),
    Case("Grabo, PCM tank's outlet", "grabo", "pcm/grabo2021_outlet_measured_digitised.txt", "outlet", 1.0),
    Case("Gori, wall's inner flux", "gori-wall", "concrete/gori2017_wall_heat_flux.csv", "inner_flux", None, "W/m²"),
    Case("darkgreybox, indoor air", "darkgreybox", "building/darkgreybox_demo_data.csv", "indoor", None),
)


def open_loop_rows(case: Case, data_dir: Path) -> Iterator[Row]:
    site = load_site(SITES / f"{case.site}.toml")
    kept = slice(-case.spoiled_rows or None)
    log = {name: Series(s.times_s[kept], s.values[kept]) for name, s in read_log(site, data_dir / case.log).items()}
    (fit,) = (sensor for sensor in calibrate(site, log).sensors if sensor.sensor == case.sensor)
    yield f"{case.name}: open loop, held out", fit.held_out_after, case.target, case.unit
    yield f"{case.name}: the same before fitting", fit.held_out_before, None, case.unit
    yield f"{case.name}: on the fitted part", fit.fitted_after, None, case.unit


def verdict(ours: float, target: float | None) -> str:
    return "reported" if target is None else "ok" if ours <= target else "MISS"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.measured", description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of measured logs")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    rows: list[Row] = []
    try:
        with progress_bar("Fitting") as progress:
            for done, case in enumerate(CASES, 1):
                rows += open_loop_rows(case, options.data)
                progress(done / len(CASES) / 2)
            rows += measured_forecasts.rows(options.data)
            progress(1.0)
    except InputError as error:
        parser.error(str(error))
    header = ("figure", "ours", "at_most", "unit", "result")
    table = [(name, float(ours), target, unit, verdict(ours, target)) for name, ours, target, unit in rows]
    if options.json:
        print_json([dict(zip(header, row, strict=True)) for row in table])
    else:
        print_table(header, table, "RMS errors against measurements")


if __name__ == "__main__":
    main()
