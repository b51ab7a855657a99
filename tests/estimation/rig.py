"""Small sites, and a twin following a mismatched plant through them."""

from benchmarks.simulated_days import START_S
from sensors.reading import Reading
from twin.estimation.estimator import Estimator
from twin.models.installation import Installation
from twin.site.loader import merged, parse_site

TANK = {
    "site": {"name": "test"},
    "assets": {
        "tank": {
            "model": "pcm_tank",
            "volume_l": 200,
            "height_m": 1.3,
            "inputs": {"ambient_c": 18},
            "probes": {"top": {"height_m": 1.1}, "bottom": {"height_m": 0.3}},
        }
    },
    "sensors": {"top": {"measures": "tank.top"}, "bottom": {"measures": "tank.bottom"}},
    "heaters": {"immersion": {"asset": "tank", "height_m": 0.2, "power_w": 2000}},
}
ROOM = {
    "site": {"name": "test"},
    "assets": {"room": {"model": "room", "inputs": {"outdoor_c": 0}}},
    "sensors": {"air": {"measures": "room.air_c"}},
    "heaters": {"radiator": {"asset": "room", "power_w": 1500}},
}


def site_of(table, **changes):
    return parse_site(merged(table, changes))


def readings(time_s, **values):
    return [Reading(name, time_s, float(value)) for name, value in values.items()]


def started(site, signals=None, **values):
    estimator = Estimator(Installation(site))
    estimator.start(START_S, signals or {}, readings(START_S, **values))
    estimator.assimilate(readings(START_S, **values))
    return estimator


def step(estimator, dt_s=60, signals=None, **values):
    """Returns the corrections by sensor."""
    estimator.advance(estimator.time_s + dt_s, signals or {})
    return {c.sensor: c for c in estimator.assimilate(readings(estimator.time_s, **values))}


def value(estimator, name):
    return estimator.estimate().values[name]
