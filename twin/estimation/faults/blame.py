"""When a probe's record amounts to a fault, and when it has recovered."""

from collections.abc import Sequence

from twin.estimation.faults.probe import ProbeRecord
from twin.estimation.faults.wording import DETACHED, DRIFTING, STUCK
from twin.times import DAY_S, HOUR_S

DRIFT_S, DETACHED_S, MENDED_S, REATTACHED_S = 1.5 * HOUR_S, 1200.0, 3 * HOUR_S, HOUR_S
INVERTED_S = 1200.0
DETACHED_GAP_K = 5.0
UNFELT_S, UNFELT_K = 1.5 * HOUR_S, 10.0  # of warming that the model expected
COMMON_SHARE = 0.4  # of a probe's gap: where all the others show as much, the cause is not that probe


def fault_of(
    record: ProbeRecord, others: Sequence[ProbeRecord], heat_in_doubt: bool, losses_in_doubt: bool
) -> str | None:
    """`others` are the asset's other probes that are heard and have no fault."""
    if record.stillness.stuck and (record.stillness.lively or not heat_in_doubt):
        return STUCK
    if _is_loose(record):
        return DETACHED
    if losses_in_doubt and record.inverted_s >= INVERTED_S and record.gap_k > -DETACHED_GAP_K:
        return DRIFTING  # it seemed to show losses, but warm water cannot stay under cold
    if record.apart_s < DRIFT_S or record.stillness.suspect or (record.at_air_s and record.gap_k < -DETACHED_GAP_K):
        return None
    shares = [other.gap_k / record.gap_k for other in others]
    if shares and min(shares) > COMMON_SHARE:
        return None
    contradicted = any(o.gap_k * record.gap_k < 0 and abs(o.gap_k) > o.limit_k / 2 for o in others)
    if record.gap_k < 0 and (heat_in_doubt or losses_in_doubt):
        # Missing heat would lower every probe alike. If they contradict each other, this one only looked like it.
        return DRIFTING if contradicted and not heat_in_doubt else None
    if heat_in_doubt or (contradicted and (losses_in_doubt or any(other.fell for other in others))):
        return None
    worst = all(abs(other.gap_k) / other.limit_k <= abs(record.gap_k) / record.limit_k for other in others)
    return DRIFTING if worst else None


def review(record: ProbeRecord) -> None:
    """Clear a probe's fault once it has recovered, or rename it once more is known."""
    if record.fault == DRIFTING and _is_loose(record):
        record.fault, record.distrusted = DETACHED, True
    mended = {
        STUCK: record.stillness.moving,
        DETACHED: record.off_air_s >= REATTACHED_S,
        DRIFTING: record.agreed_s >= (MENDED_S if record.distrusted else DAY_S),  # one in use sways its witness
    }
    if mended[str(record.fault)]:
        record.fault, record.distrusted, record.gauge.acquainted = None, False, False
        record.apart_s = 0.0


def _is_loose(record: ProbeRecord) -> bool:
    if record.at_air_s < DETACHED_S:
        return False
    # Mains water is often about as warm as the air, and may lie at the bottom for an hour after heating begins.
    if record.at_air_s >= UNFELT_S and record.others_rose and record.gauge.motion - record.motion_at_air_k > UNFELT_K:
        return True
    return record.fell and (abs(record.gap_k) > max(DETACHED_GAP_K, record.limit_k) or record.apart_s >= DRIFT_S)
