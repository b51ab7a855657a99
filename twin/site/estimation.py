"""How the twin learns from readings."""

from pydantic import Field

from twin.site.base import NonNegative, Positive, Section


class Estimation(Section):
    model_error_k: float = Field(0.1, strict=True, gt=0, le=10)
    """How far a model strays in an hour, as a first guess. Higher follows the probes more closely."""
    outlier_k: Positive = 2
    """A reading that jumps further than this from what is expected must repeat before it is believed."""
    late_s: NonNegative = 3600
    """Readings that are older than this when they arrive are left out."""
    learn_factors: bool = True
    """Let losses, films and the like drift within bounds to fit the readings."""
    drift_alarm_k: Positive = 2
    """The least lasting disagreement between a probe and the rest that raises an alarm."""
    loss_alarm_ratio: float = Field(1.5, strict=True, gt=1, le=10)
    """Heat loss at this multiple of the usual raises an alarm."""
