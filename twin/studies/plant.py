"""A simulated installation that differs from the twin's model as a real one would."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sensors.reading import Reading
from twin.models.base import heater_signal
from twin.models.installation import Installation
from twin.site.loader import changed
from twin.site.pcm_tank import PcmTank
from twin.site.site import Site
from twin.studies.surroundings import Household, Weather, climate_weather

Draws = Callable[[str, float, float], float]  # from a tank's name, a time and a step to the mean flow in kg/s

REFINE = 1.5
UNCERTAIN_KEYS = {
    *("conductivity_w_mk", "specific_heat_j_kgk", "latent_j_kg", "film_w_m2k", "absorptance", "loss_w_k"),
    *("air_capacity_j_k", "mass_capacity_j_k", "envelope_capacity_j_k"),
    *("mass_w_k", "envelope_w_k", "window_w_k", "sun_aperture_m2"),
}
PROBE_NOISE_K, PROBE_RESOLUTION_K = 0.05, 0.0625  # the resolution is a DS18B20's
METER_NOISE_SHARE = 0.01
DAILY_DRAW_SHARE = 0.6  # of the tank's volume
START_C = {"room": 21.0, "storage_node": 25.0, "pcm_tank": 52.0}


def mismatched(site: Site, seed: int = 0) -> Site:
    """The site with each uncertain parameter 10 to 25 % too high or too low."""
    random = np.random.default_rng(seed)

    def errors(table: Any) -> dict[str, Any]:
        wrong: dict[str, Any] = {}
        for key, value in table.items() if isinstance(table, dict) else enumerate(table):
            if key in UNCERTAIN_KEYS and isinstance(value, int | float):
                error = random.uniform(0.10, 0.25) * random.choice([-1, 1])
                wrong[key] = float(value * (1 - abs(error) if key == "absorptance" and value > 0.8 else 1 + error))
            elif isinstance(value, dict | tuple) and key != "inputs" and (inner := errors(value)):
                wrong[str(key)] = inner
        return wrong

    # Defaults are written out first, so that they can be wrong too.
    assets = {name: asset.model_dump(by_alias=True) for name, asset in site.assets.items()}
    wrong = {name: errors(table) for name, table in assets.items()}
    for name, table in wrong.items():
        for key, inner in table.items():
            if isinstance(assets[name][key], tuple):
                table[key] = [item | inner.get(str(i), {}) for i, item in enumerate(assets[name][key])]
        if isinstance(tank := site.assets[name], PcmTank) and tank.capsules is None:
            table.pop("pcm", None)
    return changed(site, {"assets": wrong})


class Plant:
    """A finer grid, wrong parameters, noisy quantised sensors, and draws and gains that the twin is not told of.

    `overrides` are signals laid over the plant's own, for injecting faults.
    """

    def __init__(
        self, site: Site, start_s: float, weather: Weather | None = None, draws: Draws | None = None, seed: int = 0
    ) -> None:
        self.site = mismatched(site, seed)
        self.installation = Installation(self.site, REFINE)
        self.time_s = start_s
        self.weather = weather or climate_weather(site, seed)
        self.overrides: dict[str, float] = {}
        self._household = Household(site.info.zone, seed)
        self._draws = draws or self._habitual_draw_kg_s
        self._random = np.random.default_rng([seed, 1])
        self.signals = self.signals_for(start_s, 1.0, {})
        self.state = self.installation.initial_state(start_s, self.signals)
        for name, asset in site.assets.items():
            if asset.initial_c is None and asset.model in START_C:
                self.state[name] = self.installation.models[name].uniform_state(START_C[asset.model])
        self._truth: dict[str, float] | None = None

    def step(self, dt_s: float, on: Mapping[str, bool]) -> None:
        self.signals = self.signals_for(self.time_s, dt_s, on)
        self.state = self.installation.step(self.state, self.time_s, dt_s, self.signals).state
        self.time_s += dt_s
        self._truth = None

    def signals_for(self, time_s: float, dt_s: float, on: Mapping[str, bool]) -> dict[str, float]:
        """All that drives the plant over one step, secrets included."""
        signals = dict(self.weather(time_s + dt_s / 2))
        for name, sensor in self.site.sensors.items():
            value = signals.get(sensor.forecast or "", sensor.fallback)
            if value is not None:
                signals[name] = value
        for name, heater in self.site.heaters.items():
            signals[heater_signal(name)] = heater.power_w * on.get(name, False)
        for name in self.site.switches:
            signals[self.site.switch_signal(name)] = float(on.get(name, False))
        for name, asset in self.site.assets.items():
            if asset.model == "room":
                signals[f"{name}.unmeasured_w"] = self._household.gains_w(time_s)
            elif isinstance(asset, PcmTank) and not isinstance(meter := asset.inputs.draw_kg_s, float):
                signals[meter or f"{name}.draw_kg_s"] = self._draws(name, time_s, dt_s)
        signals |= self.overrides
        for name, heater in self.site.heaters.items():
            if heater.power_sensor is not None:
                signals[heater.power_sensor] = signals.get(heater.power_sensor, 0.0) + signals[heater_signal(name)]
        return signals

    def truth(self) -> dict[str, float]:
        """Every probe and output, free of noise."""
        if self._truth is None:
            points = self.installation.observe(self.state, self.time_s, self.signals)
            self._truth = {name: float(values[0]) for name, values in points.items()}
        return self._truth

    def readings(self) -> list[Reading]:
        found = []
        for name, sensor in self.site.sensors.items():
            value = self.truth()[sensor.measures] if sensor.measures else self.signals.get(name)
            if value is None:
                continue
            if sensor.measures or sensor.forecast == "weather.air_c":
                value = round((value + self._random.normal(0, PROBE_NOISE_K)) / PROBE_RESOLUTION_K) * PROBE_RESOLUTION_K
            else:
                value = round(value * (1 + self._random.normal(0, METER_NOISE_SHARE)), 4)
            found.append(Reading(name, self.time_s, value))
        return found

    def _habitual_draw_kg_s(self, tank: str, time_s: float, dt_s: float) -> float:
        spec = self.site.assets[tank]
        assert isinstance(spec, PcmTank)
        return self._household.draw_kg_s(DAILY_DRAW_SHARE * spec.volume_l, time_s, dt_s)
