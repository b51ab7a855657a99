"""The files from which a restart resumes.

A file is one line, `thermal-twin <format> <sha256>`, and a zlib stream. The stream holds a line of JSON and then
the bytes of each array. The checksum covers the format's number and the stream.
"""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.errors import InputError
from twin.alarms import Alarm
from twin.records import damage

FORMAT = 1
CHECKPOINT, CONTROLS = "checkpoint", "controls"
_MAGIC = b"thermal-twin"

Tree = dict[str, Any]
Place = list[str | int]  # the keys and indices that lead to an array


@dataclass(frozen=True)
class Saved:
    checkpoint: Tree | None
    controls: Tree | None
    alarms: tuple[Alarm, ...] = ()


def read_saved(state_dir: Path, set_aside: bool = True) -> Saved:
    """The newest sound copy of each file. Only the daemon may set damaged ones aside: others pass False."""
    checkpoint, checkpoint_alarms = _read_newest(Path(state_dir), CHECKPOINT, set_aside)
    controls, controls_alarms = _read_newest(Path(state_dir), CONTROLS, set_aside)
    return Saved(checkpoint, controls, (*checkpoint_alarms, *controls_alarms))


def write_saved(state_dir: Path, name: str, saved: Mapping[str, Any]) -> None:
    """Durable on return. Whenever it is interrupted, the last file stays whole under one of its two names."""
    content = encode(saved)
    current, previous = _copies(state_dir, name)
    draft = state_dir / f"{name}.draft"
    state_dir.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    if current.exists():
        current.replace(previous)
    draft.replace(current)
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def encode(saved: Mapping[str, Any]) -> bytes:
    arrays: list[tuple[Place, NDArray[Any]]] = []
    tree = _without_arrays(saved, [], arrays)
    index = [{"at": place, "dtype": array.dtype.str, "shape": array.shape} for place, array in arrays]
    head = json.dumps({"tree": tree, "arrays": index}).encode()
    body = zlib.compress(b"".join([head, b"\n", *(array.tobytes() for _, array in arrays)]), 1)
    number = b"%d" % FORMAT
    return b"%s %s %s\n%s" % (_MAGIC, number, _checksum(number, body), body)


def _decode(body: bytes) -> Tree:
    head, _, data = zlib.decompress(body).partition(b"\n")
    content, offset = json.loads(head), 0
    tree: Tree = content["tree"]
    for entry in content["arrays"]:
        array = np.frombuffer(data, np.dtype(entry["dtype"]), math.prod(entry["shape"]), offset)
        offset += array.nbytes
        holder = tree
        for key in entry["at"][:-1]:
            holder = holder[key]
        holder[entry["at"][-1]] = array.reshape(entry["shape"]).copy()
    return tree


def _without_arrays(value: Any, place: Place, arrays: list[tuple[Place, NDArray[Any]]]) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biufU":
            raise TypeError(f"{place}: an array of {value.dtype} cannot be saved")
        arrays.append((place, value))
        return None
    if isinstance(value, Mapping):
        return {str(key): _without_arrays(item, [*place, str(key)], arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_arrays(item, [*place, index], arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _checksum(number: bytes, body: bytes) -> bytes:
    return hashlib.sha256(number + b"\n" + body).hexdigest().encode()


def _copies(state_dir: Path, name: str) -> tuple[Path, Path]:
    return state_dir / f"{name}.bin", state_dir / f"{name}.previous.bin"


def _read(path: Path) -> Tree:
    line, _, body = path.read_bytes().partition(b"\n")
    words = line.split(b" ")
    if len(words) != 3 or words[0] != _MAGIC or words[2] != _checksum(words[1], body):
        raise ValueError("its checksum is wrong")
    damage.refuse_newer(path, int(words[1]), FORMAT)
    return _decode(body)


def _read_newest(state_dir: Path, name: str, set_aside: bool) -> tuple[Tree | None, list[Alarm]]:
    tree, faults = None, []
    for path in _copies(state_dir, name):
        try:
            tree = _read(path)
            break
        except (FileNotFoundError, NotADirectoryError):
            continue
        except InputError:
            raise
        except (OSError, ValueError) as error:
            faults.append(_report(path, error, set_aside))
    if not faults:
        return tree, []
    outcome = "starts afresh from its sensors" if tree is None else "resumes from the copy before"
    message = f"{' '.join(faults)} The twin {outcome}. If this happens again, check the SD card."
    return tree, [Alarm("checkpoint_damaged", name, message)]


def _report(path: Path, error: Exception, set_aside: bool) -> str:
    fault = f"{path.name} cannot be read: {getattr(error, 'strerror', None) or error}."
    if set_aside:
        with suppress(OSError):
            return f"{fault} It is kept as {damage.set_aside(path).name}."
    return fault
