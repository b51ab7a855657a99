"""A served page, fed by the real engine against the simulated plant."""

import http.client
import json
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from twin.engine.engine import Engine
from twin.forecasts.forecaster import Forecaster
from twin.models.installation import Installation
from twin.service.web.page import Page
from twin.site.loader import changed
from twin.studies.plant import Plant
from twin.times import parse_time

WINTER = "2027-01-12T17:00:00Z"


def lived(site, steps, start=WINTER, step_s=900):
    plant, engine, snapshots = Plant(site, parse_time(start)), Engine(site, Forecaster(site)), []
    for _ in range(steps):
        snapshots.append(engine.step(plant.time_s, plant.readings()))
        plant.step(step_s, {name: relay.on for name, relay in snapshots[-1].relays.items()})
    return snapshots


@contextmanager
def served(site, folder, snapshots=(), **web):
    site = changed(site, {"site": {"state_dir": folder}, "web": {"port": 0, **web}})
    with Page(Installation(site)) as page:
        for snapshot in snapshots:
            page.view.show(snapshot)
        yield page


def age(page, by_s):
    """Moves the page's steady clock on."""
    steady_s = page.view.steady_s
    page.view.steady_s = lambda: steady_s() + by_s


def address(page):
    return urlsplit(page.url).hostname, urlsplit(page.url).port


def ask(page, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(*address(page), timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        reply.body = reply.read()
        return reply


def document(page, path):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    reply = ask(page, path)
    assert (reply.status, reply.headers["Content-Type"]) == (200, "application/json")
    return json.loads(reply.body, parse_constant=refuse)
