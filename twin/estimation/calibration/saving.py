"""Writing fitted values as a TOML file that a site lays over its own."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sensors.errors import InputError
from twin.estimation.calibration.keys import overlay
from twin.estimation.calibration.result import FittedValue
from twin.site.loader import Table, merged, read_toml
from twin.site.site import Site

HEADER = "# Fitted by `twin calibrate`. These values replace the site file's own; delete a line to undo that.\n"


def write_overlay(path: Path, site: Site, values: Sequence[FittedValue]) -> None:
    """Replace the file in one step. Values of the site's present calibration stay unless fitted anew."""
    present = site.calibration.file
    table = read_toml(present) if present is not None and present.exists() else {}
    table = merged(table, overlay(site, {value.path: value.value for value in values}))
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write(HEADER + "".join(_lines(table, ())))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError(f"{path}: the result cannot be written: {error.strerror}; choose a place with --out") from None


def check_target(path: Path) -> None:
    """Refuse to replace anything that is not an earlier result, above all the site file or the log."""
    if not path.exists():
        return
    try:
        tables = set(read_toml(path))
    except InputError:
        tables = {"unreadable"}
    if not tables <= {"assets", "heaters"}:
        raise InputError(f"{path}: it is not an earlier calibration and is left alone; choose another file")


def _lines(table: Table, parents: tuple[str, ...]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _lines(dict(value), (*parents, key))
        else:
            yield f"{'.'.join(map(_key, (*parents, key)))} = {_inline(value)}\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)
