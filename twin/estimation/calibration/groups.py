"""From a site and its log to the groups that can be fitted."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sensors.errors import InputError
from sensors.reading import Series
from twin.estimation.calibration import stretches
from twin.estimation.calibration.parameters import has_hidden_draws
from twin.estimation.calibration.problem import Group
from twin.models.base import heater_signal
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site

FEWEST_READINGS = 10  # of a sensor, in the fitted part
FEWEST_SOLVER_STEPS = 500  # through a short log with few rows, where the site's step allows
NO_DRAWS = "if nothing was drawn, set inputs.draw_kg_s = 0"
NEVER_STANDS = f"without a flow meter it must stand for some hours, neither drawn nor heated; {NO_DRAWS}"
Log = Mapping[str, Series]


class UnusableError(InputError):
    """The data cannot fit one group; the others may still be fitted."""


def coupled_assets(site: Site) -> Iterator[list[str]]:
    """Assets joined by their inputs or by a shared meter. A tank with unmetered draws stays alone."""
    meters = {name: {h.power_sensor for h in site.heaters.values() if h.asset == name} - {None} for name in site.assets}
    yield from ([name] for name, asset in site.assets.items() if has_hidden_draws(asset))
    joined = {name: {name} for name, asset in site.assets.items() if not has_hidden_draws(asset)}
    for name in list(joined):
        inputs = site.assets[name].inputs
        sources = {source.partition(".")[0] for _, source in inputs if isinstance(source, str) and "." in source}
        sources |= {other for other in site.assets if meters[name] & meters[other]}
        together = joined[name].union(*(joined[source] for source in sources if source in joined))
        joined |= dict.fromkeys(together, together)
    for members in dict.fromkeys(frozenset(members) for members in joined.values()):
        yield [name for name in site.assets if name in members]


def make_group(site: Site, log: Log, assets: Sequence[str], split_s: float) -> Group:
    """Raises `UnusableError`."""
    readings = {
        name: stretches.without_spikes(log[name])
        for asset in assets
        for name in site.probes_on(asset)
        if name in log and np.sum(log[name].times_s < split_s) >= FEWEST_READINGS
    }
    if not readings:
        raise UnusableError(f"no sensor that measures it has {FEWEST_READINGS} readings to fit; give more data")
    signals = _signals(site, log, assets)
    whole = min(s.times_s[0] for s in readings.values()), max(s.times_s[-1] for s in readings.values())
    spans = stretches.recorded_spans([*readings.values(), *signals.values()], whole)
    tanks = [asset for asset in assets if has_hidden_draws(site.assets[asset])]
    for tank in tanks:
        top = _top_probe(site, tank, readings)
        probes = [
            readings[name] if name == top else readings.pop(name) for name in site.probes_on(tank) if name in readings
        ]
        charging = [signals[name] for name in _charging_signals(site, tank) if name in signals]
        spans = [part for span in spans for part in stretches.standing_spans(probes, charging, span)]
    covered_s = sum(end_s - start_s for start_s, end_s in spans)
    step_s = max(stretches.thinning_step_s(covered_s), 1e-3)
    made = [stretches.make_stretch(signals, list(readings.values()), span, step_s) for span in spans]
    made = [stretch for stretch in made if np.isfinite(stretch.measured).any(axis=1).sum() >= 3]
    if sum(np.isfinite(stretch.measured[stretch.times_s < split_s]).sum() for stretch in made) < FEWEST_READINGS:
        raise UnusableError(NEVER_STANDS if tanks else "its readings are too scattered; give more data")
    longest_step_s = max(site.info.step_s, 2 * step_s, covered_s / FEWEST_SOLVER_STEPS)
    return Group(site, assets, list(readings), made, split_s, longest_step_s)


def _signals(site: Site, log: Log, assets: Sequence[str]) -> dict[str, Series]:
    """What drives these assets. A missing one would be fitted into the parameters, so it is an error."""
    signals = {name: series for name, series in log.items() if name.partition(".")[0] in assets and "." in name}
    for asset in assets:
        for key, source in site.assets[asset].inputs:
            if isinstance(source, str) and (source in site.sensors or source.startswith("weather.")):
                signals[source] = _driver(site, log, source, f"inputs.{key}")
            elif isinstance(source, str) and source.partition(".")[0] not in assets:
                # The output of an asset that is fitted apart: its sensor stands in, or else the input's default.
                for name in site.sensors:
                    if site.sensors[name].measures == source and name in log:
                        signals[source] = log[name]
    for name, heater in site.heaters.items():
        if heater.asset not in assets:
            continue
        if heater_signal(name) in log:
            signals[heater_signal(name)] = log[heater_signal(name)]
        elif heater.power_sensor is not None:
            signals[heater.power_sensor] = _driver(site, log, heater.power_sensor, f"the heater {name!r}")
        else:
            raise UnusableError(f"the data do not say when {name!r} heated; give that heater a power_sensor")
    return signals


def _top_probe(site: Site, tank: str, readings: Log) -> str:
    """Lower down, cold water that no probe sees would be taken for losses."""
    spec = site.assets[tank]
    assert isinstance(spec, PcmTank)
    places = {f"{tank}.{name}": p.height_m for name, p in spec.probes.items() if p.medium == "water"}
    places[f"{tank}.outlet_c"] = spec.height_m / 2  # the last resort, since such a sensor may sit on the pipe
    heights_m = {name: places[point] for name in readings if (point := site.sensors[name].measures) in places}
    if max(heights_m.values(), default=-1) < (spec.height_m / 2 if spec.sections > 1 else 0):
        raise UnusableError(f"without a flow meter it needs a probe in the upper half of the water; {NO_DRAWS}")
    return max(heights_m, key=heights_m.__getitem__)


def _charging_signals(site: Site, tank: str) -> Iterator[str]:
    inputs = dict(site.assets[tank].inputs)
    yield from (
        inputs[key] for key in ("heater_w", "charge_kg_s", "horizontal_irradiance_w_m2") if isinstance(inputs[key], str)
    )
    for name, heater in site.heaters.items():
        if heater.asset == tank:
            yield from filter(None, (heater_signal(name), heater.power_sensor))


def _driver(site: Site, log: Log, source: str, use: str) -> Series:
    sensor = site.sensors.get(source)
    for name in (source, sensor.forecast if sensor else None):
        if name is not None and name in log and len(log[name].values):
            return log[name]
    if sensor is not None and sensor.fallback is not None:
        return Series(np.zeros(1), np.array([sensor.fallback]))
    raise UnusableError(f"the data hold no {source!r}, which {use} needs; add it, or give a number there")
