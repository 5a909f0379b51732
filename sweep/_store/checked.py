"""A Zarr store that looks at what passes through it."""

import json
import warnings
from typing import Any

from zarr.storage import FsspecStore, LocalStore, WrapperStore

from sweep._store.chunks import intact
from sweep._store.files import Files, Folder
from sweep._store.header import CURE, ROOT, Header
from sweep_kernels.errors import InputError

_CODECS = {"bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c", "transpose", "sharding_indexed"}


def _zarr_store(files: Files) -> Any:
    if isinstance(files, Folder):
        return LocalStore(files.address, read_only=True)
    options = {"use_listings_cache": False, "skip_instance_cache": True}
    return FsspecStore.from_url(files.address, options, read_only=True)


class Checked(WrapperStore):
    """Says in plain words what is damaged or lost, and lets through no codec that runs code."""

    def __init__(self, files: Files, header: Header) -> None:
        super().__init__(_zarr_store(files))
        self._name, self._header = files.name, header

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        buffer = await super().get(key, prototype, byte_range)
        name, _, rest = key.partition("/")
        if key.endswith(ROOT) and buffer is not None:
            self._check_codecs(json.loads(buffer.to_bytes()))
        elif rest.startswith("c") and byte_range is None and self._header.manifest is not None:
            self._check_chunk(name, key, None if buffer is None else buffer.to_bytes())
        return buffer

    def _check_chunk(self, name: str, key: str, data: bytes | None) -> None:
        if self._header.arrays[name]["codecs"][-1]["name"] != "crc32c":
            return
        if data is not None and not intact(data):
            raise InputError(f"{self._name} is damaged: {key} fails its checksum. {CURE}")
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
