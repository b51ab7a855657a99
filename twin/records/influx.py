"""One request to InfluxDB, 1.x or later, and what its answer means."""

import base64
import json
import time
from collections.abc import Sequence
from typing import Any

from sensors.errors import InputError
from twin.records.influx_transport import rest_client
from twin.records.line_protocol import line
from twin.records.points import point
from twin.site.base import read_secret
from twin.site.records import InfluxDb
from twin.site.site import Site

LONGEST_RETRY_S = 3600.0


class InfluxError(Exception):
    """`status` is HTTP's, or 0 without an answer. The text holds no secret."""

    def __init__(self, status: int, detail: str, retry_after_s: float = 0.0) -> None:
        super().__init__(f"HTTP {status}: {detail}" if status else detail)
        self.status, self.retry_after_s = status, retry_after_s


class Influx:
    def __init__(self, site_name: str, settings: InfluxDb) -> None:
        """Raises `InputError` for a secret that cannot be had."""
        self.settings, self._site_name = settings, site_name
        self._secret = _read_credential(settings)
        self._client: Any = None

    def write(self, lines: Sequence[str]) -> None:
        settings, body = self.settings, "\n".join(lines).encode(errors="replace")
        if settings.bucket:
            org = [("org", settings.org)] if settings.org else []
            self._post("/api/v2/write", [*org, ("bucket", settings.bucket), ("precision", "ms")], body)
            return
        query = [("db", settings.target), ("precision", "ms")]
        try:
            self._post("/write", query, body)
        except InfluxError as error:
            if error.status != 404 or "database not found" not in str(error):
                raise
            quoted = settings.target.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", [("q", f'CREATE DATABASE "{quoted}"')], b"")
            self._post("/write", query, body)

    def write_check(self) -> None:
        """Writes a point that no working server has a reason to refuse."""
        self.write([line(self._site_name, point("write_check", time.time(), {"ok": 1}))])

    def explain(self, error: InfluxError) -> str:
        """The cause and the cure, in a sentence or two."""
        settings = self.settings
        if error.status in (401, 403):
            secret = "token" if settings.bucket else "username and password"
            cure = f"Check the {secret}, and their right to write to {settings.target!r}."
        elif error.status == 404 and settings.bucket:
            cure = f"Check org and create the bucket {settings.bucket!r}. For InfluxDB 1.x give database instead."
        elif error.status == 404:
            cure = f"Create the database {settings.target!r}. For InfluxDB 2.x and 3 give bucket instead."
        elif error.status in (429, 503):
            cure = "It is busy or over its quota."
        else:
            cure = "Check that it runs, and influxdb.url."
        return f"InfluxDB at {settings.url} takes no data ({error}). {cure}"

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.pool_manager.clear()

    def _headers(self) -> dict[str, str]:
        headers = {"Content-Type": "text/plain; charset=utf-8", "User-Agent": "thermal-twin"}
        if self.settings.username:
            pair = f"{self.settings.username}:{self._secret}".encode(errors="surrogateescape")
            headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        elif self._secret:
            headers["Authorization"] = f"Token {self._secret}"
        return headers

    def _post(self, path: str, query: list[tuple[str, str]], body: bytes) -> None:
        try:
            if self._client is None:
                self._secret = _read_credential(self.settings)  # anew, so that a mended file needs no restart
                self._client = rest_client(self.settings)
            self._client.POST(self.settings.url + path, headers=self._headers(), query_params=query, body=body)
        except Exception as error:  # the client lets through those of urllib3, ssl and the codecs
            status = getattr(error, "status", 0) or 0
            if status in (0, 401, 403):
                self.close()
            detail = _detail(error)
            for secret in (self._headers().get("Authorization"), self._secret):
                detail = detail.replace(secret, "***") if secret else detail
            raise InfluxError(status, " ".join(detail.split())[:200], _retry_after_s(error)) from None


def check(site: Site) -> tuple[bool, str]:
    """Tries a real write, since a ping proves neither the credentials nor the API's version."""
    if site.influxdb is None:
        return True, "not configured; the history is kept in the local record only"
    try:
        influx = Influx(site.info.name, site.influxdb)
    except InputError as error:
        return False, str(error)
    try:
        influx.write_check()
    except InfluxError as error:
        return False, influx.explain(error)
    finally:
        influx.close()
    return True, f"wrote to {site.influxdb.target!r} at {site.influxdb.url}"


def _read_credential(settings: InfluxDb) -> str | None:
    if settings.username:
        return read_secret("influxdb.password", settings.password_env, settings.password_file)
    token = read_secret("influxdb.token", settings.token_env, settings.token_file)
    if token is None:
        return None
    if not (token.isascii() and token.strip().isprintable()):
        raise InputError("influxdb: the token holds a line break or a character outside ASCII; copy it again")
    return token.strip()


def _detail(error: Exception) -> str:
    if getattr(error, "status", 0):
        body = getattr(error, "body", "")
        try:
            answer = json.loads(body)
            return str(answer.get("error") or answer["message"])
        except (ValueError, TypeError, AttributeError, KeyError):
            return str(body or getattr(error, "reason", ""))
    cause = error.__cause__ or error.__context__ or error
    return getattr(cause, "strerror", None) or str(cause)


def _retry_after_s(error: Exception) -> float:
    text = str(getattr(error, "retry_after", ""))
    return min(float(text), LONGEST_RETRY_S) if text.isdecimal() else 0.0
