"""Where results are kept and shown."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from twin.site.base import Name, Section, SitePath


class InfluxDb(Section):
    """Give `database` for InfluxDB 1.x, or `bucket` for 2.x and 3."""

    url: str = "http://127.0.0.1:8086"
    """The server."""
    database: Name | None = None
    """1.x: the database, created if it is missing. `twin` where neither this nor `bucket` is given."""
    username: str | None = None
    """1.x: for a server that asks for one."""
    password_env: str | None = None
    """1.x: the environment variable that holds the password."""
    password_file: SitePath | None = None
    """Or the file that holds it."""
    org: Name | None = None
    """2.x: the organisation. InfluxDB 3 needs none."""
    bucket: Name | None = None
    """2.x: the bucket, which must exist. InfluxDB 3: the database."""
    token_env: str | None = None
    """2.x and 3: the environment variable that holds the token."""
    token_file: SitePath | None = None
    """Or the file that holds it."""
    ca_file: SitePath | None = None
    """The authority that signed the server's certificate, if the system does not know it."""
    timeout_s: float = Field(10, strict=True, ge=0.1, le=300)
    """How long to wait for an answer."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message repeats the address: it might hold a password.
        if "@" in url or "?" in url:
            raise ValueError("keep credentials out of the address; use password_env or token_env")
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or " " in url or not url.isprintable():
            raise ValueError('write the address like "http://127.0.0.1:8086"')
        return url.rstrip("/")

    @model_validator(mode="after")
    def _check_version(self) -> Self:
        password, token = self.password_env or self.password_file, self.token_env or self.token_file
        if self.bucket and (self.database or self.username):
            raise ValueError("give database and username for InfluxDB 1.x, or bucket for 2.x and 3, but not both")
        if (self.org or token) and not self.bucket:
            raise ValueError("org and a token are for InfluxDB 2.x and 3; add bucket, in place of database")
        if bool(password) != bool(self.username):
            raise ValueError("username and password_env (or password_file) go together; add the other")
        if (self.password_env and self.password_file) or (self.token_env and self.token_file):
            raise ValueError("a secret comes from the environment or from a file; remove one of the two keys")
        return self

    @property
    def target(self) -> str:
        """The bucket or database that is written to."""
        return self.bucket or self.database or "twin"


class Record(Section):
    """The local SQLite record."""

    keep_days: float = Field(400, strict=True, gt=0, le=36500)
    """How much history to keep."""
    max_mb: float = Field(1000, strict=True, ge=1)
    """The record's largest size. Beyond it the oldest steps go, whatever their age."""
    commit_s: float | None = Field(None, strict=True, ge=0, le=3600)
    """Time between writes to disk, and so the most that a power cut loses. By default two steps, at most 120 s."""


class HomeAssistant(Section):
    """MQTT discovery; on wherever the table is present."""

    discovery_prefix: str = "homeassistant"
    """As set in Home Assistant's MQTT integration."""

    @field_validator("discovery_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not prefix.strip("/") or set(prefix) & set("+#") or not prefix.isprintable():
            raise ValueError('write a topic without + or #, such as "homeassistant"')
        return prefix.rstrip("/")
