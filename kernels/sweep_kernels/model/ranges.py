"""The valid range of a parameter."""

import math
from dataclasses import dataclass

from sweep_kernels.errors import InputError


@dataclass(frozen=True)
class Range:
    """An interval whose ends are each included or not."""

    lo: float = -math.inf
    hi: float = math.inf
    includes_lo: bool = True
    includes_hi: bool = True

    def __contains__(self, value: float) -> bool:
        above = value >= self.lo if self.includes_lo else value > self.lo
        below = value <= self.hi if self.includes_hi else value < self.hi
        return above and below

    def __str__(self) -> str:
        left = "[" if self.includes_lo and math.isfinite(self.lo) else "("
        right = "]" if self.includes_hi and math.isfinite(self.hi) else ")"
        return f"{left}{self.lo:g}, {self.hi:g}{right}"


RangeLike = str | tuple[float | None, float | None]


def read_range(name: str, given: RangeLike) -> Range:
    """Read `(lo, hi)`, which includes both ends, or interval notation such as `"(0, 1]"`."""
    try:
        if isinstance(given, str):
            text = given.strip()
            first, second = text[1:-1].split(",")
            ends = {"[": True, "(": False}[text[0]], {"]": True, ")": False}[text[-1]]
            found = Range(float(first), float(second), *ends)
        else:
            lo, hi = given
            found = Range(
                -math.inf if lo is None else float(lo), math.inf if hi is None else float(hi)
            )
        if found.lo <= found.hi:
            return found
    except (ValueError, TypeError, LookupError):
        pass
    raise InputError(
        f"The range {given!r} of {name} is no interval. Write (lo, hi) with lo <= hi, "
        'or a string such as "(0, inf)".'
    )
