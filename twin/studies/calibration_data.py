"""The data for a calibration: the local record, or a log with the site's weather file."""

from pathlib import Path

import numpy as np

from sensors.errors import InputError
from sensors.reading import Series
from twin.records.store import read_signals, read_state
from twin.site.logs import read_log
from twin.site.site import Site
from twin.studies.stand_ins import weather_series
from twin.times import DAY_S, parse_time


def recorded_data(site: Site, days: float | None = None) -> dict[str, Series]:
    """Up to the last recorded step."""
    if (last := read_state(site.info.state_dir)) is None:
        raise InputError(f"{site.info.state_dir}: nothing is recorded yet; run the daemon first, or give a LOG")
    end_s = parse_time(last["time"])
    return read_signals(site.info.state_dir, end_s - (days or site.calibration.record_days) * DAY_S, end_s + 1)


def logged_data(site: Site, path: Path, start_s: float | None = None, days: float | None = None) -> dict[str, Series]:
    log = read_log(site, path, start_s)
    ends_s = np.array([series.times_s[[0, -1]] for series in log.values()])
    first_s, last_s = float(ends_s.min()), float(ends_s.max())
    if days is not None:
        first_s = max(first_s, last_s - days * DAY_S)
        for name, series in log.items():
            if name in site.sensors and site.sensors[name].measures:
                log[name] = Series(series.times_s[series.times_s >= first_s], series.values[series.times_s >= first_s])
    # Only a file can say what the weather was. A fit to the climate's typical year would be wrong.
    return log if site.weather.file is None else weather_series(site, first_s, last_s) | log
