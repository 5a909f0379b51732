"""One writer at a time, on any file system and in object stores.

The lock is a small file that its holder renews. A holder on this machine is judged by whether its
process lives, and one elsewhere by whether the file still changes. Every write is preceded by a
look at the lock, so a writer that was wrongly taken for dead stops instead of doing harm.
"""

import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

from sweep._store.files import SCRATCH, Files
from sweep._store.header import LOCK, read_document, to_json
from sweep_kernels.errors import InputError

RENEWAL_SECONDS = 2.0
PATIENCE_SECONDS = 10.0
_SETTLING_SECONDS = 0.2
_HELD: set[str] = set()


@dataclass(frozen=True)
class Permit:
    """The right to write to a store. It can be sent to a worker."""

    files: Files
    token: str

    def valid(self) -> bool:
        return _holder(self.files).get("token") == self.token

    def check(self) -> None:
        if not self.valid():
            raise InputError(
                f"Another run has taken over or removed {self.files.name}, so this one stopped. "
                "Let one run at a time write to a store."
            )


@contextmanager
def locked(files: Files) -> Iterator[Permit]:
    permit = Permit(files, secrets.token_hex(8))
    holder = {
        "token": permit.token,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
    }
    released = threading.Event()

    def renew() -> None:
        while not released.wait(RENEWAL_SECONDS):
            with suppress(OSError):
                if permit.valid():
                    files.put({LOCK: to_json(holder | {"renewed": time.time()})})

    renewer = threading.Thread(target=renew, name="sweep lock", daemon=True)
    _HELD.add(permit.token)
    try:
        _acquire(permit, holder)
        files.remove(SCRATCH)
        renewer.start()
        yield permit
    finally:
        _HELD.discard(permit.token)
        released.set()
        if renewer.is_alive():
            renewer.join(_SETTLING_SECONDS)
        with suppress(OSError):
            if permit.valid():
                files.remove(SCRATCH)
                files.remove(LOCK)


def _acquire(permit: Permit, holder: dict[str, Any]) -> None:
    files = permit.files
    try:
        files.put_new(LOCK, to_json(holder))
    except FileExistsError:
        if _holder_lives(files):
            other = _holder(files)
            raise InputError(
                f"{files.name} is being written by another run (process {other.get('pid')} on "
                f"{other.get('host')}). Wait for it, stop it, or choose another store."
            ) from None
        files.put({LOCK: to_json(holder)})
        time.sleep(_SETTLING_SECONDS)
        permit.check()


def _holder(files: Files) -> dict[str, Any]:
    """Who holds the lock. Over NFS it can seem to be missing while it is being renewed."""
    if holder := read_document(files, LOCK):
        return holder
    time.sleep(_SETTLING_SECONDS)
    return read_document(files, LOCK)


def _holder_lives(files: Files) -> bool:
    holder = _holder(files)
    if holder.get("host") == socket.gethostname():
        if holder["pid"] == os.getpid():
            return holder["token"] in _HELD
        try:
            process = psutil.Process(holder["pid"])
            same = abs(process.create_time() - holder["started"]) < RENEWAL_SECONDS
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False
    deadline = time.monotonic() + (PATIENCE_SECONDS if holder else _SETTLING_SECONDS)
    while time.monotonic() < deadline:
        time.sleep(_SETTLING_SECONDS)
        if (now := _holder(files)) != holder:
            return bool(now)
    return False
