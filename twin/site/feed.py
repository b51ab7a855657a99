"""What the sections for prices, weather and PV surplus share: where the data comes from."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from twin.site.base import SitePath
from twin.site.sensors import LogFormat


class Source(LogFormat):
    file: SitePath | None = None
    """A table of values by time. It is read again whenever it changes."""
    topic: str | None = None
    """An MQTT topic that carries the values as JSON."""
    path: str | None = None
    """Where the rows sit in a message that holds several lists, with dots between the keys."""

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str | None) -> str | None:
        if topic is not None and (not topic or not topic.isprintable() or {"+", "#"} & set(topic)):
            raise ValueError("give one whole topic, without + or #")
        return topic

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if len(given := self.sources()) > 1:
            raise ValueError(f"{' and '.join(given)} are both set; keep one")
        return self

    def sources(self) -> list[str]:
        return [key for key in ("file", "topic", "feed") if getattr(self, key, None) is not None]


class WebSource(Source):
    url: str | None = None
    """Replaces the feed's base address, for a mirror or a server of your own."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or " " in url:
                raise ValueError('write it like "https://example.org"')
            if parts.username or parts.query or parts.fragment:
                raise ValueError("give the base address alone, without a password, ? or #")
        return url

    @model_validator(mode="after")
    def _check_url_has_feed(self) -> Self:
        if self.url is not None and "feed" not in self.sources():
            raise ValueError("url needs feed, which says what kind of server it is; add that")
        return self
