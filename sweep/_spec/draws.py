"""Random values that depend only on the seed, the name and the cell's position."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep_kernels.errors import InputError
from sweep_kernels.numerics.draws import exp, mix, unit


@dataclass(frozen=True)
class Uniform:
    """Even between `lo` and `hi`, or with `log` even in the logarithm.

    `stream` is the name under which it draws in place of its own, so as to equal another value.
    """

    lo: float
    hi: float
    log: bool = False
    stream: str | None = None

    @property
    def scale(self) -> tuple[float, float]:
        """The start and the width of the range in which it is even."""
        lo, hi = (math.log(self.lo), math.log(self.hi)) if self.log else (self.lo, self.hi)
        return lo, hi - lo

    def at(self, seed: int, name: str, position: Mapping[str, np.ndarray]) -> np.ndarray:
        """The draws of the value called `name`, at a position as `unit_draws` takes it.

        They are the very numbers that `sweep_kernels.tile.cells` makes on the device.
        """
        lo, width = self.scale
        drawn = lo + width * unit_draws(seed, self.stream or name, position)
        return exp(drawn) if self.log else drawn

    def record(self) -> list[Any]:
        """Its form in a result's attributes. A reader that expects only two ends fails on more."""
        options = {key: value for key in ("log", "stream") if (value := getattr(self, key))}
        return [self.lo, self.hi, options] if options else [self.lo, self.hi]

    @classmethod
    def from_record(cls, record: list[Any]) -> "Uniform":
        lo, hi, *options = record
        return cls(lo, hi, **dict(*options))


def uniform(lo: float, hi: float) -> Uniform:
    """A parameter or start that is drawn anew in each cell, evenly between `lo` and `hi`."""
    try:
        if math.isfinite(hi - lo) and lo < hi:
            return Uniform(float(lo), float(hi))
    except TypeError:
        pass
    raise InputError(f"A random range needs two finite numbers with lo < hi, not {lo!r}, {hi!r}.")


def log_uniform(lo: float, hi: float) -> Uniform:
    """Like `uniform`, but even in the logarithm: each decade gets the same share of the draws."""
    ends = uniform(lo, hi)
    if ends.lo <= 0:
        raise InputError(f"A logarithmic random range needs two positive ends, not {lo!r}, {hi!r}.")
    return Uniform(ends.lo, ends.hi, log=True)


def unit_draws(seed: int, name: str, position: Mapping[str, np.ndarray]) -> np.ndarray:
    """Numbers in (0, 1). `position` holds, per dimension, indices that broadcast together.

    A dimension is known by its name, so reordering or lengthening axes changes no draw.
    """
    bits = stream_key(seed, name)
    for dim, index in position.items():
        bits = bits + mix(mix(index.astype(np.uint64)) + stream_key(seed, name, dim))
    return unit(bits)


def stream_key(*parts: object) -> np.ndarray:
    return np.frombuffer(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "<u8")
