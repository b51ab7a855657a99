"""What every section of the site file shares."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from sensors.errors import InputError

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Celsius = Annotated[float, Field(strict=True, ge=-90, le=250)]
Count = Annotated[int, Field(strict=True, ge=1)]
Port = Annotated[int, Field(strict=True, ge=1, le=65535)]


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the closest known word, or else all of them."""
    words = sorted(known)
    if close := difflib.get_close_matches(word, words, n=1):
        return f"did you mean {close[0]!r}?"
    return f"known: {', '.join(words)}" if words else "none is defined"


def _name(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 100:
        raise ValueError("a name is 1 to 100 printable characters")
    return text


def _input(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12:
        return float(value)
    raise ValueError('give a number, a sensor\'s name, or "<asset>.<output>"')


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


Name = Annotated[str, AfterValidator(_name)]
Input = Annotated[float | str, PlainValidator(_input, json_schema_input_type=float | str)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]


class Section(BaseModel):
    """A table of the site file. The string under each field documents that key."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            known = {field.alias or name for name, field in cls.model_fields.items()}
            for key in table:
                if key not in known and key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {nearest(str(key), known)}")
        return table


def read_secret(key: str, variable: str | None, file: Path | None) -> str | None:
    """The secret that `<key>_env` or `<key>_file` points to; None where neither is set."""
    if variable is not None:
        if not os.environ.get(variable):
            raise InputError(f"{key}_env: the environment variable {variable} is empty or not set; set it")
        return os.environ[variable]
    if file is None:
        return None
    try:
        return file.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{key}_file: cannot read {file}: {reason}") from None
