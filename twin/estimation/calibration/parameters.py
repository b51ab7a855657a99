"""Which keys are fitted, and what is believed of them beforehand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sensors.errors import InputError
from twin.estimation.calibration.keys import Entry, Path, locate
from twin.site.accumulator import Accumulator
from twin.site.asset import Asset
from twin.site.calibration import Prior
from twin.site.ground_duct import GroundDuct
from twin.site.pcm_tank import PcmTank
from twin.site.room import Room
from twin.site.site import Site
from twin.site.storage_node import StorageNode

REACH = 5.0  # no value moves by more prior standard deviations than this
CLOSE, FAIR, LOOSE, GUESS = (Prior(factor=factor) for factor in (1.2, 1.5, 2.0, 3.0))
SHARE, KELVINS = Prior(sigma=0.2), Prior(sigma=2.0)
Usual = Iterator[tuple[str, Prior]]


@dataclass(frozen=True)
class Parameter:
    """A fitted key. The search sees its score: its distance from `centre`, in prior standard deviations."""

    path: Path
    centre: float
    spread: float  # of the logarithm, where `logarithmic`
    logarithmic: bool
    low: float
    high: float

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def score_bounds(self) -> tuple[float, float]:
        return self.score(self.low), self.score(self.high)

    def value(self, score: float) -> float:
        value = self.centre * math.exp(self.spread * score) if self.logarithmic else self.centre + self.spread * score
        return min(max(value, self.low), self.high)

    def score(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        distance = math.log(max(value / self.centre, 1e-300)) if self.logarithmic else value - self.centre
        return min(max(distance / self.spread, -REACH), REACH)


def choose_parameters(site: Site, keys: Sequence[str] = ()) -> list[Parameter]:
    """`keys` alone if given; else the site's choice or the usual unknowns, and every key that has a prior."""
    usual = {
        locate(site, key).path: prior
        for name, asset in site.assets.items()
        for key, prior in [*((f"assets.{name}.{k}", p) for k, p in _usual(asset)), *_heaters(site, name)]
    }
    stated = {locate(site, key).path: prior for key, prior in site.calibration.priors.items()}
    named = [locate(site, key).path for key in keys or site.calibration.fit]
    measured = [path for path in usual if site.probes_on(owner(site, path))]
    paths = dict.fromkeys(named if keys else [*(named or measured), *stated])
    return [_parameter(locate(site, ".".join(path)), stated.get(path, Prior()), usual.get(path)) for path in paths]


def owner(site: Site, path: Path) -> str:
    """The asset that a key belongs to."""
    return site.heaters[path[1]].asset if path[0] == "heaters" else path[1]


def has_hidden_draws(asset: Asset) -> bool:
    return isinstance(asset, PcmTank) and asset.inputs.draw_kg_s is None


def _parameter(entry: Entry, stated: Prior, usual: Prior | None) -> Parameter:
    key = ".".join(entry.path)
    width = stated if stated.factor or stated.sigma else usual or _plain_prior(entry)
    if width.factor is not None and entry.value <= 0:
        raise InputError(
            f"cannot fit {key} by a factor from {entry.value:g}; give it a likely value, "
            f'or a width such as [calibration.priors] "{key}" = {{ sigma = 1 }}'
        )
    low = max(limit for limit in (entry.low, stated.low, width.low) if limit is not None)
    high = min(limit for limit in (entry.high, stated.high) if limit is not None)
    if not low <= entry.value <= high or low == high:
        raise InputError(f"calibration.priors: {key} is {entry.value:g}, outside its low and high; widen them")
    spread = math.log(width.factor) if width.factor else width.sigma or 1.0
    return Parameter(entry.path, entry.value, spread, width.factor is not None, low, high)


def _plain_prior(entry: Entry) -> Prior:
    """For a key that is not among the usual unknowns."""
    name = entry.path[-1]
    if name.endswith(("_c", "offset_k")):
        return KELVINS
    if name.endswith("_deg"):
        return Prior(sigma=15)
    if name.endswith("_m") and entry.value <= 0:
        return Prior(sigma=0.05)
    return SHARE if (entry.low, entry.high) == (0, 1) else LOOSE


def _usual(asset: Asset) -> Usual:
    """A key that the site file sets to zero is taken to be known."""
    if isinstance(asset, Room):
        yield from _room(asset)
    elif isinstance(asset, PcmTank):
        yield from _tank(asset)
    elif isinstance(asset, GroundDuct):
        yield from _duct(asset)
    elif isinstance(asset, StorageNode):
        yield from _node(asset)
    elif isinstance(asset, Accumulator):
        yield from _slab(asset)


def _heaters(site: Site, asset: str) -> Usual:
    """Only a tank's volume is known well enough to tell a heater's yield; a heat pump's is the less certain."""
    spec = site.assets[asset]
    for name, heater in site.heaters.items():
        if heater.asset == asset and isinstance(spec, PcmTank) and not has_hidden_draws(spec):
            yield f"heaters.{name}.efficiency", FAIR if heater.efficiency > 1 else Prior(factor=1.05)


def _room(room: Room) -> Usual:
    for key in ("air_capacity_j_k", "mass_capacity_j_k", "mass_w_k", "envelope_capacity_j_k", "envelope_w_k"):
        yield key, GUESS
    yield "envelope_inner_share", LOOSE
    if room.window_w_k:
        yield "window_w_k", GUESS
    if room.inputs.irradiance_w_m2:
        yield from ((key, GUESS) for key in ("sun_aperture_m2", "envelope_aperture_m2") if getattr(room, key))
    if isinstance(room.inputs.gains_w, float) and room.inputs.gains_w > 0:
        yield "inputs.gains_w", LOOSE
    elif "gains_w" not in room.inputs.model_fields_set:
        # People and appliances would otherwise pass for good insulation. They are worth a few kelvin.
        yield "inputs.gains_w", Prior(sigma=3 * (room.envelope_w_k + room.window_w_k), low=0)


def _tank(tank: PcmTank) -> Usual:
    if tank.loss_w_k:
        yield "loss_w_k", LOOSE
    if has_hidden_draws(tank):
        return
    if tank.vertical_conductivity_w_mk and tank.sections > 1:
        yield "vertical_conductivity_w_mk", LOOSE
    if (tank.inputs.draw_kg_s or tank.inputs.charge_kg_s) and tank.sections > 1:
        yield from ((key, LOOSE) for key in ("inlet_mixing_share", "dispersion_m") if getattr(tank, key))
    if tank.collector is not None:
        yield from (("collector.optical_efficiency", Prior(sigma=0.1)), ("collector.loss_w_m2k", FAIR))
    if tank.capsules is not None:
        yield "capsules.film_w_m2k", LOOSE
        if tank.pcm.conductivity_curve_w_mk is None:
            yield "pcm.conductivity_w_mk", FAIR
        if tank.pcm.specific_heat_curve_j_kgk is None and tank.pcm.latent_j_kg:
            yield "pcm.latent_j_kg", CLOSE
            yield "pcm.melt_start_c", KELVINS  # melting ends sharply, but sets in earlier than data sheets say


def _duct(duct: GroundDuct) -> Usual:
    for index in range(len(duct.soil)):
        yield from ((f"soil.{index}.conductivity_w_mk", FAIR), (f"soil.{index}.specific_heat_j_kgk", Prior(factor=1.3)))
    yield "water_table.temperature_c", KELVINS
    if duct.far_field_m is None:
        yield "surface.film_w_m2k", LOOSE
    if duct.inputs.irradiance_w_m2:
        yield "surface.sun_share", SHARE
    if duct.inputs.sol_air_c is None and (duct.inputs.irradiance_w_m2, duct.inputs.outdoor_c) != (None, None):
        yield "surface.offset_k", KELVINS
    if isinstance(duct.inputs.air_speed_m_s, float) and duct.inputs.air_speed_m_s > 0:
        yield "inputs.air_speed_m_s", CLOSE


def _concrete() -> Usual:
    yield from (("material.conductivity_w_mk", FAIR), ("material.specific_heat_j_kgk", Prior(factor=1.3)))


def _node(node: StorageNode) -> Usual:
    yield from _concrete()
    yield from ((f"films.{face}.base_w_m2k", FAIR) for face, film in node.films if film.base_w_m2k)


def _slab(slab: Accumulator) -> Usual:
    yield from _concrete()
    inputs = slab.inputs
    sky = inputs.horizontal_irradiance_w_m2 or inputs.cloud_fraction is not None or slab.monthly_sun_kwh_m2
    sunlit = {
        "front": (inputs.front_irradiance_w_m2 or sky) and inputs.front_absorptance is None,
        "back": (inputs.back_irradiance_w_m2 or (sky and slab.sun_on == "both")) and inputs.back_absorptance is None,
    }
    for side, face in (("front", slab.front), ("back", slab.back)):
        if face.film_w_m2k:
            yield f"{side}.film_w_m2k", FAIR
        if sunlit[side] and not isinstance(face.absorptance, tuple) and face.absorptance:
            yield f"{side}.absorptance", SHARE
