"""Parts of the installation that can be run ahead one after another, on the full models."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.control.reach import linked_assets
from twin.models.base import Array, Value, heater_signal
from twin.models.installation import Installation, State, repeated
from twin.times import HOUR_S, SLOT_S

FINE_SLOTS = 6  # a run ahead begins with single slots, and then takes longer strides
Knots = NDArray[np.intp]  # indices into the slots' edges, rising


@dataclass(frozen=True)
class Ahead:
    """The slots of a plan, and what will drive the models in each."""

    edges_s: Array
    signals: Mapping[str, float | Array]

    @property
    def slots(self) -> int:
        return len(self.edges_s) - 1

    def with_signals(self, more: Mapping[str, float | Array]) -> "Ahead":
        return Ahead(self.edges_s, {**self.signals, **more})

    def knots(self, schedules: Iterable[Array] = (), stride_s: float = HOUR_S, slots: int | None = None) -> Knots:
        """Where a run ahead stops to look: at first after every slot, then every stride, and at every switching."""
        last = min(slots or self.slots, self.slots)
        stops = (self.edges_s[: last + 1] % max(stride_s, SLOT_S) == 0) | (np.arange(last + 1) <= FINE_SLOTS)
        for on in schedules:
            stops[1:last] |= np.diff(on[:last]) != 0
        stops[last] = True
        return np.flatnonzero(stops)

    def means(self, knots: Knots) -> list[dict[str, Value]]:
        """The signals' means between each knot and the next."""
        spans_s, count = np.diff(self.edges_s[: knots[-1] + 1]), len(knots) - 1
        columns = {
            name: (np.add.reduceat(value[: knots[-1]] * spans_s, knots[:-1]) / np.diff(self.edges_s[knots])).tolist()
            if isinstance(value, np.ndarray)
            else [value] * count
            for name, value in self.signals.items()
        }
        return [{name: column[index] for name, column in columns.items()} for index in range(count)]


@dataclass(frozen=True)
class Trace:
    """A run ahead, seen at its knots."""

    times_s: Array
    points: Mapping[str, Array]  # (knots, members)
    states: list[State]

    def at(self, times_s: Array, member: int = 0) -> dict[str, Array]:
        return {name: np.interp(times_s, self.times_s, values[:, member]) for name, values in self.points.items()}


class _Part(Installation):
    def _coupling_limit_s(self) -> float:
        """Up to twice the limit, a room's air may overshoot a little but cannot run away. That will do for a plan."""
        return 2 * super()._coupling_limit_s()


class Stage:
    """Assets that must step together. Inputs from any other asset reach them as signals."""

    def __init__(self, whole: Installation, assets: Iterable[str]) -> None:
        site = whole.site
        self.assets = {name: site.assets[name] for name in assets}
        self.heaters = {name: heater for name, heater in site.heaters.items() if heater.asset in self.assets}
        part = site.model_copy(update={"assets": self.assets, "heaters": self.heaters, "switches": {}})
        self.installation = _Part(part)
        self.installation.models = {name: whole.models[name] for name in self.assets}
        self._sources = {source for asset in self.assets.values() for _, source in asset.inputs}

    def own(self, ahead: Ahead) -> Ahead:
        """Without the signals that only other stages use."""
        signals = {
            name: value
            for name, value in ahead.signals.items()
            if name in self._sources or name.partition(".")[0] in self.assets
        }
        return Ahead(ahead.edges_s, signals)

    def heating(self, ahead: Ahead, schedule: Mapping[str, Array]) -> Ahead:
        return ahead.with_signals({heater_signal(n): h.power_w * schedule[n] for n, h in self.heaters.items()})

    def run(self, state: State, ahead: Ahead, knots: Knots, variants: Mapping[str, Array] | None = None) -> Trace:
        """From the first knot on. `variants` are signals with one value for each member, held throughout."""
        variants = variants or {}
        state = repeated({name: state[name] for name in self.assets}, max(map(len, variants.values()), default=1))
        times_s, states = ahead.edges_s[knots], [state]
        drives = [signals | dict(variants) for signals in ahead.means(knots)]
        seen = [self.installation.observe(state, float(times_s[0]), drives[0])]
        for start_s, end_s, signals in zip(times_s.tolist(), times_s[1:].tolist(), drives, strict=False):
            state = self.installation.step(state, start_s, end_s - start_s, signals).state
            states.append(state)
            seen.append(self.installation.observe(state, end_s, signals))
        return Trace(times_s, {name: np.array([points[name] for points in seen]) for name in seen[0]}, list(states))


def split(installation: Installation) -> list[list[str]]:
    """The assets by stage: those without heaters first, since the others may need their outputs.

    A tank is a stage of its own even in a room's air, which its small loss hardly moves.
    """
    site = installation.site
    others = [name for name, asset in site.assets.items() if asset.model != "pcm_tank"]
    groups = {name: [name] for name in site.assets}

    def join(first: str, second: str) -> None:
        if groups[first] is not groups[second]:
            joined = groups[first] + groups[second]
            groups.update(dict.fromkeys(joined, joined))

    def is_heated(group: list[str]) -> bool:
        return any(heater.asset in group for heater in site.heaters.values())

    for name in others:
        for room in installation.heats[name].values():
            join(name, room)
    links = [(owner, name) for name in others for _, owner in linked_assets(site, name) if owner in others]
    while apart := [(a, b) for a, b in links if groups[a] is not groups[b] and is_heated(groups[a])]:
        for owner, name in apart:
            join(owner, name)
    distinct = list({id(group): group for group in groups.values()}.values())
    fed = {name for owner, name in links if groups[owner] is not groups[name]}
    return sorted(distinct, key=lambda group: (is_heated(group), not fed.isdisjoint(group)))
