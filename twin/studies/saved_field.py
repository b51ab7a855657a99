"""A simulation's last field on disk, for the next one to resume from."""

import json
from pathlib import Path

import numpy as np

from sensors.errors import InputError
from twin.models.installation import Installation, State
from twin.models.open_loop import Moment
from twin.site.site import Site
from twin.times import iso, parse_time

FORMAT = 1
FREE_KEYS = {"inputs", "probes", "comfort", "initial_c"}  # changing these leaves a state's meaning alone


def save_field(path: Path, site: Site, moment: Moment) -> None:
    assets = {name: {"built_from": _built_from(site, name), "state": s[0].tolist()} for name, s in moment.state.items()}
    try:
        path.write_text(json.dumps({"format": FORMAT, "time": iso(moment.time_s), "assets": assets}))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def load_field(path: Path, installation: Installation) -> tuple[float, State]:
    """The time at which it was saved, and the state."""
    try:
        saved = json.loads(path.read_bytes())
        version, time_s = saved["format"], parse_time(saved["time"])
        built = {name: dict(asset["built_from"]) for name, asset in saved["assets"].items()}
        state = {name: np.array([asset["state"]], dtype=float) for name, asset in saved["assets"].items()}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: not a saved field; make one with --save-state") from None
    if version != FORMAT:
        raise InputError(f"{path}: it has format {version}, and this release reads {FORMAT}; upgrade the twin")
    for name, model in installation.models.items():
        same = name in built and _agrees(built[name], _built_from(installation.site, name))
        if not same or state[name].shape != (1, model.size) or not np.isfinite(state[name]).all():
            raise InputError(f"{path}: it holds no field for {name} as the site now describes it; run without --resume")
    return time_s, {name: state[name] for name in installation.models}


def _agrees(then: object, now: object) -> bool:
    """Keys that a later release has added do not count."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(_agrees(value, now.get(key)) for key, value in then.items())
    return then == now


def _built_from(site: Site, asset: str) -> dict[str, object]:
    return site.assets[asset].model_dump(mode="json", exclude=FREE_KEYS)
