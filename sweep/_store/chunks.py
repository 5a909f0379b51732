"""Zarr arrays and their chunks, encoded here.

Zarr's own writer takes milliseconds of Python for each chunk, during which it holds up the
threads that compute. Reading is left to Zarr.
"""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8

from sweep._store.tiling import Index, Tiling

_COMPRESSION = {"cname": "zstd", "clevel": 1}
_BLOSC = Blosc(**_COMPRESSION, shuffle=Blosc.SHUFFLE)


@dataclass(frozen=True)
class Array:
    """One array of a store. Its chunks are the pieces of `tiling`. Text has the dtype object."""

    name: str
    dims: tuple[str, ...]
    tiling: Tiling
    dtype: np.dtype
    fill: Any
    attrs: Mapping[str, Any]

    def document(self) -> dict[str, Any]:
        """The array's `zarr.json`."""
        text = self.dtype == object
        fill = np.array(self.fill, self.dtype).item()
        blosc = {"shuffle": "shuffle", "typesize": 1 if text else self.dtype.itemsize}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.tiling.shape,
            "dimension_names": self.dims,
            "data_type": "string" if text else self.dtype.name,
            "fill_value": "NaN" if not text and math.isnan(fill) else fill,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.tiling.piece}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": {**_COMPRESSION, **blosc, "blocksize": 0}},
                {"name": "crc32c"},
            ],
            "attributes": dict(self.attrs),
        }

    def chunk(self, index: Index, values: np.ndarray) -> dict[str, bytes]:
        """A chunk under its key. `index` may omit the last dimensions if they are not cut."""
        piece = self.tiling.piece
        if values.shape != piece:
            padded = np.full(piece, self.fill, self.dtype)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        flat = np.ascontiguousarray(values, self.dtype.newbyteorder("<")).ravel()
        raw = VLenUTF8().encode(flat) if self.dtype == object else flat
        return {chunk_key(self.name, index, len(piece)): _seal(raw)}

    def chunks(self, values: Any) -> Iterator[dict[str, bytes]]:
        """All chunks of an array, which may be lazy."""
        for index in self.tiling:
            yield self.chunk(index, np.asarray(values[(*self.tiling.region(index), ...)]))


def chunk_key(name: str, index: Sequence[int], rank: int) -> str:
    return "/".join([name, "c", *map(str, index), *"0" * (rank - len(index))])


def tiling_of(document: Mapping[str, Any]) -> Tiling:
    """The chunks of the array that a `zarr.json` describes."""
    piece = document["chunk_grid"]["configuration"]["chunk_shape"]
    return Tiling(tuple(document["shape"]), tuple(piece))


def intact(data: bytes | None) -> bool:
    """Whether a chunk or a record is there and matches its checksum."""
    return data is not None and len(data) > 4 and _checksum(data[:-4]) == data[-4:]


def pack(*arrays: np.ndarray) -> bytes:
    """A record: arrays in NumPy's format, one after another, compressed and summed like a chunk."""
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array, allow_pickle=False)
    buffer.write(bytes(-buffer.tell() % 4))
    return _seal(np.frombuffer(buffer.getbuffer(), np.uint32))


def unpack(record: bytes, count: int) -> list[np.ndarray]:
    """The first `count` arrays of an intact record."""
    buffer = io.BytesIO(_BLOSC.decode(record[:-4]))
    return [np.load(buffer, allow_pickle=False) for _ in range(count)]


def _seal(raw: Any) -> bytes:
    compressed = _BLOSC.encode(raw)
    return compressed + _checksum(compressed)


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")
