"""The demo's house."""

from pathlib import Path

from twin.site.loader import load_site
from twin.site.site import Site


def house_site() -> Site:
    return load_site(Path(__file__).with_name("house.toml"))
