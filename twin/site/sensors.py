"""Sensors, and the logs that stand in for them."""

from twin.site.base import Number, Positive, Section


class Sensor(Section):
    measures: str | None = None
    """`<asset>.<probe>` or `<asset>.<output>`: the reading corrects the model there."""
    device: str = "generic"
    topic: str | None = None
    id: str | None = None
    path: str | None = None
    """Where the value sits in a JSON payload, with dots between the keys."""
    column: str | None = None
    """Its column in a log. By default the sensor's name."""
    unit: str | None = None
    sigma: Positive | None = None
    """Standard error of a reading, in the project's unit for it."""
    timeout_s: Positive = 900
    """Silence for longer than this makes the sensor stale."""
    forecast: str | None = None
    """The `weather.<name>` that foretells this sensor and stands in while it is stale."""
    fallback: Number | None = None
    """The value to use while the sensor is stale."""


class LogFormat(Section):
    """Settles what a log file leaves ambiguous."""
