"""Writes the tables of site-file.md from the site file's schema: python -m docs.site_reference"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from twin.site.base import Section
from twin.site.site import Site

PAGE = Path(__file__).with_name("site-file.md")
MARK = "<!-- The rest is written by `python -m docs.site_reference`. -->\n"
_TYPES = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}

Model = type[Section]


def tables_in(annotation: Any, path: str) -> Iterator[tuple[Model, str]]:
    """The kinds of table that a key may hold, each with the path at which it stands."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation, path
    step = {dict: ".<name>", tuple: "[]"}.get(get_origin(annotation), "")
    for inner in get_args(annotation):
        yield from tables_in(inner, path + step)


def titles(model: Model = Site, path: str = "", found: dict[Model, str] | None = None) -> dict[Model, str]:
    """Every kind of table, named for where it first appears. An asset's tables are named for its model."""
    found = {} if found is None else found
    for name, field in model.model_fields.items():
        owner = "assets.<name>" if name == "comfort" else path  # every model has it
        for inner, place in tables_in(field.annotation, f"{owner}.{field.alias or name}".lstrip(".")):
            if inner not in found:
                found[inner] = inner.model_fields["model"].default if "model" in inner.model_fields else place
                titles(inner, found[inner], found)
    return found


def description(model: Model, name: str) -> str:
    """A key that a subclass narrows without a word keeps its parent's."""
    fields = (getattr(parent, "model_fields", {}).get(name) for parent in model.__mro__)
    return next((" ".join(field.description.split()) for field in fields if field and field.description), "")


def page() -> str:
    named = titles()
    top = [_link(title) for title in named.values() if title.removesuffix(".<name>") in {"site", *Site.model_fields}]
    models = [_link(title) for model, title in named.items() if "model" in model.model_fields]
    contents = f"Tables: {', '.join(top)}.\n\nUnder `assets.<name>`, by `model`: {', '.join(models)}.\n"
    return "\n".join([PAGE.read_text().partition(MARK)[0] + MARK, contents, *(_section(m, named) for m in named)])


def _section(model: Model, named: dict[Model, str]) -> str:
    parent = next((base for base in model.__mro__[1:] if base in named and len(base.model_fields) > 5), None)
    notes = [" ".join((model.__doc__ or "").split()), parent and f"It also takes the keys of {_link(named[parent])}."]
    properties = model.model_json_schema()["properties"]
    rows = []
    for name, field in model.model_fields.items():
        if parent is None or name not in parent.model_fields:
            key = field.alias or name
            kind = _table_type(field, named) or _type(properties[key])
            cells = (f"`{key}`", kind, _default(field, properties[key]), description(model, name))
            rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    parts = [f"## `{named[model]}`", " ".join(filter(None, notes))]
    parts.append("\n".join(["| Key | Type | Default | Meaning |", "|---|---|---|---|", *rows]))
    return "\n\n".join(filter(None, parts)) + "\n"


def _link(title: str, text: str = "") -> str:
    return f"[{text or f'`{title}`'}](#{re.sub(r'[^a-z0-9_]', '', title)})"


def _table_type(field: FieldInfo, named: dict[Model, str]) -> str:
    words = {"": "table", "[]": "list of tables", ".<name>": "tables by name"}
    return " or ".join(_link(named[model], words[shape]) for model, shape in tables_in(field.annotation, ""))


def _type(schema: dict[str, Any]) -> str:
    if options := schema.get("anyOf"):
        return " or ".join(dict.fromkeys(_type(option) for option in options if option.get("type") != "null"))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(value)}`" for value in schema.get("enum") or [schema["const"]])
    if schema["type"] == "array":
        return f"list of {_type(schema['items'])}" if "items" in schema else "pairs"
    if schema["type"] == "object":
        return f"{_type(schema['additionalProperties'])} by name"
    limits = ", ".join(f"{sign} {schema[limit]:g}" for limit, sign in _LIMITS.items() if limit in schema)
    return f"{'path' if schema.get('format') == 'path' else _TYPES[schema['type']]} {limits}".strip()


def _default(field: FieldInfo, schema: dict[str, Any]) -> str:
    if field.is_required() or ("const" in schema and schema["title"] == "Model"):
        return "required"
    value = schema.get("default")
    if value in (None, []) or any(tables_in(field.annotation, "")):
        return ""
    return f"`{value:.10g}`" if type(value) in (int, float) else f"`{json.dumps(value, ensure_ascii=False)}`"


if __name__ == "__main__":
    PAGE.write_text(page())
