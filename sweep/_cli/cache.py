"""JAX's persistent compilation cache, so that a second command does not compile again.

It is set through the environment before JAX is imported, and so reaches local workers too.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

COMMANDS = ("run", "zoom", "explore", "reproduce")
"""Those that compute. `bench` is not among them, because it times the compilation."""

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_MOST_BYTES = 2**28


def enable() -> None:
    """Cache every kernel in the user's cache folder, unless the user has set JAX otherwise."""
    switched_off = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "1").lower()[:2]
    if _FOLDER in os.environ or switched_off in ("0", "f", "fa", "n", "no", "of"):
        return
    with suppress(OSError, RuntimeError):
        folder = _own_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            _trim(folder, _MOST_BYTES)
            os.environ[_FOLDER] = str(folder)
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def absorb(warning: str) -> bool:
    """Deal with a warning if it is about our cache, whose faults cost only a compilation."""
    if "persistent compilation cache" not in warning or _FOLDER not in os.environ:
        return False
    folder = _own_folder()
    if os.environ[_FOLDER] != str(folder):
        return False
    if warning.startswith("Error reading"):
        # A killed process can leave half an entry, which JAX would never write again.
        _trim(folder, 0)
    return True


def _own_folder() -> Path:
    usual = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or usual, "basinsweep", "jax").expanduser()


def _trim(folder: Path, most_bytes: int) -> None:
    """Drop the oldest entries beyond the limit. JAX's own limit needs a package for locks."""
    total = 0
    with suppress(OSError):
        entries = [(entry.stat(), entry) for entry in folder.glob("*-cache")]
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total >= most_bytes:
                entry.unlink()
