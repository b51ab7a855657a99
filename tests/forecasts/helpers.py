"""Sites, times and a loopback web server for the forecast tests."""

import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from twin.forecasts.forecaster import Forecaster
from twin.site.loader import parse_site
from twin.times import parse_time as at

TANK = {"tank": {"model": "pcm_tank", "volume_l": 200, "height_m": 1.3}}
NOON = at("2026-01-14T12:00Z")
MIDNIGHT = at("2026-01-14T00:00Z")


def site(timezone="Europe/Warsaw", folder=Path(), info=None, **sections):
    return parse_site({"site": {"name": "test", "timezone": timezone, **(info or {})}, **sections}, folder)


def forecaster(cache_dir=None, **sections):
    return Forecaster(site(**sections), cache_dir)


def add_hourly(twin, start_s, prices):
    starts_s = start_s + 3600.0 * np.arange(len(prices))
    twin.add_prices(starts_s, starts_s + 3600, prices)


def known(twin, start_s, slots):
    """The prices, with None for each estimate."""
    prices, estimated = twin.prices(start_s, slots)
    return [None if guess else round(float(price), 8) for price, guess in zip(prices, estimated, strict=True)]


@dataclass
class Reply:
    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


class Service:
    """Gives its `replies` in turn and then repeats the last. A reply may be a function of the request's handler."""

    def __init__(self):
        self.replies, self.requests = [Reply(status=500)], []
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                service.requests.append((url.path, dict(parse_qsl(url.query))))
                reply = service.replies.pop(0) if len(service.replies) > 1 else service.replies[0]
                if callable(reply):
                    return reply(self)
                reply = reply if isinstance(reply, Reply) else Reply(reply)
                self.send_response(reply.status)
                for name, value in reply.headers.items():
                    self.send_header(name, value)
                self.end_headers()
                return self.wfile.write(
                    reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
                )

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that hangs up is part of some tests
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def awattar(start_s, prices_per_mwh):
    hours_ms = [int(start_s + 3600 * hour) * 1000 for hour in range(len(prices_per_mwh) + 1)]
    rows = zip(hours_ms, hours_ms[1:], prices_per_mwh, strict=False)
    return {"data": [{"start_timestamp": a, "end_timestamp": b, "marketprice": price} for a, b, price in rows]}
