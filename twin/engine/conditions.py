"""Tells the guard how hot each heater's asset is, and whether anything still measures it."""

from collections.abc import Collection, Mapping, Sequence

from sensors.reading import Reading
from twin.control.guard import Conditions
from twin.estimation.results import Estimate
from twin.models.base import heater_signal
from twin.models.installation import Installation

POWER_ON_C, PROBE_RANGE_C = 85.0, 125.0  # a DS18B20's reset value, and the most that it can read
LOOK_AHEAD_K, LOOK_AHEAD_K_S = 10.0, 0.03  # further below the limit than this, one step cannot reach it


class Lookout:
    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        site = self._site = installation.site
        self._probes = {name: self._thermometers(name) for name in site.assets}
        self._rooms = {name: set(rooms.values()) for name, rooms in installation.heats.items()}

    def conditions(
        self,
        estimate: Estimate,
        signals: Mapping[str, float],
        measured: Mapping[str, float],
        unscreened: Sequence[Reading],
        distrusted: Collection[str],
        heating: Collection[str],
    ) -> dict[str, Conditions]:
        """`heating` names the heaters that may run in the coming step."""
        # A sudden high reading counts here before the screen has confirmed it: a needless pause does no harm.
        sudden = {
            r.sensor: r.value for r in unscreened if r.fresh and r.value <= PROBE_RANGE_C and r.value != POWER_ON_C
        }
        found = {}
        for name, heater in self._site.heaters.items():
            asset, probes = heater.asset, self._probes[heater.asset]
            read_c = [source[probe] for source in (measured, sudden) for probe in probes if probe in source]
            hottest_c = max([estimate.values[f"{asset}.hottest_c"], *read_c])
            near = hottest_c > heater.max_c - LOOK_AHEAD_K - LOOK_AHEAD_K_S * self._site.info.step_s
            rise_k = self._rise_k(asset, estimate, signals, heating) if near and name in heating else 0.0
            points = [f"{asset}.mean_c", *(f"{room}.air_c" for room in self._rooms[asset])]
            witnesses = probes or [probe for room in self._rooms[asset] for probe in self._probes[room]]
            found[name] = Conditions(
                hottest_c=hottest_c,
                coming_c=hottest_c + rise_k,
                coldest_c=min(estimate.values[point] for point in points),
                probed=not witnesses or any(probe in measured and probe not in distrusted for probe in witnesses),
            )
        return found

    def _rise_k(self, asset: str, estimate: Estimate, signals: Mapping[str, float], heating: Collection[str]) -> float:
        powers_w = {heater_signal(name): h.power_w * (name in heating) for name, h in self._site.heaters.items()}
        inputs = self._installation.inputs(estimate.state, estimate.time_s, {**signals, **estimate.learned, **powers_w})
        model, step_s = self._installation.models[asset], self._site.info.step_s
        state = model.step(estimate.state[asset], inputs[asset], estimate.time_s, step_s).state
        coming_c = float(model.observe(state, inputs[asset], estimate.time_s + step_s)["hottest_c"][0])
        return max(coming_c - estimate.values[f"{asset}.hottest_c"], 0.0)

    def _thermometers(self, asset: str) -> list[str]:
        probes = self._site.assets[asset].probes
        points = {
            name: str(self._site.sensors[name].measures).partition(".")[2] for name in self._site.probes_on(asset)
        }
        return [name for name, point in points.items() if point in probes or point.endswith("_c")]
