"""Which share, size and melting range of PCM deliver the most hot water?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sensors.errors import InputError
from twin.models.base import Array, Setting
from twin.models.pcm_tank import TankModel
from twin.site.pcm_tank import Capsules, Pcm, PcmTank, TankInputs
from twin.site.site import Site
from twin.studies.design.report import Progress, Report, Table
from twin.studies.design.tank_claims import claims
from twin.studies.reference.tank import RIG

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARES = (0.15, 0.3, 0.45, 0.6)
SIZES = (0.5, 1.0, 2.0)  # times the site's capsule
SHIFTS_K = (-5.0, 0.0, 5.0, 10.0, 15.0)
PACES = {"fast": 1500.0, "slow": 4 * 3600.0}  # seconds to draw the tank's volume: one long shower; an evening's use
STEPS_PER_VOLUME, MOST_VOLUMES = 40, 8
USEFUL_C = 40.0
TRIAL_CAPSULES = Capsules(volume_share=0.3)  # for a tank that has none


@dataclass(frozen=True)
class Duty:
    """Each design starts fully charged, and is drawn until its outlet is no longer useful."""

    charged_c: float
    useful_c: float
    mains_c: float
    ambient_c: float


@dataclass(frozen=True)
class Delivery:
    outlet_c: Array  # at the start and after each step
    litres: float  # mixed down to the useful temperature


@dataclass(frozen=True)
class Result:
    spec: PcmTank
    by_pace: dict[str, Delivery]

    def litres(self) -> list[float]:
        return [round(delivery.litres, 1) for delivery in self.by_pace.values()]


def paper_site() -> Site:
    return Site.model_validate({"site": {"name": "rig"}, "assets": {"tank": RIG}})


def study(site: Site, asset: str, progress: Progress) -> Report:
    spec = site.assets[asset]
    assert isinstance(spec, PcmTank)
    duty, capsules = _duty(site, asset, spec), spec.capsules or TRIAL_CAPSULES
    # Without probes the capsules get the coarse grid, which is enough for heat flows.
    own = spec.model_copy(update={"probes": {}, "collector": None, "tap_c": None, "scheme": "default"})
    diameters_m = [size * capsules.diameter_m for size in SIZES if size * capsules.diameter_m > 4 * capsules.wall_m]
    diameters_m = sorted({*diameters_m, capsules.diameter_m})
    groups = [
        [own.model_copy(update={"capsules": None})],
        [_filled(own, capsules, spec.capsule_share, capsules.diameter_m)] if spec.capsules else [],
        [_filled(own, capsules, share, diameter_m) for diameter_m in diameters_m for share in SHARES],
        [_filled(own, capsules, SHARES[2], capsules.diameter_m, shift_k) for shift_k in SHIFTS_K],
    ]
    results: list[list[Result]] = [[] for _ in groups]
    for group, done in zip(groups, results, strict=True):
        for design in group:
            done.append(Result(design, {pace: deliver(design, duty, volume_s) for pace, volume_s in PACES.items()}))
            progress(sum(map(len, results)) / sum(map(len, groups)))
    (plain,), present, fillings, ranges = results
    tables = [_filling_table([plain, *present, *fillings], duty), _range_table(ranges)]
    findings = _findings(duty, plain, present, fillings, ranges)
    if spec == RIG:
        table, finding = claims()
        tables, findings = [*tables, table], [*findings, finding]
    return Report(tables, findings, partial(_draw, duty, plain, fillings))


def deliver(spec: PcmTank, duty: Duty, volume_s: float) -> Delivery:
    model = TankModel(spec, Setting())
    state, step_s = model.uniform_state(duty.charged_c), volume_s / STEPS_PER_VOLUME
    inputs = {"draw_kg_s": spec.volume_l / volume_s, "mains_c": duty.mains_c, "ambient_c": duty.ambient_c}
    outlet_c, heat_k = [duty.charged_c], 0.0
    while outlet_c[-1] > duty.useful_c and len(outlet_c) <= STEPS_PER_VOLUME * MOST_VOLUMES:
        step = model.step(state, inputs, 0, step_s)
        state, before_c, after_c = step.state, outlet_c[-1], float(model.water_c(step.state)[0, -1])
        useful_share = 1.0 if after_c > duty.useful_c else (before_c - duty.useful_c) / (before_c - after_c)
        heat_k += useful_share * (float(step.means["outlet_c"][0]) - duty.mains_c)
        outlet_c.append(after_c)
    return Delivery(np.array(outlet_c), heat_k / (duty.useful_c - duty.mains_c) * spec.volume_l / STEPS_PER_VOLUME)


def _duty(site: Site, asset: str, spec: PcmTank) -> Duty:
    def constant(key: str) -> float:
        value = getattr(spec.inputs, key)
        return float(value if isinstance(value, float) else TankInputs.model_fields[key].default)

    limits_c = [heater.max_c for heater in site.heaters.values() if heater.asset == asset]
    charged_c, mains_c = min(constant("charge_c"), max(limits_c, default=np.inf)), constant("mains_c")
    if charged_c <= mains_c:
        raise InputError(
            f"assets.{asset}: charged to {charged_c:g} °C, it is no warmer than the mains and gives no hot water; "
            "raise inputs.charge_c or the heater's max_c"
        )
    wanted_c = [band.min_c for band in spec.comfort if band.min_c is not None]
    choices_c = (max(wanted_c, default=USEFUL_C), USEFUL_C, (charged_c + mains_c) / 2)
    return Duty(charged_c, next(c for c in choices_c if mains_c < c < charged_c), mains_c, constant("ambient_c"))


def _filled(spec: PcmTank, capsules: Capsules, share: float, diameter_m: float, shift_k: float = 0) -> PcmTank:
    filling = {"count": None, "pcm_mass_kg": None, "volume_share": share, "diameter_m": diameter_m}
    capsules = capsules.model_copy(update=filling | {"radial_cells": None})
    return spec.model_copy(update={"capsules": capsules, "pcm": _shifted(spec.pcm, shift_k)})


def _shifted(pcm: Pcm, shift_k: float) -> Pcm:
    """The same material, melting that much higher."""
    update: dict[str, object] = {}
    for key, value in pcm:
        if value is not None and key.endswith("_c"):
            update[key] = value + shift_k
        elif value is not None and "curve" in key:
            update[key] = tuple((temperature_c + shift_k, amount) for temperature_c, amount in value)
    return pcm.model_copy(update=update)


def _size_mm(spec: PcmTank) -> float | None:
    return round(1000 * spec.capsules.diameter_m, 1) if spec.capsules else None


def _peak_c(pcm: Pcm) -> float:
    curve = pcm.specific_heat_curve_j_kgk
    return round(max(curve, key=lambda point: point[1])[0] if curve else pcm.peak_c, 1)


def _filling_table(results: Sequence[Result], duty: Duty) -> Table:
    columns = ("share_percent", "size_mm", *(f"{pace}_draw_l" for pace in PACES))
    rows = [(round(100 * r.spec.capsule_share, 1), _size_mm(r.spec), *r.litres()) for r in results]
    return Table(f"Litres at {duty.useful_c:g} °C from one charge, by filling", columns, rows)


def _range_table(results: Sequence[Result]) -> Table:
    columns = ("melt_peak_c", *(f"{pace}_draw_l" for pace in PACES))
    rows = [(_peak_c(r.spec.pcm), *r.litres()) for r in results]
    return Table(f"By melting point, with {SHARES[2]:.0%} of the tank filled", columns, rows)


def _findings(
    duty: Duty, plain: Result, present: Sequence[Result], fillings: Sequence[Result], ranges: Sequence[Result]
) -> list[str]:
    findings = [
        f"The tank starts at {duty.charged_c:g} °C, takes mains water at {duty.mains_c:g} °C, and is drawn until its "
        f"outlet falls to {duty.useful_c:g} °C."
    ]
    for pace, volume_s in PACES.items():
        plain_l = plain.by_pace[pace].litres
        best, best_range = (max(group, key=lambda r: r.by_pace[pace].litres) for group in (fillings, ranges))
        best_l, range_l = best.by_pace[pace].litres, best_range.by_pace[pace].litres
        text = f"In a {pace} draw ({60 * plain.spec.volume_l / volume_s:.3g} L/min), "
        text += f"plain water gives {plain_l:.1f} L"
        text += "".join(f" and the present filling {r.by_pace[pace].litres:.1f} L" for r in present)
        if best_l > plain_l:
            text += f". The best filling is {best.spec.capsule_share:.0%} in {_size_mm(best.spec):g} mm capsules"
            text += f": {best_l:.1f} L ({best_l / plain_l - 1:+.0%})."
        else:
            text += ". No filling with this PCM gives more than plain water."
        if range_l > max(best_l, plain_l):
            text += f" A PCM melting at {_peak_c(best_range.spec.pcm):g} °C would give {range_l:.1f} L."
        findings.append(text)
    return findings


def _draw(duty: Duty, plain: Result, fillings: Sequence[Result], figure: "Figure") -> None:
    for pace, (by_share, by_volume) in zip(PACES, figure.subplots(2, 2, sharey="row").T, strict=True):
        for start in range(0, len(fillings), len(SHARES)):
            row = [plain, *fillings[start : start + len(SHARES)]]
            label = f"{_size_mm(row[-1].spec):g} mm"
            shares = [100 * r.spec.capsule_share for r in row]
            by_share.plot(shares, [r.by_pace[pace].litres for r in row], marker="o", label=label)
            outlet_c = row[-1].by_pace[pace].outlet_c
            by_volume.plot(_drawn_l(plain, outlet_c), outlet_c, label=f"{label}, {SHARES[-1]:.0%}")
        outlet_c = plain.by_pace[pace].outlet_c
        by_volume.plot(_drawn_l(plain, outlet_c), outlet_c, "k--", label="plain water")
        by_share.set(title=f"{pace.capitalize()} draw (simulated)", xlabel="share of the volume in capsules (%)")
        by_share.set(ylabel=f"litres at {duty.useful_c:g} °C")
        by_volume.set(xlabel="drawn from the tank (L)", ylabel="outlet (°C)")
        by_share.legend(frameon=False)
        by_volume.legend(frameon=False)


def _drawn_l(plain: Result, outlet_c: Array) -> Array:
    return np.asarray(np.arange(len(outlet_c)) * plain.spec.volume_l / STEPS_PER_VOLUME)
