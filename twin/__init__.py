"""A digital twin and charging controller for stored heat.

The names in `__all__` are the public Python interface; the rest may move between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sensors.errors import InputError
    from twin.models.installation import Installation
    from twin.site.loader import load_site, parse_site
    from twin.site.site import Site
    from twin.studies.simulation import simulate

__all__ = ["InputError", "Installation", "Site", "load_site", "parse_site", "simulate"]

_MODULES = {
    "InputError": "sensors.errors",
    "Installation": "twin.models.installation",
    "Site": "twin.site.site",
    "load_site": "twin.site.loader",
    "parse_site": "twin.site.loader",
    "simulate": "twin.studies.simulation",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `twin --help` does not wait for numpy."""
    if name not in _MODULES:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
