"""The HTTP layer of influxdb-client, without the rest of it.

Importing the package the usual way loads some 500 modules that describe InfluxDB's whole management API. They would
take a tenth of the daemon's memory, and it only ever posts lines.
"""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from twin.site.records import InfluxDb

_PACKAGE = "influxdb_client"


def rest_client(settings: InfluxDb) -> Any:
    """Its `POST` neither retries nor redirects, and raises an error with `status` and `body` unless that is 2xx."""
    configuration_class, client_class = _classes()
    configuration = configuration_class()
    configuration.timeout = round(settings.timeout_s * 1000)
    configuration.ssl_ca_cert = settings.ca_file and str(settings.ca_file)
    return client_class(configuration, pools_size=1, maxsize=1)


@cache
def _classes() -> tuple[Any, Any]:
    with _without_init():
        configuration, rest = (
            importlib.import_module(f"{_PACKAGE}.{name}") for name in ("configuration", "_sync.rest")
        )
    return configuration.Configuration, rest.RESTClientObject


@contextmanager
def _without_init() -> Iterator[None]:
    """Leaves no trace, so that whoever imports the package afterwards gets all of it."""
    if _PACKAGE in sys.modules:
        yield
        return
    try:
        for name in (_PACKAGE, f"{_PACKAGE}.client"):
            if spec := importlib.util.find_spec(name):
                sys.modules[name] = importlib.util.module_from_spec(spec)
        yield
    finally:
        for name in [name for name in sys.modules.copy() if name.partition(".")[0] == _PACKAGE]:
            del sys.modules[name]
