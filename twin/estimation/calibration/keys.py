"""Numbers in a site, addressed by dotted keys such as `assets.duct.soil.0.conductivity_w_mk`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from sensors.errors import InputError
from twin.site.base import nearest
from twin.site.loader import Table, merged
from twin.site.site import Site

Path = tuple[str, ...]
FITTABLE = ("assets", "heaters")


@dataclass(frozen=True)
class Entry:
    """A number of the site, and the range that the site file allows it."""

    path: Path
    value: float
    low: float
    high: float


def locate(site: Site, key: str) -> Entry:
    """The leading `assets.` may be left out. Raises `InputError`."""
    rest = key if key.partition(".")[0] in FITTABLE else f"assets.{key}"
    node: Any = site
    path: Path = ()
    field = None
    while rest:
        children = _children(node)
        fitting = [name for name in children if rest == name or rest.startswith(f"{name}.")]
        if not fitting:
            raise InputError(
                f"cannot fit {key}: no key {(word := rest.partition('.')[0])!r}; {nearest(word, children)}"
            )
        name = max(fitting, key=len)
        field = type(node).model_fields[name] if isinstance(node, BaseModel) else None
        node, path, rest = children[name], (*path, name), rest[len(name) + 1 :]
    if node is None:
        raise InputError(f"cannot fit {key}: it has no value to start from; give it one in the site file")
    if not isinstance(node, int | float) or isinstance(node, bool):
        raise InputError(f"cannot fit {key}: it is not a number; name a key that holds one")
    schema = _schema(field)
    if schema.get("type") == "integer" or "enum" in schema:
        raise InputError(f"cannot fit {key}: it is a whole number; fit a key that can vary smoothly instead")
    low = schema.get("minimum", schema.get("exclusiveMinimum", -math.inf))
    return Entry(path, float(node), low, schema.get("maximum", schema.get("exclusiveMaximum", math.inf)))


def overlay(site: Site, values: Mapping[Path, float]) -> Table:
    """The tables that set these values when laid over the site, and leave everything else as it is."""
    table: Table = {}
    for path, value in values.items():
        for depth, seed in _unwritten_defaults(site, path):
            table = merged(_nested(path[:depth], seed), table) if _absent(table, path[:depth]) else table
        table = merged(table, _nested(path, value))
    return table


def _unwritten_defaults(site: Site, path: Path) -> list[tuple[int, Any]]:
    """Writing into a table or list that the site file left out would lose its default's own content."""
    node: Any = site
    for depth, name in enumerate(path[:-1], 1):
        if isinstance(node, BaseModel) and name not in node.model_fields_set:
            return [(depth, _plain(getattr(node, name)))]
        node = _children(node)[name]
    return []


def _plain(node: Any) -> Any:
    if isinstance(node, BaseModel):
        return node.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return [_plain(item) for item in node] if isinstance(node, tuple) else node


def _nested(path: Path, value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


def _absent(table: Table, path: Path) -> bool:
    return path[0] not in table or (len(path) > 1 and _absent(table[path[0]], path[1:]))


def _children(node: Any) -> Mapping[str, Any]:
    if isinstance(node, tuple):
        return {str(index): item for index, item in enumerate(node)}
    return dict(node) if isinstance(node, BaseModel | Mapping) else {}


def _schema(field: FieldInfo | None) -> Mapping[str, Any]:
    """The JSON schema of a field's numeric form."""
    if field is None:
        return {}
    schema = TypeAdapter(field.rebuild_annotation()).json_schema()
    forms: list[dict[str, Any]] = schema.get("anyOf", [schema])
    return next((form for form in forms if form.get("type") in ("number", "integer")), {})
