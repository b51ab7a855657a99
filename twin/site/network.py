"""The broker that the daemon talks to, and the page that it serves."""

from typing import Self

from pydantic import Field, model_validator

from twin.site.base import Port, Section, SitePath


class Mqtt(Section):
    host: str = Field("127.0.0.1", min_length=1)
    """The broker."""
    port: Port | None = None
    """1883, or 8883 with TLS."""
    username: str | None = None
    """For a broker that asks for one."""
    password_env: str | None = None
    """The environment variable that holds the password."""
    password_file: SitePath | None = None
    """Or the file that holds it."""
    tls: bool = False
    """Encrypt, and verify the broker. Implied by `ca_file` and `cert_file`."""
    ca_file: SitePath | None = None
    """The authority that signed the broker's certificate, if the system does not know it."""
    cert_file: SitePath | None = None
    """A client certificate."""
    key_file: SitePath | None = None
    """Its private key."""
    keepalive_s: int = Field(30, strict=True, ge=2, le=3600)
    """How soon a dead connection is noticed."""

    @property
    def encrypted(self) -> bool:
        return self.tls or self.ca_file is not None or self.cert_file is not None

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.encrypted else 1883)

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class Web(Section):
    enabled: bool = True
    """Serve the read-only page."""
    host: str = "127.0.0.1"
    """The address to listen on. The page has no login: widen this only on a network you trust."""
    port: int = Field(8470, strict=True, ge=0, le=65535)
    """0 takes any free port."""
