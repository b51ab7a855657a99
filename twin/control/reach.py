"""Which assets the heat of an asset gets to."""

from collections.abc import Iterator

from twin.control.comfort import kept_points
from twin.site.site import Site

ROOM_HEATING_MODELS = ("storage_node", "accumulator")


def linked_assets(site: Site, asset: str) -> Iterator[tuple[str, str]]:
    """Each input of an asset that another asset feeds, with that other asset."""
    for key, source in site.assets[asset].inputs:
        if isinstance(source, str) and (owner := source.partition(".")[0]) in site.assets and owner != source:
            yield key, owner


def fed_by(site: Site, asset: str) -> list[str]:
    """The assets that take one of this asset's outputs as an input."""
    return [name for name in site.assets if any(owner == asset for _, owner in linked_assets(site, name))]


def served_points(site: Site, heater: str) -> list[str]:
    """The points with a band that a heater is there to warm. What a tank loses to a room does not count."""
    asset = site.heaters[heater].asset
    model, served = site.assets[asset].model, {asset}
    if model in ROOM_HEATING_MODELS:
        rooms = (owner for _, owner in linked_assets(site, asset))
        served |= {name for name in (*rooms, *fed_by(site, asset)) if site.assets[name].model == "room"}
    return [point for point in kept_points(site) if point.partition(".")[0] in served]
