"""Where results are kept and shown."""

from twin.site.base import Section


class InfluxDb(Section):
    url: str = "http://127.0.0.1:8086"
    database: str | None = None


class Record(Section):
    """The local SQLite record."""


class HomeAssistant(Section):
    """MQTT discovery; on wherever the table is present."""
