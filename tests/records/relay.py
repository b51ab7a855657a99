"""A stand-in for InfluxDB 2.x on loopback: it checks each request and forwards the lines to a real 1.x."""

import json
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

ORG, BUCKET, TOKEN = "my org & co", "heat/2026", "s3cr3t-T0ken=="


class Relay(ThreadingHTTPServer):
    def __init__(self, influxd=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.influxd, self.url = influxd, f"http://127.0.0.1:{self.server_port}"
        self.refuse = lambda lines: None  # may return a status, a message and headers
        self.requests, self.lines = 0, []
        if influxd:
            influxd.query("CREATE DATABASE twin")
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        lines, address, relay = body.decode().split("\n"), urlsplit(self.path), self.server
        relay.requests += 1
        if self.headers["Authorization"] != f"Token {TOKEN}":
            return self.answer(401, f"unauthorized: {self.headers['Authorization']}")  # as a careless proxy might
        if address.path != "/api/v2/write" or dict(parse_qsl(address.query)) != {
            "org": ORG,
            "bucket": BUCKET,
            "precision": "ms",
        }:
            return self.answer(404, "bucket not found")
        if refusal := relay.refuse(lines):
            return self.answer(*refusal)
        if relay.influxd:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            direct.open(f"{relay.influxd.url}/write?db=twin&precision=ms", body).close()
        relay.lines += lines
        return self.answer(204)

    def answer(self, status, message=None, headers=()):
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        if message:
            self.wfile.write(json.dumps({"code": "invalid", "message": message}).encode())

    def log_message(self, *_):
        pass
