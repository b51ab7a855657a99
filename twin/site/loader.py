"""From a TOML file to a checked `Site`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sensors.errors import InputError
from sensors.text import read_text
from sensors.toml import parse_toml
from twin.site.base import nearest
from twin.site.site import Site
from twin.site.wiring import unit_faults, wiring_faults

Table = dict[str, Any]


def load_site(path: str | Path) -> Site:
    """Read and check a site file, with its calibration laid over it. Raises `InputError`."""
    path = Path(path)
    table = read_toml(path)
    site = parse_site(table, path.absolute().parent, str(path))
    fitted = site.calibration.file
    if fitted is None or not fitted.exists():
        return site
    return parse_site(merged(table, read_toml(fitted)), path.absolute().parent, f"{path} with {fitted}")


def parse_site(table: Table, folder: Path = Path(), origin: str = "site") -> Site:
    """Check a site given as the tables of its file. Paths are relative to `folder`."""
    try:
        site = Site.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        faults = [_explain(details) for details in error.errors()]
    else:
        faults = list(wiring_faults(site)) or list(unit_faults(site))
    if faults:
        raise InputError(f"{origin}: " + "\n  and ".join(faults[:10]))
    return site


def changed(site: Site, changes: Table) -> Site:
    """A copy of the site with some keys set, checked again."""
    table = site.model_dump(by_alias=True, exclude_unset=True)
    table["site"]["state_dir"] = site.info.state_dir
    return parse_site(merged(table, changes))


def merged(base: Any, over: Any) -> Any:
    """Tables merge key by key. A table keyed "0", "1", ... merges into those items of a list."""
    if isinstance(base, list | tuple) and isinstance(over, Mapping):
        return [merged(item, over[str(i)]) if str(i) in over else item for i, item in enumerate(base)]
    if isinstance(base, Mapping) and isinstance(over, Mapping):
        return {**base, **{key: merged(base.get(key), value) for key, value in over.items()}}
    return over


def read_toml(path: Path) -> Table:
    return parse_toml(read_text(path), path)


def _explain(details: ErrorDetails) -> str:
    place = [str(part) for part in details["loc"] if part != "[key]"]
    if place[:1] == ["assets"]:
        del place[2:3]  # pydantic puts the model's name here
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "missing":
        cause = "is missing; add it"
    elif kind == "union_tag_not_found":
        cause = 'has no model; add one, such as model = "pcm_tank"'
    elif kind == "union_tag_invalid":
        models = context["expected_tags"].replace("'", "").split(", ")
        cause = f"unknown model {context['tag']!r}; {nearest(context['tag'], models)}"
    elif kind == "value_error":
        cause = str(context["error"])
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        cause = "should be a table"
    elif kind == "tuple_type":
        cause = "should be a list, in [ ]"
    else:
        cause = f"{details['msg'].removeprefix('Input ')}, not {given!r}"
    return f"{'.'.join(place)}: {cause}" if place else cause
