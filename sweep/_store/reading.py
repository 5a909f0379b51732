"""Open a store lazily."""

import json
import os
import warnings
from typing import Any

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from sweep._store.chunks import intact
from sweep._store.files import WORK, Files, Folder, locate, reaching
from sweep._store.header import ROOT, Header, read_header
from sweep_kernels.errors import InputError

_CODECS = {"bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c", "transpose", "sharding_indexed"}
_CURE = "Run the same sweep again to repair it."


def open(store: str | os.PathLike[str]) -> xr.Dataset:
    """The result in a store, which is a path or an `s3://` URL. Values are read on demand.

    In an unfinished store the attribute `complete` is 0, and cells that have not been computed
    have the status `not_computed`. No code is ever loaded from a store.
    """
    files = locate(store)
    with reaching(files):
        header = require_header(files)
        result = xr.open_dataset(
            _Checked(_zarr_store(files), files.name, header),  # type: ignore[arg-type]
            engine=ZarrBackendEntrypoint,
            zarr_format=3,
            consolidated=None if header.manifest is not None else False,
            decode_timedelta=None,
        )
    result = result[sorted(header.arrays, key=lambda name: name != "status")]
    result.encoding["source"] = files.address
    return result


def require_header(files: Files) -> Header:
    if header := read_header(files):
        return header
    names = files.children()
    if not names:
        raise InputError(f"There is no store at {files.name}. Check the path.")
    if WORK in names:
        raise InputError(f"{files.name} is damaged or barely begun: {ROOT} is unreadable. {_CURE}")
    raise InputError(f"{files.name} is not a basinsweep store. Give the store that a run wrote.")


def _zarr_store(files: Files) -> Any:
    if isinstance(files, Folder):
        return LocalStore(files.address, read_only=True)
    options = {"use_listings_cache": False, "skip_instance_cache": True}
    return FsspecStore.from_url(files.address, options, read_only=True)


class _Checked(WrapperStore):
    """Says in plain words what is damaged or lost, and lets through no codec that runs code."""

    def __init__(self, store: Any, name: str, header: Header) -> None:
        super().__init__(store)
        self._name, self._header = name, header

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
            raise InputError(f"{self._name} is damaged: {key} fails its checksum. {_CURE}")
        if data is None and self._header.complete and not name.startswith("attractor_"):
            message = f"{self._name} has lost part of {name}, which reads as not computed. {_CURE}"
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
