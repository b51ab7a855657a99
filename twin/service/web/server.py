"""An HTTP server that only reads, and that no client can make costly."""

import io
import ipaddress
import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import urlsplit

log = logging.getLogger(__name__)

MOST_CLIENTS = 32  # one more ends the oldest connection, so idle ones cannot shut others out
PAUSE_S = 0.005  # between connections; it bounds the share of the interpreter that a flood can take
PATIENCE_S = 20.0
MOST_REQUEST_BYTES = 32_768
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Allow": "GET, HEAD",
}


class Reply(NamedTuple):
    body: bytes
    content_type: str
    status: int = HTTPStatus.OK


def refusal(status: int, text: str) -> Reply:
    return Reply(f"{text}\n".encode(), "text/plain; charset=utf-8", status)


class Server(socketserver.ThreadingTCPServer):
    """`answer` takes a request's path and query. Raises `OSError` if the address cannot be had."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, answer: Callable[[str, str], Reply]) -> None:
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        self.address_family, *_, address = min(found)  # IPv4, where a name has both
        self.answer, self._host = answer, host.lower()
        self._clients: dict[Any, None] = {}  # oldest first
        self._clients_lock = threading.Lock()
        super().__init__(address, _Handler)  # type: ignore[arg-type]
        self._address = ipaddress.ip_address(self.socket.getsockname()[0])

    @property
    def url(self) -> str:
        host = "localhost" if self._address.is_unspecified else str(self._address)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.socket.getsockname()[1]}/"

    def goes_by(self, host_header: str) -> bool:
        """On loopback, a foreign name means that another website has pointed its own at this machine."""
        if not self._address.is_loopback:
            return True
        try:
            name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
            return name in ("localhost", self._host) or ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._clients_lock:
            self._clients[request] = None
            for oldest in list(self._clients)[:-MOST_CLIENTS]:
                del self._clients[oldest]
                with suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def service_actions(self) -> None:
        time.sleep(PAUSE_S)

    def close_request(self, request: Any) -> None:
        with self._clients_lock:
            self._clients.pop(request, None)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # clients come and go
            log.exception("the web server could not answer")

    def stop(self) -> None:
        """Ends `serve_forever`, without waiting for its next poll."""
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = PATIENCE_S

    def handle(self) -> None:
        """Takes the request's head first, since the standard parser would hold megabytes of it."""
        head = line = self.rfile.readline(MOST_REQUEST_BYTES)
        while line.strip():
            head += (line := self.rfile.readline(MOST_REQUEST_BYTES - len(head)))
        if line:
            with self.rfile:
                self.rfile = io.BytesIO(head)
            self.handle_one_request()

    def do_GET(self) -> None:
        if self.server.goes_by(self.headers.get("Host", "localhost")):
            path, _, query = self.path.partition("?")
            self._send(self.server.answer(path, query))
        else:
            self._send(refusal(HTTPStatus.FORBIDDEN, "Open this page as localhost, or set web.host in the site file."))

    def do_HEAD(self) -> None:
        self.do_GET()

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        if code == HTTPStatus.NOT_IMPLEMENTED:  # any other method
            self._send(refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only."))
        else:
            self._send(refusal(code, HTTPStatus(code).phrase))

    def _send(self, reply: Reply) -> None:
        self.send_response_only(reply.status)
        for name, value in {"Content-Type": reply.content_type, "Content-Length": len(reply.body), **HEADERS}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)
