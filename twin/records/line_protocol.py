"""Points as InfluxDB's line protocol, with millisecond times."""

from functools import lru_cache

from twin.records.points import Point, Tags

_IN_NAMES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\n": r"\ ", "\r": r"\ ", "\t": r"\ "})
_IN_TEXT = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": " ", "\r": " "})


def line(site: str, point: Point) -> str:
    fields = ",".join(
        f'{_name(key)}="{value.translate(_IN_TEXT)}"' if isinstance(value, str) else f"{_name(key)}={value!r}"
        for key, value in point.fields.items()
    )
    return f"{_series(site, point.measurement, point.tags)} {fields} {point.time_ms}"


@lru_cache(maxsize=4096)
def _series(site: str, measurement: str, tags: Tags) -> str:
    return ",".join(
        [measurement, *(f"{key}={_name(value)}" for key, value in sorted((*tags, ("site", site))) if value)]
    )


@lru_cache(maxsize=1024)
def _name(text: str) -> str:
    # The protocol cannot end a name with a backslash. InfluxData's own clients add a space, and so do we.
    return (f"{text} " if text.endswith("\\") else text).translate(_IN_NAMES)
