"""A Zarr store that looks at what passes through it."""

import asyncio
import atexit
import json
import time
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from zarr.storage import FsspecStore, LocalStore, WrapperStore

from sweep._spec.errors import StoreError
from sweep._store.chunks import intact
from sweep._store.files import Files, Folder
from sweep._store.header import CURE, ROOT, Header, read_header
from sweep_kernels.errors import InputError

_CODECS = {"bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c", "transpose", "sharding_indexed"}
_TRUST_SECONDS = 1.0


def _zarr_store(files: Files) -> Any:
    if isinstance(files, Folder):
        return LocalStore(files.address, read_only=True)
    options = {"use_listings_cache": False, "skip_instance_cache": True}
    return FsspecStore.from_url(files.address, options, read_only=True)


@cache
def _cancel_at_exit(loop: asyncio.AbstractEventLoop) -> None:
    """After one chunk fails Zarr abandons the others, and asyncio would complain of each."""

    async def cancel() -> None:
        while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def wait() -> None:
        if loop.is_running():
            with suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(cancel(), loop).result(2)

    atexit.register(wait)


class Checked(WrapperStore):
    """Says in plain words what is damaged, lost or replaced, and admits no codec that runs code."""

    def __init__(self, files: Files, header: Header) -> None:
        super().__init__(_zarr_store(files))
        self._files, self._name, self._header = files, files.name, header
        self._reading, self._looked = 0, 0.0
        self._look: asyncio.Future[Header | None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Checked, (self._files, self._header)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        name, _, rest = key.partition("/")
        if rest.startswith("c") and byte_range is None and self._header.manifest is not None:
            return await self._chunk(name, key, prototype)
        buffer = await super().get(key, prototype, byte_range)
        if key.endswith(ROOT) and buffer is not None:
            self._check_codecs(json.loads(buffer.to_bytes()))
        return buffer

    async def _chunk(self, name: str, key: str, prototype: Any) -> Any:
        """Chunks that are read together share one look at the header, renewed each second."""
        now = time.monotonic()
        if self._look is None or not self._reading or now - self._looked > _TRUST_SECONDS:
            self._look = asyncio.ensure_future(asyncio.to_thread(read_header, self._files))
            self._looked = now
        self._reading += 1
        try:
            header, buffer = await asyncio.gather(self._look, super().get(key, prototype, None))
            self._check_header(header)
            self._check_chunk(name, key, None if buffer is None else buffer.to_bytes())
        except Exception:
            self._look = None
            _cancel_at_exit(asyncio.get_running_loop())
            raise
        finally:
            self._reading -= 1
        return buffer

    def _check_header(self, header: Header | None) -> None:
        old, new = self._header.manifest or {}, (header and header.manifest) or {}
        if header is None:
            change = "removed or damaged"
        elif any(old.get(key) != new.get(key) for key in ("sweep", "saved")):
            change = "replaced by a different sweep"
        elif old.get("block") != new.get("block"):
            change = "written again with another tile size"
        else:
            return
        raise StoreError(
            f"{self._name} was {change} after this result was opened. Open it again. "
            "To keep a result while its store changes, call .load() on it first."
        )

    def _check_chunk(self, name: str, key: str, data: bytes | None) -> None:
        if self._header.arrays[name]["codecs"][-1]["name"] != "crc32c":
            return
        if data is not None and not intact(data):
            raise StoreError(f"{self._name} is damaged: {key} fails its checksum. {CURE}")
        if data is None and self._header.complete and not name.startswith("attractor_"):
            message = f"{self._name} has lost part of {name}, which reads as not computed. {CURE}"
            warnings.warn(message, stacklevel=1)

    def _check_codecs(self, node: Any) -> None:
        if isinstance(node, dict):
            for codec in (*node.get("codecs", ()), *node.get("index_codecs", ())):
                if (name := codec.get("name") if isinstance(codec, dict) else codec) not in _CODECS:
                    raise InputError(
                        f"{self._name} uses the codec {name!r}, which basinsweep never writes, "
                        "so it was not opened. Get the store again from its source."
                    )
            node = [value for key, value in node.items() if key != "attributes"]
        for child in node if isinstance(node, list) else ():
            self._check_codecs(child)
