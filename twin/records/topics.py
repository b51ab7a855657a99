"""The twin's own MQTT topics."""

from twin.site.site import Site

_RESERVED = str.maketrans({"/": "%2F", "+": "%2B", "#": "%23"})


def prefix(site: Site) -> str:
    """The site's name stays one level of the topic."""
    return f"twin/{site.info.name.translate(_RESERVED)}"
