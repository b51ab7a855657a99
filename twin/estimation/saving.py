"""An asset's filter in a checkpoint."""

import hashlib
from typing import Any

import numpy as np

from twin.estimation.asset_filter import AssetFilter
from twin.estimation.ensemble import number
from twin.estimation.gaussian import Gaussian

LANDMARKS = ("mean_c", "hottest_c")
LANDMARK_TOLERANCE_K = 2.0


def save_filter(asset: AssetFilter) -> dict[str, Any]:
    ensemble = asset.ensemble
    return {
        "model": asset.spec.model,
        "physics": _physics(asset),
        "unknowns": list(ensemble.unknowns.names),
        "mean": ensemble.belief.mean.copy(),
        "root": ensemble.belief.root.astype(np.float32),
        "inputs": {name: number(value) for name, value in ensemble.inputs.items()},
        "landmarks_c": [float(ensemble.seen[point][0]) for point in LANDMARKS],
        "totals_j": [asset.stored_j, asset.heat_in_j, asset.heat_out_j],
        "guessed": asset.guessed,
        "error_ratios": list(asset.error.ratios),
        "watch": asset.watch.save(),
        "gauges": {name: gauge.save() for name, gauge in asset.gauges.items()},
    }


def restore_filter(asset: AssetFilter, saved: dict[str, Any], time_s: float) -> bool:
    """False if the field no longer fits. The running totals are kept even then."""
    ensemble, size = asset.ensemble, asset.ensemble.size
    asset.stored_j, asset.heat_in_j, asset.heat_out_j = saved["totals_j"]
    mean, root = np.array(saved["mean"], dtype=float), np.array(saved["root"], dtype=float)
    if saved["model"] != asset.spec.model or len(mean) != size + len(saved["unknowns"]) + 1:
        return False
    if not (np.isfinite(mean).all() and np.isfinite(root).all()):
        return False
    asset.start(mean[None, :size], {**ensemble.inputs, **saved["inputs"]}, time_s, ())
    # After a recalibration the factors start anew, since the site's own values now hold what they had learned.
    if same_physics := saved["physics"] == _physics(asset) and saved["unknowns"] == ensemble.unknowns.names:
        ensemble.belief = Gaussian(mean, root)
    asset.settle(time_s)
    landmarks_c = [ensemble.seen[point][0] for point in LANDMARKS]
    asset.started = bool(np.allclose(landmarks_c, saved["landmarks_c"], rtol=0, atol=LANDMARK_TOLERANCE_K))
    if asset.started:
        asset.guessed, asset.error.ratios = saved["guessed"], list(saved["error_ratios"])
        asset.watch.restore(saved["watch"], same_physics)
        for name in asset.gauges.keys() & saved["gauges"].keys():
            asset.gauges[name].restore(saved["gauges"][name])
    return asset.started


def _physics(asset: AssetFilter) -> str:
    table = asset.spec.model_dump_json(exclude={"comfort", "probes", "inputs", "initial_c"}, exclude_defaults=True)
    return hashlib.sha256(table.encode()).hexdigest()[:16]
