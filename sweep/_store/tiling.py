"""Cut a box of cells into smaller boxes of one shape."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

Region = tuple[slice, ...]
Index = tuple[int, ...]


@dataclass(frozen=True)
class Tiling:
    """A box of `shape`, covered by pieces of shape `piece`. Those at the far edges are clipped."""

    shape: tuple[int, ...]
    piece: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-n // side) for n, side in zip(self.shape, self.piece, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def region(self, index: Index) -> Region:
        return tuple(
            slice(i * side, min((i + 1) * side, n))
            for i, side, n in zip(index, self.piece, self.shape, strict=True)
        )

    def cells(self, index: Index) -> int:
        return math.prod(extent(self.region(index)))


def cut(shape: Sequence[int], cells: int, first: Collection[int] = ()) -> Tiling:
    """Nearly equal, nearly square pieces of at most `cells` cells.

    The axes in `first` are cut down to single cells before any other is touched.
    """
    piece = [max(n, 1) for n in shape]
    while math.prod(piece) > max(cells, 1):
        axes = [i for i in sorted(first) if piece[i] > 1] or list(range(len(piece)))
        longest = max(axes, key=piece.__getitem__)
        piece[longest] = -(-piece[longest] // 2)
    return Tiling(tuple(shape), tuple(piece))


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def shifted(region: Region, origin: Region) -> Region:
    """A region that was measured from the corner of `origin`, in the coordinates of `origin`."""
    return tuple(
        slice(corner.start + part.start, corner.start + part.stop)
        for part, corner in zip(region, origin, strict=True)
    )
