"""Random bits that depend only on a counter. They are the same with NumPy and with JAX."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

LN2 = 0.6931471803691238, 1.9082149292705877e-10
"""As a sum of parts. The first is short, so that its multiples are exact."""
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""What each step of the SplitMix64 generator adds to its counter."""
_TERMS = 14

Bits = Any
"""An array of either library. Counters have the type uint64."""


def mix(bits: Bits) -> Bits:
    """The output function of the SplitMix64 generator."""
    bits = bits + GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def unit(bits: Bits) -> Bits:
    """A float64 in (0, 1) for each counter."""
    return ((mix(bits) >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def exp(x: Bits, rounded: Callable[[Bits], Bits] = lambda product: product) -> Bits:
    """An exponential that has the same bits everywhere, if each product is `rounded` by itself."""
    power = rounded(x * (1 / sum(LN2))).round()
    rest = (x - rounded(power * LN2[0])) - rounded(power * LN2[1])
    series = 0 * rest
    for n in range(_TERMS, -1, -1):
        series = rounded(series * rest) + 1 / math.factorial(n)
    half = (power.astype(np.int64) >> 1, (power.astype(np.int64) + 1) >> 1)
    return (
        series
        * ((half[0] + 1023) << 52).view(np.float64)
        * ((half[1] + 1023) << 52).view(np.float64)
    )
