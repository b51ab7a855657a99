"""Text files, in whichever encoding they were saved."""

import codecs
import gzip
import io
import logging
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from sensors.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_TEXT_BYTES = 4 * 1024**2  # for a file that is read whole, such as the site file
LEGACY = "cp1250"

_BLOCK_BYTES = 1024**2
_STRAY_BYTES = "sensors.stray_bytes"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\3\4": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"SQLite format": "a database",
}

_log = logging.getLogger(__name__)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The whole of a small file, with `\\n` for every line end."""
    with open_text(path, encoding, MAX_TEXT_BYTES) as file:
        text = file.read()
    if file.encoding == LEGACY and encoding is None and text != as_western(text):
        _log.warning("%s is not UTF-8 and was read as %s; if letters look wrong, save it as UTF-8", path, LEGACY)
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def as_western(text: str) -> str:
    """What text that was taken for cp1250 says if it was cp1252."""
    return text.encode(LEGACY, "replace").decode("cp1252", "replace")


@contextmanager
def open_text(path: str | Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> Iterator[io.TextIOWrapper]:
    """A seekable text stream. A byte-order mark counts first, then valid UTF-8, then `encoding`, then cp1250."""
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            if not file.seekable():  # a pipe
                copy = stack.enter_context(tempfile.TemporaryFile())
                while block := file.read(_BLOCK_BYTES):
                    _check_size(path, copy.tell() + copy.write(block), limit)
                file = copy
            _check_size(path, file.seek(0, io.SEEK_END), limit)
            if _head(file).startswith(b"\x1f\x8b"):
                file = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")))
            found = _encoding(path, file, encoding, limit)
            file.seek(0)
            yield stack.enter_context(io.TextIOWrapper(file, found, errors=_STRAY_BYTES))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _check_size(path: str | Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 1024**2} MiB; give a smaller file")


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(512)
    file.seek(0)
    return head


def _encoding(path: str | Path, file: IO[bytes], given: str | None, limit: int) -> str:
    head = _head(file)
    for start, kind in _NOT_TEXT.items():
        if head.startswith(start):
            raise InputError(f"{path}: this is {kind}; save it as plain text, such as CSV")
    valid, invalid = _scan(path, file, limit)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0")[:32]:
        raise InputError(f"{path}: this is not a text file; save it as plain text, such as CSV")
    return "utf-8" if not invalid or (valid >= invalid and not given) else given or LEGACY


def _scan(path: str | Path, file: IO[bytes], limit: int) -> tuple[int, int]:
    """Checks the size, and counts the characters beyond ASCII that are valid UTF-8 and those that are not."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    foreign = invalid = 0
    while block := file.read(_BLOCK_BYTES):
        _check_size(path, file.tell(), limit)
        if not (text := decoder.decode(block)).isascii():
            foreign += len(text) - len(text.encode("ascii", "ignore"))
            invalid += text.count("\ufffd")
    return foreign - invalid, invalid


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """For a UTF-8 file to which an old editor added a line."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode(LEGACY, "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(_STRAY_BYTES, _as_legacy)
