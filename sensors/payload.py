"""MQTT payloads, parsed within limits."""

import json
import math
import re

MAX_BYTES = 64 * 1024
MAX_DEPTH = 16

ABSENT = object()  # what `dig` gives where a document has no such place; None is a JSON null

_STRING = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*(?:"|\\?\Z)', re.DOTALL)
_BRACKET = re.compile(rb"[\[\]{}]")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
STATES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0, "open": 1.0, "closed": 0.0}


def excess(payload: bytes, max_bytes: int = MAX_BYTES) -> str | None:
    """The limit that a payload breaks, if any: `oversized` or `too_deep`."""
    if len(payload) > max_bytes:
        return "oversized"
    if payload.count(b"{") + payload.count(b"[") > MAX_DEPTH:
        depth = 0
        for bracket in _BRACKET.findall(_STRING.sub(b"", payload)):
            depth += 1 if bracket in b"[{" else -1
            if depth > MAX_DEPTH:
                return "too_deep"
    return None


def parse_json(payload: bytes, max_bytes: int = MAX_BYTES) -> object | None:
    """The JSON value; None for anything else, and for a payload beyond the limits."""
    if excess(payload, max_bytes):
        return None
    document = parse_document(payload)
    return None if isinstance(document, _Text) else document


class _Text(str):
    """A payload that is not JSON."""


def parse_document(payload: bytes) -> object:
    """The JSON value of a payload within the limits, or else its text."""
    text = payload.decode("utf-8", "replace").strip("\ufeff\0 \t\r\n")
    try:
        return json.loads(text)
    except ValueError:
        return _Text(text)


def dig(document: object, path: str | None) -> object:
    """The value at `ENERGY.Power.0` or `$.probes[1].t`. A key may itself hold dots."""
    if not path:
        return document
    if isinstance(document, dict) and path in document:
        return document[path]
    keys = path.removeprefix("$").replace("[", ".").replace("]", "").lstrip(".").split(".")
    key = ""
    for part in keys:
        key = f"{key}.{part}" if key else part
        if isinstance(document, dict) and key in document:
            document, key = document[key], ""
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document, key = document[int(key)], ""
    return ABSENT if key else document


def as_number(value: object) -> tuple[float, str] | None:
    """A finite number and the text that follows it, from `21.5`, `"21,5"`, `"70.7 °F"` or `"ON"`."""
    suffix = ""
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        if match := _NUMBER.fullmatch(text):
            value, suffix = float(match[1].replace(",", ".")), match[2]
        else:
            value = STATES.get(text.lower())
    if isinstance(value, int | float) and abs(value) < 1e30 and math.isfinite(value):
        return float(value), suffix
    return None
