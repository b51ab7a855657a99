"""Assimilation and forecasts on measured data: fitted on the first part of each log, scored on the rest."""

import math
from collections.abc import Sequence
from pathlib import Path

from twin.estimation.calibration import calibrate
from twin.site.loader import load_site
from twin.site.logs import read_log
from twin.studies.replay import replay
from twin.studies.replay_report import report
from twin.times import HOUR_S

SITES = Path(__file__).resolve().parents[1] / "examples" / "measured"
TANK_LOGS = {
    "tank, 24 h test": "tank/bradfordwhite_RE2H50_UEF67_24h.csv",
    "tank, large draws": "tank/bradfordwhite_RE2HP50_high_volume_draw.csv",
}
WITHHELD = (("t2", "t4", "t6"), ("t1", "t3", "t5"))
# The last 30 % of the 24 h test holds no draw and no heating, so it would test nothing.
TANK_HELD_OUT = 0.5

Row = tuple[str, float, float | None, str]


def rows(data_dir: Path) -> list[Row]:
    """Each is a name, our figure, the most that it should be, and a unit."""
    found = house_rows(data_dir)
    for name, log in TANK_LOGS.items():
        for withheld in WITHHELD:
            found += tank_rows(name, data_dir / log, withheld)
    return found


def house_rows(data_dir: Path) -> list[Row]:
    scores = held_out_scores(SITES / "armadillo.toml", data_dir / "building/armadillo_data_H2.csv", 6 * HOUR_S, 0.3)
    (forecast,) = scores["forecasts"]
    return [
        ("Armadillo, assimilated 6 h forecast", forecast["rms"], None, "K"),
        ("Armadillo, 6 h forecast over persistence", forecast["ratio"], 0.25, ""),
    ]


def tank_rows(name: str, log_file: Path, withheld: Sequence[str]) -> list[Row]:
    scores = held_out_scores(SITES / "tank.toml", log_file, HOUR_S / 2, TANK_HELD_OUT, withheld)
    name = f"{name}, without {' '.join(withheld)}"
    unseen_k = [scores["sensors"][sensor]["estimated_rms"] for sensor in withheld]
    forecast_k, persistence_k = (_pooled([f[key] for f in scores["forecasts"]]) for key in ("rms", "persistence_rms"))
    return [
        (f"{name}: withheld probes", _pooled(unseen_k), 2.0, "K"),
        (f"{name}: the worst of them", max(unseen_k), None, "K"),
        (f"{name}: 30 min forecast of all six over persistence", forecast_k / persistence_k, 0.5, ""),
    ]


def held_out_scores(site_file: Path, log_file: Path, horizon_s: float, held_out: float, withheld: Sequence[str] = ()):
    """Neither the calibration nor the filter sees the withheld probes."""
    site = load_site(site_file)
    log = read_log(site, log_file)
    fitted = calibrate(site, {name: series for name, series in log.items() if name not in withheld}, held_out=held_out)
    return report(replay(fitted.site, log, withheld, [horizon_s]), fitted.split_s)


def _pooled(errors: Sequence[float]) -> float:
    return math.hypot(*errors) / math.sqrt(len(errors))
