"""How length, depth, diameter and speed change a ground duct's twelve typical days."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from sensors.errors import InputError
from twin.models.base import Array, Setting
from twin.models.ground_duct.typical_days import TypicalDays, typical_days
from twin.models.room import AIR_J_M3K
from twin.site.ground_duct import DuctInputs, GroundDuct
from twin.site.loader import parse_site
from twin.site.site import Site
from twin.studies.design.months import MONTH_DAYS, MONTHS
from twin.studies.design.report import Progress, Report, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCALES = (0.5, 1.0, 1.5, 2.0)
UNITS = {"length": "m", "depth": "m", "diameter": "m", "speed": "m/s"}


@dataclass(frozen=True)
class Design:
    """The site's duct with one thing scaled."""

    varied: str
    scale: float
    value: float
    days: TypicalDays

    @property
    def label(self) -> str:
        return f"{self.value:.3g} {UNITS[self.varied]}"

    @property
    def change_k(self) -> Array:
        return self.days.outlet_c - self.days.inlet_c

    @property
    def yearly_kwh(self) -> tuple[float, float]:
        """Warming and cooling."""
        return float(self.monthly_kwh(1).sum()), float(self.monthly_kwh(-1).sum())

    def monthly_kwh(self, sign: int) -> Array:
        """Heat given to the air (+1) or taken from it (-1)."""
        kelvin_hours = np.nansum(np.maximum(sign * self.change_k, 0), axis=1) * MONTH_DAYS
        return np.asarray(kelvin_hours * self.days.flow_m3_s * AIR_J_M3K / 1000)


def paper_site() -> Site:
    duct = {"model": "ground_duct", "width_m": 0.355, "height_m": 0.355, "length_m": 25, "inputs": {"air_speed_m_s": 5}}
    return parse_site({"site": {"name": "Foit's duct", "timezone": "Europe/Warsaw"}, "assets": {"duct": duct}})


def study(site: Site, asset: str, progress: Progress) -> Report:
    duct = site.assets[asset]
    assert isinstance(duct, GroundDuct)
    speed_m_s, setting = _speed_m_s(site, duct), Setting(site.info.latitude, site.info.longitude, site.info.zone)
    if speed_m_s <= 0:
        raise InputError(f"assets.{asset}.inputs.air_speed_m_s: no air moves, so there is nothing to study; raise it")
    own = typical_days(duct, speed_m_s, setting)
    if np.isnan(own.outlet_c).all():
        raise InputError(f"assets.{asset}.fan_hours: the study looks at full hours; let the fan run through one")
    variants, designs = list(_variants(duct, speed_m_s)), []
    for varied, scale, value, spec, speed in variants:
        designs.append(Design(varied, scale, value, own if scale == 1 else typical_days(spec, speed, setting)))
        progress(len(designs) / len(variants))
    built = next(design for design in designs if design.scale == 1)
    return Report(
        [_year_table(built), _design_table(designs), _change_table(designs)],
        _findings(duct, speed_m_s, built, designs),
        lambda figure: _draw(figure, built, designs),
    )


def _speed_m_s(site: Site, duct: GroundDuct) -> float:
    source = duct.inputs.air_speed_m_s
    if not isinstance(source, str):
        return source
    fallback = site.sensors[source].fallback if source in site.sensors else None
    return fallback or float(DuctInputs().air_speed_m_s)


def _variants(duct: GroundDuct, speed_m_s: float) -> Iterator[tuple[str, float, float, GroundDuct, float]]:
    """Those that fit into the ground. A rectangle keeps its shape, and its diameter is the hydraulic one."""
    sizes = ("diameter_m",) if duct.is_round else ("width_m", "height_m")
    choices: Mapping[str, tuple[float, Sequence[str]]] = {
        "length": (duct.length_m, ("length_m",)),
        "depth": (duct.depth_m, ("depth_m",)),
        "diameter": (4 * duct.area_m2 / duct.perimeter_m, sizes),
        "speed": (speed_m_s, ()),
    }
    table: dict[str, Any] = duct.model_dump(exclude_unset=True, exclude={"probes", "comfort"})
    for varied, (value, keys) in choices.items():
        for scale in SCALES:
            try:
                spec = GroundDuct.model_validate(table | {key: scale * getattr(duct, key) for key in keys})
            except ValidationError:
                continue
            yield varied, scale, scale * value, spec, speed_m_s * (scale if varied == "speed" else 1)


def _rounded(*columns: Array) -> list[list[float]]:
    return [[value + 0.0 for value in row] for row in np.round(np.column_stack(columns), 2).tolist()]


def _year_table(design: Design) -> Table:
    outlet_c = design.days.outlet_c
    inlet_c = np.where(np.isnan(outlet_c), np.nan, design.days.inlet_c)
    extremes = [extreme(air_c, axis=1) for air_c in (inlet_c, outlet_c) for extreme in (np.nanmin, np.nanmax)]
    rows = _rounded(*extremes, design.monthly_kwh(1), design.monthly_kwh(-1))
    return Table(
        "The 15th of each month while the fan runs, and the month's heat",
        ("month", "inlet_min_c", "inlet_max_c", "outlet_min_c", "outlet_max_c", "warming_kwh", "cooling_kwh"),
        [(month, *row) for month, row in zip(MONTHS, rows, strict=True)],
    )


def _design_table(designs: Sequence[Design]) -> Table:
    figures = [
        (3600 * d.days.flow_m3_s, np.nanmin(d.days.outlet_c), np.nanmax(d.days.outlet_c), *d.yearly_kwh)
        for d in designs
    ]
    return Table(
        "The year, with one thing changed at a time",
        ("varied", "to", "flow_m3_h", "coldest_outlet_c", "warmest_outlet_c", "warming_kwh", "cooling_kwh"),
        [(d.varied, d.label, *row) for d, row in zip(designs, _rounded(np.array(figures)), strict=True)],
    )


def _change_table(designs: Sequence[Design]) -> Table:
    changes_k = np.array([np.nanmean(design.change_k, axis=1) for design in designs])
    return Table(
        "Outlet less inlet, as the mean of each typical day",
        ("varied", "to", *(f"{month.lower()}_k" for month in MONTHS)),
        [(d.varied, d.label, *row) for d, row in zip(designs, _rounded(changes_k), strict=True)],
    )


def _findings(duct: GroundDuct, speed_m_s: float, built: Design, designs: Sequence[Design]) -> list[str]:
    coldest_c, warmest_c = np.nanmin(built.days.outlet_c), np.nanmax(built.days.outlet_c)
    warming_kwh, cooling_kwh = built.yearly_kwh
    findings = [
        f"In the {duct.climate} climate at {speed_m_s:g} m/s, the outlet stays between {coldest_c:.1f} and "
        f"{warmest_c:.1f} °C. Over a year the air gains {warming_kwh:.0f} kWh and gives up {cooling_kwh:.0f} kWh."
    ]
    for varied in UNITS:
        others = [design for design in designs if design.varied == varied and design.scale != 1]
        if others:
            design = others[-1]
            findings.append(
                f"A {varied} of {design.label} moves the coldest outlet by "
                f"{np.nanmin(design.days.outlet_c) - coldest_c:+.1f} K, the warmest by "
                f"{np.nanmax(design.days.outlet_c) - warmest_c:+.1f} K and the warming by "
                f"{design.yearly_kwh[0] - warming_kwh:+.0f} kWh."
            )
    return findings


def _draw(figure: "Figure", built: Design, designs: Sequence[Design]) -> None:
    panels = figure.subplot_mosaic([["days"] * len(UNITS), list(UNITS)])
    for varied in list(UNITS)[1:]:
        panels[varied].sharey(panels["length"])
    hours = np.arange(12)[:, None] + np.arange(25) / 26 - 0.45
    for name, air_c, colour in (("inlet", built.days.inlet_c, "0.55"), ("outlet", built.days.outlet_c, "tab:red")):
        panels["days"].plot(
            hours.ravel(), np.pad(air_c, ((0, 0), (0, 1)), constant_values=np.nan).ravel(), colour, label=name
        )
    panels["days"].set(title="The 15th of each month, from midnight to midnight (simulated)", ylabel="°C")
    panels["days"].set_xticks(range(12), MONTHS)
    for design in designs:
        width = 2.5 if design.scale == 1 else 1.2
        panels[design.varied].plot(np.nanmean(design.change_k, axis=1), linewidth=width, label=design.label)
    for varied in UNITS:
        panels[varied].set(title=varied.capitalize())
        panels[varied].set_xticks(range(0, 12, 3), MONTHS[::3])
        panels[varied].axhline(0, color="0.8", linewidth=0.8)
    panels["length"].set_ylabel("outlet less inlet, day's mean, K")
    for axes in panels.values():
        axes.legend(frameon=False, fontsize=8)
