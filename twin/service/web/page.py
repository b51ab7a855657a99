"""The page as the daemon meets it: something to show each step to, which never gets in the way."""

import errno
import logging
import threading
from typing import Self

from twin.alarms import Alarm
from twin.models.installation import Installation
from twin.service.web.routes import Routes
from twin.service.web.server import Server
from twin.service.web.view import View

log = logging.getLogger(__name__)

RETRY_S = 30.0
START_WAIT_S = 2.0  # looking up a host's name may take longer, and the heating does not wait for that


class Page:
    """Serves while it is entered. An address that cannot be had is an alarm, and is tried again."""

    def __init__(self, installation: Installation) -> None:
        self.view = View(installation)
        self.url: str | None = None
        self._web = installation.site.web
        self._routes = Routes(self.view)
        self._alarm: Alarm | None = None
        self._server: Server | None = None
        self._lock, self._tried, self._closing = threading.Lock(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="web", daemon=True)

    def __enter__(self) -> Self:
        if self._web.enabled:
            self._thread.start()
            self._tried.wait(START_WAIT_S)
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closing.set()
        if self._server is not None:
            self._server.stop()
            self._thread.join()

    def alarms(self) -> list[Alarm]:
        return [alarm] if (alarm := self._alarm) else []

    def _serve(self) -> None:
        while (server := self._listen()) is None:
            self._tried.set()
            if self._closing.wait(RETRY_S):
                return
        with server:
            with self._lock:
                if self._closing.is_set():
                    return
                self._server, self.url, self._alarm = server, server.url, None
            log.info("the web page is at %s", self.url)
            self._tried.set()
            server.serve_forever()

    def _listen(self) -> Server | None:
        host, port = self._web.host, self._web.port
        try:
            return self._bound(host, port)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            key = "port" if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES) else "host"
            message = (
                f"The web page cannot be served on {host}, port {port} ({cause}). The heating goes on. "
                f"Choose another web.{key} in the site file, or set web.enabled to false."
            )
            self._alarm = Alarm("web_unavailable", "web", message)
            return None

    def _bound(self, host: str, port: int) -> Server:
        try:
            return Server(host, port, self._routes.answer)
        except OSError:
            if not self.view.simulated:
                raise
            return Server(host, 0, self._routes.answer)
