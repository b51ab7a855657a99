"""Where should the strip go, does an afternoon charge help, and what if the room's temperature is free to move?"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sensors.errors import InputError
from twin.models import storage_node
from twin.models.base import Array, Model, Setting
from twin.models.installation import Installation
from twin.models.periodic import settled_state
from twin.models.storage_node.day import Day, periodic_day
from twin.site.loader import parse_site
from twin.site.room import Room
from twin.site.site import Site
from twin.site.storage_node import StorageNode, Strip
from twin.studies.design.report import Progress, Report, Table
from twin.studies.plotting import draw_section
from twin.times import HOUR_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_W_M = 116.0
LIMIT_C = 60.0  # for a node without a heater that says otherwise
DESIGN_DROP_K = 20.0  # from indoors to outdoors, for sizing an assumed room
# The share of full power in each hour from 22:00. The afternoon valley is 13:00 to 15:00.
NIGHT = np.array([1.0] * 8 + [0.0] * 16)
WITH_AFTERNOON = np.array([1.0] * 8 + [0.0] * 7 + [1.0] * 2 + [0.0] * 7)
PATTERNS = {"night": NIGHT, "night and afternoon": WITH_AFTERNOON * NIGHT.sum() / WITH_AFTERNOON.sum()}
DAY_COLUMNS = ("share_6_15h_pct", "least_w", "most_w", "stored_kwh", "hottest_c", "surface_c", "kwh_at_limit")


def paper_site() -> Site:
    """The paper's material and power. The dimensions are assumed: its figure is lost."""
    material = {"conductivity_w_mk": 1.279, "density_kg_m3": 2115, "specific_heat_j_kgk": 1000}
    return parse_site({"site": {"name": "paper"}, "assets": {"node": {"model": "storage_node", "material": material}}})


def study(site: Site, asset: str, progress: Progress) -> Report:
    spec = site.assets[asset]
    assert isinstance(spec, StorageNode)
    heaters = [heater for heater in site.heaters.values() if heater.asset == asset]
    power_w = sum(heater.power_w * heater.efficiency for heater in heaters) + _number(spec.inputs.heater_w, 0.0)
    power_w = power_w if power_w > 0 else PAPER_W_M * spec.length_m
    limit_c, room_c = min((heater.max_c for heater in heaters), default=LIMIT_C), _number(spec.inputs.room_c, 20.0)
    if limit_c <= room_c:
        raise InputError(
            f"assets.{asset}: the room is no colder than the {limit_c:g} °C limit; raise the heater's max_c"
        )

    strips = _strips(spec)
    built = next(iter(strips))
    nodes = {place: storage_node.build(spec.model_copy(update={"strip": s}), Setting()) for place, s in strips.items()}
    cases = [*((place, "night") for place in nodes), (built, "night and afternoon")]
    days, figures = {}, {}
    for done, (place, pattern) in enumerate(cases, 1):
        powers_w = power_w * PATTERNS[pattern]
        day = days[place, pattern] = periodic_day(nodes[place], powers_w.tolist(), room_c)
        figures[place, pattern] = _figures(day, _kwh_at_limit(nodes[place], powers_w, day, room_c, limit_c))
        progress(0.7 * done / len(cases))
    room, room_note = _room(site, spec, power_w * NIGHT.mean())
    air_c = {}
    for done, (pattern, shares) in enumerate(PATTERNS.items(), 1):
        air_c[pattern] = _free_air_c(spec, room, power_w * shares, room_c)
        progress(0.7 + 0.3 * done / len(PATTERNS))

    by_place = {place: figures[place, "night"] for place in nodes}
    by_pattern = {pattern: figures[built, pattern] for pattern in PATTERNS}
    air_rows = [(pattern, float(c.min()), float(c.max()), float(np.ptp(c))) for pattern, c in air_c.items()]
    tables = [
        _table(f"Where the strip goes: {power_w:.0f} W from 22:00 to 06:00, room at {room_c:g} °C", "strip", by_place),
        _table("The same energy with a second charge from 13:00 to 15:00", "charging", by_pattern),
        Table("With the room's air free to move", ("charging", "lowest_c", "highest_c", "swing_k"), air_rows),
    ]
    findings = [*_findings(by_place, by_pattern, air_c, limit_c), room_note]
    return Report(tables, findings, partial(_draw, nodes[built], days, air_c, {"room_c": room_c}))


def _number(source: float | str, otherwise: float) -> float:
    return otherwise if isinstance(source, str) else source


def _strips(spec: StorageNode) -> dict[str, Strip]:
    """The site's own strip, then one as wide in each place, right at the corner."""
    width_m, sides = min(spec.strip.width_m, spec.reach_m), spec.strip.sides
    others = [Strip(on=on, sides=sides, width_m=width_m) for on in ("wall", "ceiling", "floor", "core")]
    return {f"{spec.strip.on} (as built)": spec.strip} | {s.on: s for s in others if dict(s) != dict(spec.strip)}


def _kwh_at_limit(node: Model, powers_w: Array, day: Day, room_c: float, limit_c: float) -> float:
    """The day's heat with the power scaled until the hottest concrete just reaches the limit."""
    # The rise is close to a power of the charge, so a secant on the logarithms lands at once.
    scale, rise_k, exponent = 1.0, float(day.hottest_c.max()) - room_c, 0.85
    for _ in range(2):
        change = ((limit_c - room_c) / rise_k) ** (1 / exponent)
        if abs(change - 1) < 0.01:
            break
        scale *= change
        last_k, rise_k = rise_k, float(periodic_day(node, (scale * powers_w).tolist(), room_c).hottest_c.max()) - room_c
        exponent = np.log(rise_k / last_k) / np.log(change)
    return float(powers_w.sum() / 1000 * scale * ((limit_c - room_c) / rise_k) ** (1 / exponent))


def _figures(day: Day, kwh_at_limit: float) -> dict[str, float]:
    peaks = (day.release_w.min(), day.release_w.max(), day.stored_kwh.max(), day.hottest_c.max(), day.surface_c.max())
    return dict(zip(DAY_COLUMNS, (100 * day.share(6, 15), *map(float, peaks), kwh_at_limit), strict=True))


def _table(title: str, label: str, figures: Mapping[str, Mapping[str, float]]) -> Table:
    return Table(title, (label, *DAY_COLUMNS), [(name, *row.values()) for name, row in figures.items()])


def _room(site: Site, spec: StorageNode, mean_w: float) -> tuple[Room, str]:
    """The room that the node heats, or else the default one scaled to the node's output."""
    name = str(spec.inputs.room_c).partition(".")[0]
    if isinstance(room := site.assets.get(name), Room):
        return room, f"That air is {name!r}, without sun, gains or ventilation, in weather that this charge just meets."
    room = Room()
    scale = mean_w / DESIGN_DROP_K / (room.envelope_w_k + room.window_w_k)
    sizes = {key: value * scale for key, value in room if key.endswith(("_j_k", "_w_k"))}
    note = (
        f"That room is assumed: the default one, scaled until this charge keeps it {DESIGN_DROP_K:g} K above outdoors."
    )
    return room.model_copy(update=sizes), note


def _free_air_c(spec: StorageNode, room: Room, powers_w: Array, room_c: float) -> Array:
    """The air at each hour's end, in steady weather at which its mean is `room_c`."""
    outdoor_c = room_c - float(powers_w.mean()) / (room.envelope_w_k + room.window_w_k)
    assets = {
        "node": _rewired(spec, {"room_c": "room.air_c"}),
        "room": _rewired(room, {"outdoor_c": outdoor_c}),
    }
    house = Installation(parse_site({"site": {"name": "study"}, "assets": assets}))
    air_c = np.empty(len(powers_w))

    def day(joined: Array) -> Array:
        state = dict(zip(assets, np.hsplit(joined, [house.models["node"].size]), strict=True))
        for hour, power_w in enumerate(powers_w.tolist()):
            state = house.step(state, 0.0, HOUR_S, {"node.heater_w": power_w}).state
            air_c[hour] = house.observe(state, 0.0, {})["room.air_c"][0]
        return np.hstack([state[name] for name in assets])

    day(settled_state(day, np.hstack([house.models[name].uniform_state(room_c) for name in assets]), 0.01))
    return air_c


def _rewired(spec: StorageNode | Room, inputs: Mapping[str, float | str]) -> dict[str, Any]:
    return {**spec.model_dump(exclude={"comfort", "probes", "inputs"}), "inputs": dict(inputs)}


def _findings(
    by_place: Mapping[str, Mapping[str, float]],
    by_pattern: Mapping[str, Mapping[str, float]],
    air_c: Mapping[str, Array],
    limit_c: float,
) -> list[str]:
    def swing_w(row: Mapping[str, float]) -> float:
        return row["most_w"] - row["least_w"]

    night, both = by_pattern.values()
    strongest = max(by_place, key=lambda place: by_place[place]["kwh_at_limit"])
    evenest = min(by_place, key=lambda place: swing_w(by_place[place]))
    coolest = min(by_place, key=lambda place: by_place[place]["surface_c"])
    most_kwh = by_place[strongest]["kwh_at_limit"]
    gain = f", against {night['kwh_at_limit']:.2f} as built" if most_kwh > night["kwh_at_limit"] else ""
    night_k, both_k = (float(np.ptp(day_c)) for day_c in air_c.values())
    return [
        f"Most heat within the {limit_c:g} °C limit: {strongest}, {most_kwh:.2f} kWh a day{gain}.",
        f"Most even release: {evenest}. Coolest exposed surface: {coolest}, {by_place[coolest]['surface_c']:.1f} °C.",
        f"An afternoon charge takes the release's daily swing from {swing_w(night):.0f} W to {swing_w(both):.0f} W, "
        f"and the heat within the limit from {night['kwh_at_limit']:.2f} to {both['kwh_at_limit']:.2f} kWh a day.",
        f"Free to move, the air swings by {night_k:.2f} K on the night charge and by {both_k:.2f} K on both.",
    ]


def _draw(
    node: Model,
    days: Mapping[tuple[str, str], Day],
    air_c: Mapping[str, Array],
    inputs: Mapping[str, float],
    figure: "Figure",
) -> None:
    field, places, patterns, air = figure.subplots(2, 2).flat
    (built, _), first = next(iter(days.items()))
    section = node.section(first.states[[int(NIGHT.sum()) - 1]], inputs, 0.0)
    assert section is not None
    draw_section(field, section)
    field.set(title="As built, at 06:00", aspect="equal")
    curves: Sequence[tuple[Any, str, str, Mapping[str, Array]]] = (
        (places, "Where the strip goes", "release, W", {p: d.release_w for (p, c), d in days.items() if c == "night"}),
        (patterns, "A second charge", "release, W", {c: days[built, c].release_w for c in PATTERNS}),
        (air, "The room free to move", "air, °C", air_c),
    )
    for axes, title, unit, lines in curves:
        for label, values in lines.items():
            axes.plot(range(25), [values[-1], *values], label=label)
        axes.axvspan(0, NIGHT.sum(), color="0.93", zorder=0)
        axes.set_xticks(range(0, 25, 4), [f"{(22 + hour) % 24:02}:00" for hour in range(0, 25, 4)])
        axes.set(title=title, ylabel=unit, xlim=(0, 24))
        axes.legend(frameon=False, fontsize="small")
