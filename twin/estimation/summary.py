"""An asset's belief as plain numbers with their uncertainty."""

import numpy as np

from twin.estimation.asset_filter import AssetFilter
from twin.times import KWH_J

# No factor stands for a wrong heat capacity or a misplaced probe. They show in proportion to the stored heat,
# and to how far a temperature lies from every measured one.
STRUCTURE_SHARE = 0.12


def values_and_sigmas(asset: AssetFilter) -> tuple[dict[str, float], dict[str, float]]:
    """By `<asset>.<name>`. The ensemble must have been looked at."""
    ensemble = asset.ensemble
    points = [*ensemble.seen, "stored_kwh"]
    table = np.array([*ensemble.seen.values(), ensemble.stored_j(ensemble.belief.members()) / KWH_J])
    means = table[:, 0]
    variances = np.square(table - table[:, :1]).sum(axis=1)
    if asset.draws:
        variances += asset.draws.variances()
    if measured_c := [ensemble.seen[g.point][0] for g in asset.gauges.values() if g.reads_temperature]:
        temperatures = [point.endswith("_c") or point in asset.spec.probes for point in points]
        variances += (STRUCTURE_SHARE * np.abs(means[:, None] - measured_c).min(axis=1) * temperatures) ** 2
    variances[-1] += (STRUCTURE_SHARE * means[-1]) ** 2
    keys = [f"{asset.name}.{point}" for point in points]
    values = dict(zip(keys, means.tolist(), strict=True))
    values[f"{asset.name}.heat_in_kwh"] = asset.heat_in_j / KWH_J
    values[f"{asset.name}.heat_out_kwh"] = asset.heat_out_j / KWH_J
    return values, dict(zip(keys, np.sqrt(variances).tolist(), strict=True))
