"""What is valid in a site file, yet risky or pointless."""

from collections.abc import Iterator

from twin.control.planner.legionella import HEADROOM_K
from twin.control.reach import served_points
from twin.control.relays import DIALECTS
from twin.site.planning import ALL_DAY
from twin.site.room import Room
from twin.site.sensors import channels
from twin.site.site import Site
from twin.times import HOUR_S

Concerns = Iterator[tuple[str, str]]  # a key, and what is wrong with it and how to mend that

LONGEST_STEP_S = 300  # half of the systemd unit's WatchdogSec
NEAR_BOILING_C = 90
BAND_HEADROOM_K = 2  # the guard's hysteresis


def advice(site: Site) -> Concerns:
    for rule in (_heaters, _tanks, _bands, _relays, _sensors, _surroundings, _tariff, _running):
        yield from rule(site)


def relay_key(site: Site, name: str) -> str:
    return f"{'heaters' if name in site.heaters else 'switches'}.{name}"


def _heaters(site: Site) -> Concerns:
    for name, heater in site.heaters.items():
        key, asset, served = f"heaters.{name}", heater.asset, served_points(site, name)
        if not site.probes_on(asset):
            yield key, f"no sensor measures {asset}, so max_c is guarded by the model alone; fit a probe and add it"
        if not served:
            yield key, f"it serves no comfort band, so the plan has no use for it; add comfort to {asset} or its room"


def _tanks(site: Site) -> Concerns:
    rule = site.planning.legionella
    for tank, asset in site.assets.items():
        limits_c = {name: heater.max_c for name, heater in site.heaters.items() if heater.asset == tank}
        if asset.model != "pcm_tank" or not limits_c:
            continue
        for name in (name for name, limit_c in limits_c.items() if limit_c >= NEAR_BOILING_C):
            yield f"heaters.{name}.max_c", f"{limits_c[name]:g} °C is close to boiling; lower it"
        if rule is None:
            yield f"assets.{tank}", "it is never disinfected; if it holds tap water, add [planning.legionella]"
        elif max(limits_c.values()) < (needed_c := rule.temperature_c + HEADROOM_K):
            yield f"assets.{tank}", f"the legionella cycle cannot run; raise its heater's max_c to {needed_c:g}"


def _bands(site: Site) -> Concerns:
    served = {name: served_points(site, name) for name in site.heaters}
    for name, asset in site.assets.items():
        lows_c: dict[str, float] = {}
        for band in asset.comfort:
            if band.min_c is not None:
                lows_c[band.keep] = max(band.min_c, lows_c.get(band.keep, band.min_c))
        for point, low_c in lows_c.items():
            limits_c = [site.heaters[heater].max_c for heater, points in served.items() if f"{name}.{point}" in points]
            key = f"assets.{name}.comfort"
            if not limits_c:
                yield key, f"no heater reaches {point}, so its min_c does nothing; add a heater, or remove the band"
            elif low_c > max(limits_c) - BAND_HEADROOM_K:
                cure = "lower min_c, or raise the heater's max_c"
                yield key, f"{point} cannot be kept at {low_c:g} °C: heating stops at {max(limits_c):g} °C; {cure}"


def _relays(site: Site) -> Concerns:
    for name, relay in site.relays.items():
        key = relay_key(site, name)
        if relay.topic is None:
            yield key, "it has no topic, so it is planned but never switched; add device and topic"
            continue
        if not (DIALECTS[relay.device](relay).leases or relay.auto_off):
            cure = f"make it switch off {relay.lease_s:g} s after the last ON, test that, and add auto_off = true"
            yield key, f"it has no lease, so it would stay on if the twin stopped; {cure}"
        if not relay.reports_state:
            yield key, "it reports no state, so a dead or welded relay would go unnoticed; add state_topic"
        if relay.lease_s < 2 * site.info.step_s:
            yield f"{key}.lease_s", "in live mode it would run out between steps; make it at least twice site.step_s"


def _sensors(site: Site) -> Concerns:
    inputs, heated = site.input_sensors(), {heater.asset for heater in site.heaters.values()}
    sources: dict[tuple[object, ...], str] = {}
    for channel in channels(site):
        name, sensor, key = channel.name, site.sensors[channel.name], f"sensors.{channel.name}"
        if not (sensor.measures or sensor.forecast or name in inputs):
            yield key, "it is only recorded; to let it correct or drive a model, add measures or name it as an input"
        if channel.topic is None and channel.device != "onewire":
            yield key, "it has no topic, so it is read from logs only; add one for the daemon to hear it"
            continue
        source = (channel.device, channel.topic, (channel.id or "").lower(), channel.path, channel.quantity)
        if (other := sources.setdefault(source, name)) != name:
            yield key, f"it reads the same value as {other}; give each its own topic, id or path"
        if channel.asset in heated and not isinstance(site.assets[channel.asset], Room) and channel.timeout_s > HOUR_S:
            hours = channel.timeout_s / HOUR_S
            yield f"{key}.timeout_s", f"it guards a heater, yet may be silent for {hours:.2g} h; set 3600 or less"


def _surroundings(site: Site) -> Concerns:
    foretold = bool(site.weather.sources())
    for name, asset in site.assets.items():
        if isinstance(asset, Room) and "outdoor_c" not in asset.inputs.model_fields_set:
            yield f"assets.{name}.inputs", 'it is always 10 °C outdoors; set outdoor_c to a sensor or "weather.air_c"'
        elif isinstance(asset, Room) and asset.comfort and site.heaters and not foretold:
            yield f"assets.{name}", 'it is planned without a weather forecast; add [weather] feed = "open-meteo"'
    if site.weather.feed and not {"latitude", "longitude"} <= site.info.model_fields_set:
        yield "site.latitude", "the forecast is that of central Poland; set latitude and longitude"


def _tariff(site: Site) -> Concerns:
    tariff = site.tariff
    if site.heaters and (tariff is None or not (tariff.spot or len(set(tariff.prices.values())) > 1)):
        yield "tariff", "all hours cost the same, so the twin can only save losses; give cheap hours or spot prices"
    if tariff and tariff.prices.get("offpeak", 0) > tariff.prices.get("peak", float("inf")):
        yield "tariff.prices", "offpeak is dearer than peak; swap them"
    bands = [band for asset in site.assets.values() for band in asset.comfort]
    by_the_clock = (tariff and tariff.zones) or any(band.ready_by or band.hours != ALL_DAY for band in bands)
    if by_the_clock and "timezone" not in site.info.model_fields_set:
        yield "site.timezone", 'hours are read as UTC; set your zone, like "Europe/Warsaw"'


def _running(site: Site) -> Concerns:
    if not site.assets:
        yield "assets", "there are none, so the daemon has nothing to model; `twin init` writes an example"
    if site.info.step_s > LONGEST_STEP_S:
        yield "site.step_s", f"the systemd unit's watchdog expects a step every {LONGEST_STEP_S} s; shorten it"
    if site.web.enabled and not (site.web.host.startswith("127.") or site.web.host in ("localhost", "::1")):
        yield "web.host", "the page has no login; use 127.0.0.1 unless a container or a trusted network fences it"
    fitted = site.calibration.file
    if site.calibration.every_days and fitted and not fitted.resolve().is_relative_to(site.info.state_dir.resolve()):
        yield "calibration.file", "under systemd and Compose the daemon can write only to state_dir; put it there"
