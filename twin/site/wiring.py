"""Checks that the names in a site file lead somewhere."""

from collections.abc import Iterator

from sensors.errors import InputError
from twin.site.asset import RUNNING_TOTALS
from twin.site.base import nearest
from twin.site.sensors import channels
from twin.site.site import Site
from twin.site.weather import WEATHER_SIGNALS


def wiring_faults(site: Site) -> Iterator[str]:
    """Each fault as `key: cause; cure`."""
    points = {f"{name}.{point}" for name, asset in site.assets.items() for point in asset.observed()}
    yield from _asset_faults(site, points)
    yield from _sensor_faults(site, points)
    yield from _relay_faults(site)
    yield from _heater_faults(site)


def unit_faults(site: Site) -> Iterator[str]:
    """A sensor whose unit does not fit its use. The wiring must be sound."""
    try:
        channels(site)
    except InputError as error:
        yield str(error)


def _asset_faults(site: Site, points: set[str]) -> Iterator[str]:
    sources = {*site.sensors, *points, *WEATHER_SIGNALS}
    for name, asset in site.assets.items():
        if "." in name or name == "weather":
            yield f"assets.{name}: an asset's name cannot hold a dot or be 'weather'; rename it"
        for probe in asset.probes:
            if (*asset.observed(), *RUNNING_TOTALS).count(probe) > 1:
                yield f"assets.{name}.probes.{probe}: that is the name of an output; rename the probe"
        for key, source in asset.inputs:
            if isinstance(source, str) and source not in sources:
                yield f"assets.{name}.inputs.{key}: no sensor or output {source!r}; {nearest(source, sources)}"
            elif isinstance(source, float) and key.endswith(("_kg_s", "_m_s", "_m3_s")) and source < 0:
                yield f"assets.{name}.inputs.{key}: a flow cannot be negative"
        for band in asset.comfort:
            if band.keep not in asset.observed():
                hint = nearest(band.keep, asset.observed())
                yield f"assets.{name}.comfort: no probe or output {band.keep!r} to keep; {hint}"


def _sensor_faults(site: Site, points: set[str]) -> Iterator[str]:
    for name, sensor in site.sensors.items():
        if sensor.measures is not None and sensor.measures not in points:
            hint = nearest(sensor.measures, points)
            yield f"sensors.{name}.measures: no probe or output {sensor.measures!r}; {hint}"
        if sensor.forecast is not None and sensor.forecast not in WEATHER_SIGNALS:
            hint = nearest(sensor.forecast, WEATHER_SIGNALS)
            yield f"sensors.{name}.forecast: no forecast {sensor.forecast!r}; {hint}"
        if name.startswith(("heater:", "weather.")) or name.rpartition(".")[0] in site.assets:
            yield f"sensors.{name}: that reads as the name of an output; rename the sensor"


def _relay_faults(site: Site) -> Iterator[str]:
    for name in site.heaters.keys() & site.switches.keys():
        yield f"switches.{name}: a heater has that name too; rename one"
    outputs: dict[tuple[object, ...], str] = {}
    for name, relay in site.relays.items():
        key = f"{'heaters' if name in site.heaters else 'switches'}.{name}"
        if relay.asset not in site.assets:
            yield f"{key}.asset: no asset {relay.asset!r}; {nearest(relay.asset, site.assets)}"
        elif name in site.switches and site.assets[relay.asset].SWITCHED_INPUT is None:
            yield f"{key}.asset: only a ground duct (bypass) or an accumulator (pump) takes a switch"
        if relay.topic is None:
            continue
        first_channel = 1 if relay.device == "tasmota" else 0
        other = outputs.setdefault((relay.topic, relay.id, relay.channel or first_channel), name)
        if other != name:
            yield f"{key}.topic: {other!r} switches the same output; give each its own topic or channel"
        if site.info.control == "live" and relay.lease_s < 2 * site.info.step_s:
            yield f"{key}.lease_s: it would run out between steps; make it at least twice site.step_s"


def _heater_faults(site: Site) -> Iterator[str]:
    cap_w = site.planning.power_cap_w
    for name, heater in site.heaters.items():
        if heater.power_sensor is not None and heater.power_sensor not in site.sensors:
            hint = nearest(heater.power_sensor, site.sensors)
            yield f"heaters.{name}.power_sensor: no sensor {heater.power_sensor!r}; {hint}"
        if cap_w is not None and heater.power_w > cap_w:
            yield f"heaters.{name}.power_w: it could never run; raise planning.power_cap_w"
        if (asset := site.assets.get(heater.asset)) is None:
            continue
        if not asset.TAKES_HEATERS:
            yield f"heaters.{name}.asset: a {asset.model} takes no heater"
        try:
            asset.check_heater(heater.height_m, heater.top_m)
        except ValueError as error:
            yield f"heaters.{name}: {error}"
