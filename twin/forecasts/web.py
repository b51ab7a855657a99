"""HTTP for the feeds: bounded in time and size, and silent about addresses, which may hold a token."""

import json
import queue
import threading
import time
from collections.abc import Iterator, Mapping
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

from sensors.errors import InputError

DEADLINE_S = 30.0  # for all pages of one fetch
MOST_BYTES = 2_000_000  # of one reply
MOST_PAGES = 30
CURES = {
    400: "check the area, or update thermal-twin if the service has changed",
    401: "check the token",
    403: "check the token",
    404: "check the area and the url",
    429: "it is being asked too often",
}


class HttpError(InputError):
    """`body` is for the feed to look into. It stays out of the message, since a server may echo the request."""

    def __init__(self, status: int, body: bytes, retry_after_s: float) -> None:
        cure = "it has moved; set url" if 300 <= status < 400 else CURES.get(status, "the fault is at its end")
        super().__init__(f"the server answered HTTP {status}; {cure}")
        self.status, self.body, self.retry_after_s = status, body, retry_after_s


class _StayOnServer(HTTPRedirectHandler):
    def redirect_request(self, req: Request, *rest: Any) -> Request | None:
        same_server = urlsplit(rest[-1])[:2] == urlsplit(req.full_url)[:2]
        return super().redirect_request(req, *rest) if same_server else None


class Web:
    """One fetch from one server. Raises `InputError`."""

    def __init__(self, base_url: str) -> None:
        self._base_url = base_url.rstrip("/")
        self._deadline_s = time.monotonic() + DEADLINE_S

    def get(self, path: str, query: Mapping[str, object] | str) -> bytes:
        text = quote(query, safe="%&=+$,:/") if isinstance(query, str) else urlencode(query, safe="$,", quote_via=quote)
        # Socket time-outs bound neither a name look-up nor a server that drips, so wait on a thread instead.
        outcome: queue.SimpleQueue[bytes | InputError] = queue.SimpleQueue()
        url = f"{self._base_url}{path}?{text}"
        threading.Thread(target=lambda: outcome.put(self._download(url)), name="feed", daemon=True).start()
        try:
            result = outcome.get(timeout=self._left_s())
        except queue.Empty:
            result = _too_slow()
        if isinstance(result, InputError):
            raise result
        return result

    def json(self, path: str, query: Mapping[str, object] | str) -> Any:
        body = self.get(path, query)
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise InputError("the reply is not JSON; check the url") from None

    def pages(self, path: str, query: Mapping[str, object] | str, link_key: str) -> Iterator[Any]:
        """Of a link to the next page only the query is used, so a reply cannot send us to another server."""
        for _ in range(MOST_PAGES):
            yield (page := self.json(path, query))
            if not (isinstance(page, dict) and page.get(link_key)):
                return
            query = urlsplit(page[link_key]).query
        raise InputError(f"the reply runs to more than {MOST_PAGES} pages; check the url")

    def _left_s(self) -> float:
        return max(self._deadline_s - time.monotonic(), 0.001)

    def _download(self, url: str) -> bytes | InputError:
        is_local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
        opener = build_opener(_StayOnServer, ProxyHandler({} if is_local else None))
        try:
            try:
                with opener.open(Request(url, headers={"User-Agent": "thermal-twin"}), timeout=self._left_s()) as reply:
                    return self._body(reply)
            except HTTPError as error:
                with error:
                    wait = error.headers.get("Retry-After", "")
                    return HttpError(error.code, error.read(4096), float(wait) if wait.isdecimal() else 0.0)
        except (OSError, HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, TimeoutError):
                return _too_slow()
            reason = getattr(cause, "strerror", None) or type(cause).__name__
            return InputError(f"cannot reach {urlsplit(url).hostname}: {reason}; check the network and the url")

    def _body(self, reply: Any) -> bytes | InputError:
        body = bytearray()
        while chunk := reply.read1(65536):
            body += chunk
            if len(body) > MOST_BYTES:
                return InputError(f"the reply is larger than {MOST_BYTES / 1e6:g} MB; check the url")
            if time.monotonic() > self._deadline_s:
                return _too_slow()
        return bytes(body)


def _too_slow() -> InputError:
    return InputError(f"no full answer within {DEADLINE_S:g} s; check the network")
