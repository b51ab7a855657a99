"""What does the slab yield month by month, and how do its orientation and its pipes change that?"""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from twin.models.accumulator.pipes import PipeRegister
from twin.models.base import Setting
from twin.site.accumulator import Accumulator, Face, Pipes, SlabInputs
from twin.site.loader import parse_site
from twin.site.site import Site
from twin.studies.design.months import MONTHS
from twin.studies.design.report import Progress, Report, Table
from twin.studies.design.slab_weather import AverageWeather
from twin.studies.design.slab_year import FLOWS, SlabYear, typical_year

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDOOR_C = 20.0
BUILT = "as built"


def paper_site() -> Site:
    """The paper's wall: 0.15 m of concrete, with sun on its front."""
    slab = {"model": "accumulator", "material": {"conductivity_w_mk": 2.1}, "front": {"absorptance": 0.9}}
    return parse_site({"site": {"name": "paper"}, "assets": {"slab": slab}})


def study(site: Site, asset: str, progress: Progress) -> Report:
    given = site.assets[asset]
    assert isinstance(given, Accumulator)
    setting = Setting(site.info.latitude, site.info.longitude, site.info.zone)
    weather = AverageWeather(site)
    spec, assumed = _completed(given, weather)
    held, assumed_inputs = _held_inputs(site, spec.inputs)
    variants, years = _variants(spec, setting), {}
    for done, (name, variant) in enumerate(variants.items(), 1):
        years[name] = typical_year(variant, setting, weather.air_c, held)
        progress(done / len(variants))
    choices = Table(
        "The year with one thing changed",
        ("change", "pipe_m", "reynolds", "pipe_film_w_m2k", "sun_kwh", "extracted_kwh", "heat_kwh", "electric_kwh"),
        [(name, *_pipe_figures(variants[name], held), *map(year.yearly_kwh, FLOWS)) for name, year in years.items()],
    )
    findings = [*_findings(years, spec.area_m2), f"Assumed: {'; '.join(assumed + assumed_inputs)}."]
    return Report([_months(years[BUILT], spec.area_m2), choices], findings, partial(_draw, years))


def _completed(spec: Accumulator, weather: AverageWeather) -> tuple[Accumulator, list[str]]:
    """The slab with all that a year needs, and what had to be assumed for it."""
    changes: dict[str, object] = {"scheme": "default"}
    assumed = [weather.air_origin]
    if spec.monthly_sun_kwh_m2 is None:
        changes["monthly_sun_kwh_m2"] = tuple(weather.sun_kwh_m2.tolist())
        assumed.append(weather.sun_origin)
    if spec.pipes is None:
        changes["pipes"] = pipes = Pipes(count=max(1, round(spec.area_m2 / 15)))
        assumed.append(f"{pipes.diameter_m * 1000:g} mm pipes every {pipes.spacing_m:g} m in the middle (set pipes)")
    if spec.front.film_w_m2k == spec.back.film_w_m2k == 0:
        film_w_m2k = Face().film_w_m2k
        changes |= {
            side: getattr(spec, side).model_copy(update={"film_w_m2k": film_w_m2k}) for side in ("front", "back")
        }
        assumed.append(f"films of {film_w_m2k:g} W/(m² K), since the file has none")
    if spec.inputs.back_irradiance_w_m2 not in (None, 0):
        changes["sun_on"] = "both"
    return spec.model_copy(update=changes), assumed


def _held_inputs(site: Site, inputs: SlabInputs) -> tuple[dict[str, float], list[str]]:
    """The inputs that stay the same all year: the file's where it gives numbers."""
    sources, usual = dict(inputs), dict(SlabInputs())
    held = {key: usual[key] for key in ("coolant_c", "flow_kg_s")}
    keys = (*held, "front_absorptance", "back_absorptance")
    held |= {key: sources[key] for key in keys if isinstance(sources[key], float)}
    assumed = [f"{held['flow_kg_s']:g} kg/s of coolant entering at {held['coolant_c']:g} °C"]
    behind = inputs.back_air_c
    forecast = site.sensors[behind].forecast if isinstance(behind, str) and behind in site.sensors else behind
    if behind not in (None, inputs.front_air_c) and forecast != "weather.air_c":
        held["back_air_c"] = behind if isinstance(behind, float) else INDOOR_C
        assumed.append(f"{held['back_air_c']:g} °C behind the slab")
    return held, assumed


def _variants(spec: Accumulator, setting: Setting) -> dict[str, Accumulator]:
    assert spec.pipes is not None
    pipes, equator_deg = spec.pipes, 180.0 if setting.latitude >= 0 else 0.0
    changes: dict[str, Mapping[str, object]] = {
        "level": {"tilt_deg": 0.0},
        "tilted 45° to the equator": {"tilt_deg": 45.0, "azimuth_deg": equator_deg},
        "upright, facing the equator": {"tilt_deg": 90.0, "azimuth_deg": equator_deg},
        "upright, facing east": {"tilt_deg": 90.0, "azimuth_deg": 90.0},
        "twice the pipes": {
            "pipes": pipes.model_copy(update={"spacing_m": max(pipes.spacing_m / 2, pipes.diameter_m)})
        },
        "half the pipes": {"pipes": pipes.model_copy(update={"spacing_m": pipes.spacing_m * 2})},
        "twice the circuits": {"pipes": pipes.model_copy(update={"count": pipes.count * 2})},
    }
    if spec.inputs.back_air_c is None:
        changes["sun on both faces"] = {"sun_on": "both"}
    variants = {name: spec.model_copy(update=change) for name, change in changes.items()}
    return {BUILT: spec} | {name: v for name, v in variants.items() if v.model_dump() != spec.model_dump()}


def _pipe_figures(spec: Accumulator, held: Mapping[str, float]) -> tuple[float, float, float]:
    assert spec.pipes is not None
    register = PipeRegister(spec, spec.pipes)
    stream = held["flow_kg_s"], register.coolant.at(held["coolant_c"])
    return register.length_m, float(register.reynolds(*stream)), float(register.film_w_m2k(*stream))


def _months(year: SlabYear, area_m2: float) -> Table:
    sums = [year.monthly_kwh(flow) for flow in (FLOWS[0], "from_behind_w", *FLOWS[1:])]
    means = [year.hourly["front_air_c"].mean(axis=1), year.hourly["pump"].sum(axis=1)]
    body = np.column_stack([*means, *sums])
    body = np.vstack([body, [*np.mean(means, axis=1), *np.sum(sums, axis=1)]])
    columns = ("air_c", "pump_h_day", "sun_kwh", "from_behind_kwh", "extracted_kwh", "heat_kwh", "electric_kwh")
    rows = [(name, *row) for name, row in zip([*MONTHS, "year"], body.round(2).tolist(), strict=True)]
    return Table(f"What {area_m2:g} m² yield", ("month", *columns), rows)


def _findings(years: Mapping[str, SlabYear], area_m2: float) -> list[str]:
    built = years[BUILT]
    sun_kwh, extracted_kwh, heat_kwh, electric_kwh = map(built.yearly_kwh, FLOWS)
    if extracted_kwh <= 0:
        return ["The pipes never gain heat: the coolant is too warm, or it does not flow."]
    monthly_kwh = built.monthly_kwh("extracted_w")
    coldest = np.argsort(built.hourly["front_air_c"].mean(axis=1))[:3]
    best = max((name for name in years if name != BUILT), key=lambda name: years[name].yearly_kwh("extracted_w"))
    findings = [
        f"The pipes take {extracted_kwh:.0f} kWh a year ({extracted_kwh / area_m2:.0f} per m²) "
        f"from a slab that absorbs {sun_kwh:.0f} kWh of sun.",
        f"The heat pump delivers {heat_kwh:.0f} kWh, at a COP of {heat_kwh / electric_kwh:.1f}.",
        f"The best month is {MONTHS[int(monthly_kwh.argmax())]}; the three coldest bring "
        f"{monthly_kwh[coldest].sum() / extracted_kwh:.0%} of the year's heat.",
        f"The best single change is {best}: {years[best].yearly_kwh('extracted_w') / extracted_kwh - 1:+.0%}.",
    ]
    if (behind_kwh := built.yearly_kwh("from_behind_w")) > 0:
        findings.append(
            f"The slab takes {behind_kwh:.0f} kWh a year from the air behind it; insulation would stop that."
        )
    return findings


def _draw(years: Mapping[str, SlabYear], figure: "Figure") -> None:
    months, changes, temperatures, flows = figure.subplots(2, 2).flat
    built = years[BUILT]
    extracted_kwh = built.monthly_kwh("extracted_w")
    months.bar(MONTHS, extracted_kwh, label="from the slab")
    months.bar(MONTHS, built.monthly_kwh("heat_pump_electric_w"), bottom=extracted_kwh, label="electricity")
    months.plot(MONTHS, built.monthly_kwh("absorbed_w"), "k.-", label="sun absorbed")
    months.set(title="The heat pump's heat", ylabel="kWh")
    changes.barh(list(years), [year.yearly_kwh("extracted_w") for year in years.values()])
    changes.set(title="One thing changed", xlabel="kWh extracted a year")
    changes.invert_yaxis()
    for month in (0, 3, 6, 9):
        temperatures.plot(np.arange(1, 25), built.hourly["mean_c"][month], label=MONTHS[month])
        flows.stairs(built.hourly["extracted_w"][month], baseline=None, linewidth=1.5, label=MONTHS[month])
    temperatures.set(title="The slab's mean on an average day", xlabel="solar time, h", ylabel="°C")
    flows.set(title="Heat extracted on an average day", xlabel="solar time, h", ylabel="W")
    for axes in (months, temperatures, flows):
        axes.legend(frameon=False, fontsize="small")
