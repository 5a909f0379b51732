"""Write the blocks of a sweep. A `Writer` can be sent to a worker, and a block written twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweep._store.chunks import Array, chunk_key, intact, pack, unpack
from sweep._store.files import put_changed
from sweep._store.header import record_key, tally_key
from sweep._store.lock import Permit
from sweep._store.tiling import Index, Tiling

if TYPE_CHECKING:
    from sweep._outputs.tile import Tile


@dataclass(frozen=True)
class Writer:
    """Provisional `basin` labels go to a record, never to the array that readers see.

    Records are kept for good, so the second pass can be repeated after any kill or repair.
    """

    permit: Permit
    arrays: Mapping[str, Array]
    tallied: bool = False

    @property
    def tiling(self) -> Tiling:
        return self.arrays["status"].tiling

    @property
    def width(self) -> int:
        return self.permit.files.width

    def put(self, block: Index, tile: "Tile") -> None:
        objects = encode_block(self.arrays, block, tile)
        self.permit.check()
        if not self.permit.files.exists(status_key(block)):
            if self.tallied:
                names = sorted(tile.tally)
                record = pack(np.array(names), np.array([tile.tally[name] for name in names]))
                put_changed(self.permit.files, {tally_key(block): record})
            self.permit.files.put(objects)

    def tally(self, block: Index) -> Mapping[str, int]:
        if not self.tallied:
            return {}
        names, counts = self._record(tally_key(block), 2)
        return dict(zip(names.tolist(), counts.tolist(), strict=True))

    def pools(self, block: Index) -> np.ndarray:
        return self._record(record_key(block), 1)[0]

    def provisional(self, block: Index) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        pools, basin, status = self._record(record_key(block), 3)
        return pools, {"basin": basin, "status": status}

    def settle(self, block: Index, labels: Mapping[str, np.ndarray]) -> None:
        objects: dict[str, bytes] = {}
        for name in ("status", "basin"):
            objects |= self.arrays[name].chunk(block, labels[name])
        self.permit.check()
        put_changed(self.permit.files, objects)

    def _record(self, key: str, count: int) -> list[np.ndarray]:
        record = self.permit.files.get(key)
        if record is None or not intact(record):
            self.permit.check()
            raise OSError(f"{key} was lost or damaged during the run")
        return unpack(record, count)


def encode_block(arrays: Mapping[str, Array], block: Index, tile: "Tile") -> dict[str, bytes]:
    """The files of a block. `status` comes last, as the sign that the others are there."""
    objects: dict[str, bytes] = {}
    for name in sorted(arrays, key=lambda name: name == "status"):
        if name == "basin" and tile.pools is not None:
            labels = tile.arrays["basin"], tile.arrays["status"]
            objects[record_key(block)] = pack(tile.pools, *labels)
        else:
            objects |= arrays[name].chunk(block, tile.arrays[name])
    return objects


def status_key(block: Index) -> str:
    return chunk_key("status", block, len(block))
