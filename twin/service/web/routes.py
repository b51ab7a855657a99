"""Which address gives what."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl

from twin.records.state import Json, compact, state_json
from twin.service.web.documents import fields_json, plan_json, site_json
from twin.service.web.history import WINDOWS_H
from twin.service.web.server import Reply, refusal
from twin.service.web.view import Moment, View

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class PerStep:
    """A document that is made on the first request after a step, however many ask. Before any step it is null."""

    def __init__(self, view: View, make: Callable[[Moment], Json | None]) -> None:
        self._view, self._make = view, make
        self._lock = threading.Lock()
        self._moment: Moment | None = None
        self._reply = _json(None)

    def __call__(self) -> Reply:
        with self._lock:
            if (moment := self._view.moment) and moment is not self._moment:
                self._moment, self._reply = moment, self._made(moment)
            return self._reply

    def _made(self, moment: Moment) -> Reply:
        try:
            return _json(self._make(moment))
        except Exception:
            if self._reply.status == HTTPStatus.OK:  # once, not at every step
                log.exception("part of the web page could not be made")
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "This could not be worked out; see the daemon's log.")


class Routes:
    def __init__(self, view: View) -> None:
        self._view = view
        self._histories = {str(hours): PerStep(view, partial(_history, hours)) for hours in WINDOWS_H}
        self._routes: dict[str, Callable[[], Reply]] = {
            **{f"/static/{file.name}": partial(_file, file) for file in STATIC.glob("*") if file.suffix in TYPES},
            "/": partial(_file, STATIC / "index.html"),
            "/healthz": self._health,
            "/api/site": lambda: _json(site_json(view.site, view.simulated)),
            "/api/state": self._state,
            "/api/plan": PerStep(view, lambda moment: plan_json(view.site, moment.snapshot)),
            "/api/fields": PerStep(view, lambda moment: fields_json(view.installation, moment.snapshot)),
        }

    def answer(self, path: str, query: str) -> Reply:
        if path == "/api/history":
            if history := self._histories.get(dict(parse_qsl(query)).get("hours", "24")):
                return history()
            return refusal(HTTPStatus.BAD_REQUEST, f"hours must be one of {', '.join(self._histories)}.")
        if route := self._routes.get(path):
            return route()
        return refusal(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _health(self) -> Reply:
        pulse = self._view.pulse(self._view.moment)
        return _json(pulse, HTTPStatus.OK if pulse["daemon"] == "running" else HTTPStatus.SERVICE_UNAVAILABLE)

    def _state(self) -> Reply:
        site, moment = self._view.site, self._view.moment
        state = state_json(site, moment.snapshot, moment.last) if moment else {"site": site.info.name, "time": None}
        return _json({**self._view.pulse(moment), **state})


def _history(hours: int, moment: Moment) -> Json:
    return moment.history.to_json(moment.snapshot.time_s, hours)


def _json(document: Json | None, status: int = HTTPStatus.OK) -> Reply:
    return Reply(compact(document).encode(errors="replace"), "application/json", status)


def _file(path: Path) -> Reply:
    return Reply(path.read_bytes(), f"{TYPES[path.suffix]}; charset=utf-8")
