"""A calibration from start to end: fit each group on the first part of the data, and score it on the rest."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sensors.errors import InputError
from twin.estimation.calibration.groups import Log, UnusableError, coupled_assets, make_group
from twin.estimation.calibration.keys import locate, overlay
from twin.estimation.calibration.parameters import Parameter, choose_parameters, has_hidden_draws, owner
from twin.estimation.calibration.problem import Fit, Group
from twin.estimation.calibration.result import FittedValue, GroupFit, Result, SensorFit
from twin.estimation.calibration.search import solve
from twin.models.base import Array
from twin.site.loader import changed
from twin.site.site import Site

NINETY_PERCENT = 1.645
IDENTIFIED_BELOW = 0.5  # of the prior's width
BETTER_BELOW = 0.97  # a smaller gain is not worth a change
Progress = Callable[[float], None]


def calibrate(
    site: Site,
    log: Log,
    *,
    keys: Sequence[str] = (),
    held_out: float | None = None,
    written: Site | None = None,
    progress: Progress = lambda share: None,
) -> Result:
    """Fit `keys`, by default the site's choice, to all but the last `held_out` share of the log's time.

    `written` is the site without an earlier calibration. Priors are centred on it, so that repeated calibrations
    do not wander. Raises `InputError`.
    """
    parameters = choose_parameters(written or site, keys)
    split_s = _split_s(site, log, site.calibration.held_out if held_out is None else held_out)
    groups, notes = [], []
    for assets in coupled_assets(site):
        if own := [parameter for parameter in parameters if owner(site, parameter.path) in assets]:
            try:
                groups.append((make_group(site, log, assets, split_s), own))
            except UnusableError as error:
                notes.append(f"{', '.join(assets)} cannot be fitted: {error}")
    if not groups:
        raise InputError("\n  and ".join(notes) or "nothing to fit; name the keys with --fit or in [calibration] fit")
    fits = []
    for index, (group, own) in enumerate(groups):
        fit, settled = _fit(group, own, _part_of(progress, index, len(groups)))
        fits.append(fit)
        notes += _remarks(group, fit, settled)
    progress(1.0)
    values = {value.path: value.value for fit in fits for value in fit.values}
    return Result(changed(site, overlay(site, values)), split_s, fits, notes)


def _part_of(progress: Progress, index: int, count: int) -> Progress:
    return lambda share: progress((index + share) / count)


def _split_s(site: Site, log: Log, held_out: float) -> float:
    sensors = [name for name, sensor in site.sensors.items() if sensor.measures]
    if not sensors:
        raise InputError('no sensor measures an asset, so there is nothing to fit to; add measures = "<asset>.<probe>"')
    spans_s = [log[name].times_s[[0, -1]] for name in sensors if name in log and len(log[name].times_s)]
    if not spans_s:
        raise InputError(f"the data hold no reading of {', '.join(sensors)}; check each sensor's column")
    return float(np.max(spans_s) - held_out * np.ptp(spans_s))


def _fit(group: Group, parameters: Sequence[Parameter], progress: Progress) -> tuple[GroupFit, bool]:
    # The present values get their own best start, so that only the parameters are compared.
    present = Fit(group, [])
    before = present.predictions(solve(present, present.start([]), lambda share: progress(0.1 * share)).unknowns)
    problem, current = Fit(group, parameters), [locate(group.site, parameter.key).value for parameter in parameters]
    solution = solve(problem, problem.start(current), lambda share: progress(0.1 + 0.9 * share))
    values = list(map(_fitted_value, parameters, current, solution.unknowns, solution.sigmas))
    sensors = list(_sensor_fits(group, before, problem.predictions(solution.unknowns)))
    ratios = [
        np.hypot(sensor.held_out_after, least) / np.hypot(sensor.held_out_before, least)
        for sensor, least in zip(sensors, problem.least_noise, strict=True)
        if sensor.held_out_after is not None and sensor.held_out_before is not None
    ]
    ratio = float(np.exp(np.mean(np.log(ratios)))) if ratios else None
    return GroupFit(group.assets, values, sensors, ratio, ratio is not None and ratio < BETTER_BELOW), solution.settled


def _fitted_value(parameter: Parameter, before: float, score: float, sigma: float) -> FittedValue:
    score, sigma = float(score), float(sigma)
    value = parameter.value(score)
    return FittedValue(
        parameter.path,
        before,
        value,
        sigma * parameter.spread * (value if parameter.logarithmic else 1.0),
        parameter.value(score - NINETY_PERCENT * sigma),
        parameter.value(score + NINETY_PERCENT * sigma),
        identified=sigma < IDENTIFIED_BELOW,
        at_limit=any(abs(score - bound) < 1e-3 < abs(bound) for bound in parameter.score_bounds),
    )


def _sensor_fits(group: Group, before: Array, after: Array) -> Iterator[SensorFit]:
    times_s = np.concatenate([stretch.times_s for stretch in group.stretches])
    measured = np.concatenate([stretch.measured for stretch in group.stretches])
    for column, (name, point) in enumerate(zip(group.sensors, group.points, strict=True)):
        known = np.isfinite(measured[:, column])
        seen, old, new = (array[known, column] for array in (measured, before, after))
        held = times_s[known] >= group.split_s
        errors = [_rms((run - seen)[part]) for part in (~held, held) for run in (old, new)]
        yield SensorFit(name, point, times_s[known], seen, old, new, *errors)


def _rms(errors: Array) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def _remarks(group: Group, fit: GroupFit, settled: bool) -> Iterator[str]:
    names = ", ".join(group.assets)
    for name in group.assets:
        if has_hidden_draws(group.site.assets[name]):
            yield f"{name} has no flow meter, so only its top probe was used, while it was neither drawn nor heated"
    if not settled:
        yield f"the fit of {names} had not settled; start from likelier values, or fit fewer keys"
    if fit.error_ratio is None:
        yield f"{names} has no reading in the held-out part, so the fit could not be scored"
    for value in fit.values:
        if value.at_limit:
            yield f"{value.key} ran into its limit; check the site file's description and the sensors' units"
