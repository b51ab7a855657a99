"""The daemon's dealings with its machine: the state directory's lock, and systemd."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sensors.errors import InputError


@contextmanager
def sole_use_of(state_dir: Path) -> Iterator[None]:
    """Locks the directory itself: that needs no disk space, and the kernel lets go however the process ends."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        handle = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"site.state_dir: cannot use {state_dir}: {error.strerror}; choose a writable folder"
        ) from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"site.state_dir: another twin is already running on {state_dir}; "
                "stop it, or give this site a state_dir of its own"
            ) from None
        yield
    finally:
        os.close(handle)


def notify(message: str) -> None:
    """sd_notify(3). Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)
