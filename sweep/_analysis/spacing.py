"""Whether an axis is linear or logarithmic, for the pictures and the zooms that keep to it."""

import math
from dataclasses import dataclass

import numpy as np

_ROUGH = 0.2
"""The share of a logarithmic axis by which a value may be out of place. Rounding to one digit or
to whole numbers, or counting 1, 2, ..., 10, 20, ..., moves values by up to about 0.15."""

_NARROW = 1.001
"""Between ends in this ratio the two spacings agree to 1e-4 of the span, and linear is exact."""

_ZERO_APART = 1 / 12
"""The least share of a logarithmic axis that lies between 0 and the next value: room for a tick."""


@dataclass(frozen=True)
class Spacing:
    """Linear, or logarithmic from `least` up. With a `gap`, 0 lies so many decades before that."""

    least: float = 0
    gap: float = 0

    @property
    def logarithmic(self) -> bool:
        return self.least > 0

    def place(self, values: np.ndarray | list[float]) -> np.ndarray:
        """Values in the coordinate in which the axis is even."""
        values = np.asarray(values, float)
        if not self.logarithmic:
            return values
        ratio = values / self.least
        if not self.gap:
            return np.log10(ratio)
        return np.log10(ratio.clip(1)) + self.gap * (ratio.clip(max=1) - 1)

    def value(self, places: np.ndarray | list[float]) -> np.ndarray:
        """The inverse of `place`."""
        places = np.asarray(places, float)
        if not self.logarithmic:
            return places
        if not self.gap:
            return self.least * 10**places
        return self.least * (10 ** places.clip(0) + places.clip(max=0) / self.gap)

    def over(self, lo: float, hi: float) -> "Spacing":
        """The spacing that suits a window. One that has no decades to show is linear."""
        if not self.logarithmic or lo < 0 or hi < (_NARROW * lo or 10 * self.least):
            return Spacing()
        if lo > 0:
            return Spacing(lo)
        return Spacing(self.least, self.gap or _ZERO_APART * math.log10(hi / self.least))

    def fill(self, lo: float, hi: float, count: int) -> np.ndarray:
        """An axis from lo to hi, both included."""
        spacing = self.over(lo, hi)
        if not spacing.logarithmic or count < 3:
            return np.linspace(lo, hi, count)
        if lo > 0:
            return np.geomspace(lo, hi, count)
        return np.append(0, np.geomspace(spacing.least, hi, count - 1))


def read_spacing(values: np.ndarray) -> Spacing:
    """Logarithmic if the values are at least twice as near to that as to being even."""
    values = np.unique(np.asarray(values, float))
    positive = values[values > 0]
    if positive.size < 3 or values[0] < 0 or not np.isfinite(values).all() or is_even(values):
        return Spacing()
    decades = np.log10(positive / positive[0])
    if _unevenness(decades) > min(_unevenness(values) / 2, _ROUGH):
        return Spacing()
    if values[0] > 0:
        return Spacing(float(positive[0]))
    gap = decades[-1] * max(1 / (positive.size - 1), _ZERO_APART)
    return Spacing(float(positive[0]), float(gap)).over(0, values[-1])


def is_even(values: np.ndarray) -> bool:
    """Whether no value is further from its place on an even axis than a tenth of a step."""
    if values.size < 3:
        return True
    rounding = 2 * np.spacing(abs(values).max()) / float(values[-1] - values[0])
    return bool(_unevenness(values) <= max(0.1 / (values.size - 1), rounding))


def _unevenness(values: np.ndarray) -> float:
    """The greatest distance of an ascending value from its even place, as a share of the span."""
    span = float(values[-1] - values[0])
    return float(np.abs(values - values[0] - np.linspace(0, span, values.size)).max() / span)
