"""All of a site's assets, coupled."""

import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from sensors.errors import InputError
from twin.models.base import Array, Inputs, Model, Section2D, Setting, Value, heater_signal
from twin.models.metering import heater_power_w
from twin.models.room import RoomModel
from twin.site.site import Site

State = Mapping[str, Array]  # by asset, each (members, size)


@dataclass(frozen=True)
class Advance:
    """The state after a step, and each asset's heat flows during it."""

    state: dict[str, Array]
    heat_in_j: dict[str, Array]
    heat_out_j: dict[str, Array]


def build_model(site: Site, asset: str, refine: float = 1.0) -> Model:
    spec, info = site.assets[asset], site.info
    heaters = {name: heater for name, heater in site.heaters.items() if heater.asset == asset}
    setting = Setting(info.latitude, info.longitude, info.zone, heaters, refine)
    model: Model = importlib.import_module(f"twin.models.{spec.model}").build(spec, setting)
    return model


class Installation:
    """Steps and observes every asset together. It keeps no state of its own.

    `signals` is one flat mapping of all that drives the assets:

    - a sensor's name, or `weather.<name>`: its value. An input whose source is absent takes its default;
    - `heater:<name>`: electrical power. If absent, the heater's meter, or else zero;
    - `<asset>.<input>`: sets that input directly. Factors, unmeasured loads and switches arrive this way.
    """

    def __init__(self, site: Site, refine: float = 1.0) -> None:
        self.site = site
        self.models = {name: build_model(site, name, refine) for name in site.assets}
        self._rooms = {name: model for name, model in self.models.items() if isinstance(model, RoomModel)}
        self._air_points = {
            f"{room}.{point}": room
            for room, model in self._rooms.items()
            for point in (
                "air_c",
                *(name for name, probe in model.spec.probes.items() if probe.part == "air"),
            )
        }
        self._sources = {name: dict(asset.inputs) for name, asset in site.assets.items()}
        self._defaults = {
            name: {key: field.default for key, field in type(asset.inputs).model_fields.items()}
            for name, asset in site.assets.items()
        }
        # For each asset, the inputs through which it gives heat to a room.
        self.heats: dict[str, dict[str, str]] = {
            name: {
                key: self._air_points[source]
                for key, source in self._sources[name].items()
                if key in model.contacts_w_k and source in self._air_points
            }
            for name, model in self.models.items()
        }
        self._feeding = {name: self._points_used_of(name) for name in self.models}
        self._order = self._upstream_first()
        self._longest_step_s = self._coupling_limit_s()

    def initial_state(self, time_s: float, signals: Inputs) -> dict[str, Array]:
        """One member: `initial_c` where the site file gives it, and each model's resting state elsewhere."""
        state = {name: model.resting_state({"outdoor_c": 10.0}, time_s) for name, model in self._rooms.items()}
        state |= {
            name: self.models[name].uniform_state(asset.initial_c)
            for name, asset in self.site.assets.items()
            if asset.initial_c is not None
        }
        direct, known = self._direct_inputs(signals), {**signals, **self._air_c(state)}
        for name in self._order:
            inputs = self._inputs(name, known, direct)
            if self.site.assets[name].initial_c is None:
                state[name] = self.models[name].resting_state(inputs, time_s)
            known |= _prefixed(name, self.models[name].observe(state[name], inputs, time_s))
        return {name: state[name] for name in self.models}

    def step(self, state: State, time_s: float, dt_s: float, signals: Inputs) -> Advance:
        """Advance by any `dt_s`, with the signals held."""
        count = max(1, math.ceil(dt_s / self._longest_step_s))
        part_s, direct = dt_s / count, self._direct_inputs(signals)
        total = Advance(dict(state), {}, {})
        for index in range(count):
            self._step_once(total, time_s + index * part_s, part_s, signals, direct)
        return total

    def observe(self, state: State, time_s: float, signals: Inputs) -> dict[str, Array]:
        """Every probe and output as `<asset>.<name>`, the running totals aside."""
        return self._observe(state, time_s, signals)[0]

    def inputs(self, state: State, time_s: float, signals: Inputs) -> dict[str, Inputs]:
        """What each model is given at this moment."""
        return self._observe(state, time_s, signals)[1]

    def energy_j(self, state: State) -> dict[str, Array]:
        return {name: model.energy_j(state[name]) for name, model in self.models.items()}

    def sections(self, state: State, time_s: float, signals: Inputs) -> dict[str, Section2D]:
        inputs = self.inputs(state, time_s, signals)
        cuts = {name: model.section(state[name], inputs[name], time_s) for name, model in self.models.items()}
        return {name: cut for name, cut in cuts.items() if cut is not None}

    def _observe(self, state: State, time_s: float, signals: Inputs) -> tuple[dict[str, Array], dict[str, Inputs]]:
        direct, known = self._direct_inputs(signals), {**signals, **self._air_c(state)}
        points: dict[str, Array] = {}
        inputs: dict[str, Inputs] = {}
        for name in self._order:
            inputs[name] = self._inputs(name, known, direct)
            seen = _prefixed(name, self.models[name].observe(state[name], inputs[name], time_s))
            points |= seen
            known |= seen
        return points, inputs

    def _step_once(
        self, total: Advance, time_s: float, dt_s: float, signals: Inputs, direct: Mapping[str, Inputs]
    ) -> None:
        # A room steps after the assets in its air and takes exactly the heat that they released.
        known = {**signals, **self._air_c(total.state)}
        coupled_w: dict[str, Value] = {}
        for name in self._order:
            model, before = self.models[name], total.state[name]
            inputs = self._inputs(name, known, direct)
            if name in coupled_w:
                inputs["coupled_w"] = coupled_w[name]
            step = model.step(before, inputs, time_s, dt_s)
            for key, room in self.heats[name].items():
                coupled_w[room] = coupled_w.get(room, 0.0) + step.released_j[key] / dt_s
            if self._feeding[name]:
                means = {"heat_out_w": step.heat_out_j / dt_s, **step.means}
                if not self._feeding[name] <= means.keys():
                    means = model.observe(before, inputs, time_s) | means
                known |= _prefixed(name, {point: means[point] for point in self._feeding[name]})
            total.state[name] = step.state
            total.heat_in_j[name] = total.heat_in_j.get(name, 0.0) + step.heat_in_j
            total.heat_out_j[name] = total.heat_out_j.get(name, 0.0) + step.heat_out_j

    def _air_c(self, state: State) -> dict[str, Array]:
        return {point: self._rooms[room].air_c(state[room]) for point, room in self._air_points.items()}

    def _direct_inputs(self, signals: Inputs) -> dict[str, dict[str, Value]]:
        direct: dict[str, dict[str, Value]] = {name: {} for name in self.models}
        for key, value in signals.items():
            asset, dot, name = key.partition(".")
            if dot and asset in direct:
                direct[asset][name] = value
        for name, power_w in heater_power_w(self.site.heaters, signals).items():
            heater = self.site.heaters[name]
            direct[heater.asset][heater_signal(name)] = power_w * heater.efficiency
        return direct

    def _inputs(self, asset: str, known: Inputs, direct: Mapping[str, Inputs]) -> dict[str, Value]:
        inputs: dict[str, Value] = {}
        for key, source in self._sources[asset].items():
            value = known.get(source, self._defaults[asset][key]) if isinstance(source, str) else source
            if value is not None:
                inputs[key] = value
        inputs.update(direct[asset])
        return inputs

    def _links_into(self, asset: str) -> list[tuple[str, str]]:
        """The (asset, point) pairs that must be known before this asset can step."""
        sources = (s for s in self._sources[asset].values() if isinstance(s, str) and s not in self._air_points)
        return [
            (owner, point) for owner, _, point in (s.partition(".") for s in sources) if point and owner in self.models
        ]

    def _points_used_of(self, asset: str) -> set[str]:
        return {point for name in self.models for owner, point in self._links_into(name) if owner == asset}

    def _upstream_first(self) -> list[str]:
        after = {name: [owner for owner, _ in self._links_into(name)] for name in self.models}
        for name, rooms in self.heats.items():
            for room in rooms.values():
                if (name, "heat_out_w") in self._links_into(room):
                    raise InputError(
                        f"assets.{room}.inputs: {name} stands in this room's air and already heats it; "
                        f"remove {name}.heat_out_w, which would count twice"
                    )
                after[room].append(name)
        try:
            return list(TopologicalSorter(after).static_order())
        except CycleError as error:
            loop = " -> ".join(error.args[1])
            raise InputError(f"assets: the inputs form a loop ({loop}); feed one of them from a sensor") from None

    def _coupling_limit_s(self) -> float:
        """Assets see a room's air as it was at the start of a step; beyond this it could overshoot."""
        contact_w_k = dict.fromkeys(self._rooms, 0.0)
        for name, rooms in self.heats.items():
            for key, room in rooms.items():
                contact_w_k[room] += self.models[name].contacts_w_k[key]
        limits_s = [self._rooms[room].spec.air_capacity_j_k / w_k for room, w_k in contact_w_k.items() if w_k]
        return min(limits_s, default=math.inf)


def repeated(state: State, members: int) -> dict[str, Array]:
    """A one-member state as several equal members."""
    return {name: np.repeat(array, members, axis=0) for name, array in state.items()}


def _prefixed(asset: str, points: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{asset}.{name}": value for name, value in points.items()}
