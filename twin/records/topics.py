"""The twin's own MQTT topics."""

from twin.site.site import Site

_RESERVED = str.maketrans({"/": "%2F", "+": "%2B", "#": "%23"})


def level(name: str) -> str:
    """A name as one topic level."""
    return name.translate(_RESERVED)


def prefix(site: Site) -> str:
    return f"twin/{level(site.info.name)}"
