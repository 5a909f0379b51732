"""What a run needs from the place where its results go: memory or a store."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from sweep._outputs.tile import Tile
from sweep._store.tiling import Index, Tiling


class Target(Protocol):
    """Up to `width` threads may call it at once, each for another block."""

    @property
    def tiling(self) -> Tiling: ...

    @property
    def width(self) -> int: ...

    def put(self, block: Index, tile: Tile) -> None:
        """Keep a computed block. Its `basin` is still provisional."""

    def tally(self, block: Index) -> Mapping[str, int]:
        """A block's tally. It is empty in a store that release 0.1.0 has written to."""

    def pools(self, block: Index) -> np.ndarray:
        """The attractors that a block's cells reached."""

    def provisional(self, block: Index) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """A block's pools, and its `basin` and `status` from before the census."""

    def settle(self, block: Index, labels: Mapping[str, np.ndarray]) -> None:
        """Keep a block's final `basin` and `status`."""
