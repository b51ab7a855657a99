"""Small sites, situations for them, and a check of a plan that shares no code with the planner."""

from dataclasses import replace

import numpy as np

from twin.control.plan import Situation
from twin.control.planner import Planner
from twin.control.wishes import Position, Wishes
from twin.estimation.results import Estimate
from twin.forecasts.forecaster import Forecaster
from twin.models.installation import Installation
from twin.site.loader import merged, parse_site
from twin.times import HOUR_S, KWH_J, SLOT_S, parse_time

BASE = {
    "site": {"name": "home", "timezone": "Europe/Warsaw"},
    "tariff": {"currency": "PLN", "preset": "pl-tauron-g12", "prices": {"peak": 1.25, "offpeak": 0.62}},
}
BOILER = {
    "assets": {
        "tank": {
            "model": "pcm_tank",
            "volume_l": 200,
            "height_m": 1.3,
            "sections": 12,
            "inputs": {"ambient_c": 18, "mains_c": 10},
            "probes": {"top": {"height_m": 1.1}, "bottom": {"height_m": 0.3}},
            "comfort": [{"keep": "top", "min_c": 45}],
        }
    },
    "heaters": {"immersion": {"asset": "tank", "height_m": 0.2, "power_w": 2000, "max_c": 75}},
}
ROOM = {
    "model": "room",
    "air_capacity_j_k": 2e6,
    "inputs": {"outdoor_c": 0},
    "comfort": [{"keep": "air_c", "min_c": 20, "max_c": 24}],
}
FLAT = {"assets": {"room": ROOM}, "heaters": {"panel": {"asset": "room", "power_w": 3000}}}
STORAGE = {
    "assets": {
        "room": ROOM,
        "node": {
            "model": "storage_node",
            "length_m": 20,
            "strip": {"on": "core", "width_m": 0.3},
            "inputs": {"room_c": "room.air_c"},
        },
    },
    "heaters": {"strip": {"asset": "node", "power_w": 4500, "max_c": 70}},
}
NO_DRAWS = {"assets": {"tank": {"inputs": {"draw_kg_s": 0}}}}
EVENING = "2025-01-15T17:00"


def site_of(*parts):
    table = BASE
    for part in parts:
        table = merged(table, part)
    return parse_site(table)


def bands(asset, *comfort):
    return {"assets": {asset: {"comfort": list(comfort)}}}


class Home:
    """A site in some state at some local time."""

    def __init__(self, *parts, at=EVENING, slots=192, **start_c):
        self.site, self.slots = site_of(*parts), slots
        self.installation = Installation(self.site)
        self.planner, self.forecaster = Planner(self.installation), Forecaster(self.site)
        self.time_s = self.when(at)
        self.state = {
            name: model.uniform_state(start_c.get(name, 20.5)) for name, model in self.installation.models.items()
        }
        self.positions = dict.fromkeys(self.site.relays, Position())

    def when(self, local):
        return parse_time(local, self.site.info.zone)

    def estimate(self, sigmas=None):
        signals = {name: float(v[0]) for name, v in self.forecaster.outlook(self.time_s, 1, {}).signals.items()}
        values = {name: float(v[0]) for name, v in self.installation.observe(self.state, self.time_s, signals).items()}
        return Estimate(self.time_s, self.state, values, sigmas or {}, {}, {})

    def plan(self, wishes=None, sigmas=None, signals=None, **outlook):
        self.outlook = self.forecaster.outlook(self.time_s, self.slots, {})
        self.outlook = replace(self.outlook, signals={**self.outlook.signals, **(signals or {})}, **outlook)
        estimate = self.estimate(sigmas)
        self.planner.observe(estimate)
        return self.planner.plan(Situation(estimate, self.outlook, self.positions, wishes or Wishes()))

    def follow(self, plan, slots=None):
        """Live through the plan on the whole installation. Returns every point at each slot's end."""
        seen = []
        for slot in range(slots or self.slots):
            signals = {name: float(values[slot]) for name, values in self.outlook.signals.items()}
            for name, on in plan.on.items():
                if name in self.site.heaters:
                    signals[f"heater:{name}"] = self.site.heaters[name].power_w * on[slot]
                else:
                    signals[self.site.switch_signal(name)] = float(on[slot])
                if on[slot] != self.positions[name].on:
                    self.positions[name] = Position(bool(on[slot]), self.time_s)
            end_s = plan.start_s + (slot + 1) * SLOT_S
            self.state = self.installation.step(self.state, self.time_s, end_s - self.time_s, signals).state
            self.time_s = end_s
            seen.append(self.installation.observe(self.state, end_s, signals))
            self.planner.observe(Estimate(end_s, self.state, {}, {}, {}, {}))
        return {point: np.array([each[point][0] for each in seen]) for point in seen[0]}


def hours_of(plan):
    """The time from the plan's start to the start of each slot."""
    return np.arange(len(plan.price_per_kwh)) * SLOT_S / HOUR_S


def energy_kwh(plan, relay=None):
    return sum(block.energy_kwh for block in plan.blocks if relay in (None, block.relay))


def bill(site, plan):
    spans_s = np.diff(np.maximum(plan.start_s + SLOT_S * np.arange(len(plan.price_per_kwh) + 1), plan.made_s))
    return sum(h.power_w * (plan.on[n] * plan.price_per_kwh) @ spans_s / KWH_J for n, h in site.heaters.items())


def assert_minimum_times(on, edges_s, relay, position):
    was_on, since_s = position.on, position.since_s
    for slot, is_on in enumerate(on):
        if bool(is_on) != was_on:
            assert edges_s[slot] - since_s >= (relay.min_on_s if was_on else relay.min_off_s) - 1e-3, slot
            was_on, since_s = bool(is_on), edges_s[slot]
