"""Small sites for tests."""

import json

from twin.site.loader import merged, parse_site

BOILER = {
    "site": {"name": "boiler", "timezone": "Europe/Warsaw", "control": "live"},
    "web": {"port": 0},
    "tariff": {"currency": "PLN", "preset": "pl-tauron-g12", "prices": {"peak": 1.25, "offpeak": 0.62}},
    "assets": {
        "tank": {
            "model": "pcm_tank",
            "volume_l": 200,
            "height_m": 1.3,
            "inputs": {"ambient_c": 18, "mains_c": 10},
            "probes": {"top": {"height_m": 1.1}, "bottom": {"height_m": 0.3}},
            "comfort": [{"keep": "top", "min_c": 45}],
        }
    },
    "sensors": {
        "top": {"device": "tasmota", "topic": "tele/boiler/SENSOR", "id": "0000AA11BB22", "measures": "tank.top"},
        "bottom": {"topic": "home/boiler/bottom", "measures": "tank.bottom"},
    },
    "heaters": {
        "immersion": {
            "asset": "tank",
            "height_m": 0.2,
            "power_w": 2000,
            "max_c": 75,
            "device": "tasmota",
            "topic": "boiler",
        }
    },
}


def boiler(**changes):
    return parse_site(merged(BOILER, changes))


def toml_text(table):
    def text(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{json.dumps(key)} = {text(inner)}" for key, inner in value.items()) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return json.dumps(value)

    return "".join(f"{key} = {text(value)}\n" for key, value in table.items())


def write_site(folder, table=BOILER, **changes):
    path = folder / "site.toml"
    path.write_text(toml_text(merged(table, changes)))
    return path
