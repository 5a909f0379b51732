"""Random values that depend only on the seed, the name and the cell's position."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep_kernels.errors import InputError


@dataclass(frozen=True)
class Uniform:
    """Even between `lo` and `hi`, or with `log` even in the logarithm.

    `stream` is the name under which it draws in place of its own, so as to equal another value.
    """

    lo: float
    hi: float
    log: bool = False
    stream: str | None = None

    def at(self, seed: int, name: str, position: Mapping[str, np.ndarray]) -> np.ndarray:
        """The draws of the value called `name`, at a position as `unit_draws` takes it."""
        lo, hi = (math.log(self.lo), math.log(self.hi)) if self.log else (self.lo, self.hi)
        draws = lo + (hi - lo) * unit_draws(seed, self.stream or name, position)
        return np.exp(draws) if self.log else draws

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
    bits = _key(seed, name)
    for dim, index in position.items():
        bits = bits + mix(mix(index.astype(np.uint64)) + _key(seed, name, dim))
    return ((mix(bits) >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def _key(*parts: object) -> np.ndarray:
    return np.frombuffer(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "<u8")


def mix(bits: np.ndarray) -> np.ndarray:
    """The output function of the SplitMix64 generator."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
