"""Keeps each compiled tile program on disk, under a key that is known before it is traced.

JAX's own cache spares only the compiler. Tracing and lowering, by which it finds its key, take a
third as long again.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

import sweep_kernels
from sweep._engine.cache import LOADED, program_folder

_UNSEEN = re.compile(r"custom_(jvp|vjp|lin|root)|custom_vmap|<locals>|<lambda>| at 0x")
"""Signs of Python code that shapes a program and is not in its key, such as a derivative rule."""
_PACKAGES = Path(sweep_kernels.__file__).parent, Path(__file__).parents[1]


def _source() -> str:
    digest = hashlib.sha256()
    for path in (path for package in _PACKAGES for path in sorted(package.rglob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()


try:
    # It is read now, in case basinsweep is upgraded under a running process.
    _SOURCE = _source() if Path(__file__).is_file() else None
except OSError:
    _SOURCE = None


@dataclasses.dataclass(frozen=True)
class Entry:
    """Any fault in reading or writing it costs only a compilation."""

    path: Path
    device: Any

    def load(self) -> Any:
        began = time.perf_counter()
        with contextlib.suppress(Exception):
            # zlib's checksum stands between a damaged file and the processor.
            code, takes, gives = pickle.loads(zlib.decompress(self.path.read_bytes()))
            found = deserialize_and_load(code, takes, gives, self.device.client, [self.device])
            jax.monitoring.record_event_duration_secs(LOADED, time.perf_counter() - began)
            with contextlib.suppress(OSError):
                self.path.touch()
            return found
        return None

    def fill(self, make: Callable[[], Any]) -> Any:
        """Compile by `make`, and keep the program unless it came from JAX's own cache.

        Such a one serialises without its machine code, and fails only when it is run. A miss is
        reported only for a program that JAX's settings find worth keeping.
        """
        seen: set[str] = set()
        _events.seen = seen
        executable, draft = make(), self.path.with_name(f"{uuid.uuid4().hex}-cache")
        alone = not jax.config.values["jax_compilation_cache_dir"]
        if "cache_hits" not in seen and (alone or "cache_misses" in seen):
            with contextlib.suppress(Exception):
                draft.write_bytes(zlib.compress(pickle.dumps(serialize(executable)), 1))
                draft.replace(self.path)
        return executable


def _note(event: str, **_: object) -> None:
    if hasattr(_events, "seen"):
        _events.seen.add(event.rpartition("/")[2])


_events = threading.local()
jax.monitoring.register_event_listener(_note)


def entry(program: Any, arguments: tuple[Any, ...]) -> Entry | None:
    """The place of a `Program`, if it can have one."""
    if not (_SOURCE and (folder := program_folder())):
        return None
    leaves, structure = jax.tree.flatten(arguments)
    text = repr((_spelled(program), structure, [(v.dtype.name, v.shape) for v in leaves]))
    if _UNSEEN.search(text):
        return None
    settings = sorted(item for item in jax.config.values.items() if "cache" not in item[0])
    card = program.device.device_kind, program.device.client.platform_version
    key = repr((text, settings, card, os.environ.get("XLA_FLAGS"), _surroundings()))
    name = f"{program.function.__name__}-{hashlib.sha256(key.encode()).hexdigest()}-cache"
    return Entry(folder / name, program.device)


def _spelled(value: Any) -> Any:
    """Every field in words. A model's hash covers its constants, and its listing the rest."""
    if dataclasses.is_dataclass(value):
        return [_spelled(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, tuple):
        return list(map(_spelled, value))
    if hasattr(value, "eqns"):
        return _listing(value)
    # The `repr` of a function of the user's holds its address, and so is `_UNSEEN`.
    if hasattr(value, "__code__") and value.__module__.startswith(("sweep.", "sweep_kernels.")):
        return value.__module__, value.__qualname__
    return repr(value)


_listing = functools.lru_cache(maxsize=16)(repr)


@functools.cache
def _surroundings() -> tuple[object, ...]:
    """Machine code suits only the kind of processor that it was made for."""
    processor = [platform.node()]
    with contextlib.suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        processor = re.findall(r"^(?:model|flags|Features|CPU part).*", first, re.M) or processor
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return _SOURCE, versions, platform.machine(), processor
