"""TOML as people type and paste it, with errors that show the line and the usual cure."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from sensors.errors import InputError

_CURES = (
    (r"[“”„‘’«»]", 'use straight quotes, like "this"'),
    (r'"[^"]*\\', "write a path with / or put it in 'single quotes'"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point, and without thousands marks"),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*(#|$)", "write true or false, in lower case"),
    (r"=\s*-?[\d.]+\s*[°%a-zA-Z]", "write the bare number: the key names the unit"),
    (r"=\s*[^\W\d]", 'put text in "quotes"'),
    (r"=\s*(#|$)", "give the key a value, or remove the line"),
    (r"^\s*(;|//)", "begin a comment with #"),
    (r"^\s*\w+\s*:", "write key = value"),
)
_STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]""")


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Takes what copying from a web page leaves: a code fence, no-break spaces, and accents apart from letters."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", unicodedata.normalize("NFC", text))
    text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: its brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(text, str(error))}") from None


def _advice(text: str, error: str) -> str:
    if "twice" in error or "overwrite" in error:
        return "; give each key and each [table] once"
    if not (place := re.search(r"line (\d+), column (\d+)", error)):
        return "; close every quote and bracket"
    line = text.split("\n")[int(place[1]) - 1][:1000]
    at_fault = line[max(line.rfind("=", 0, int(place[2])), 0) :]  # a line can hold many keys
    cure = next((cure for form, cure in _CURES if re.search(form, at_fault)), "mend that line")
    # Not the line itself: it may hold a secret, and this message may go to a log.
    return f"; {cure}"
