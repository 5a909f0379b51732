"""Whether two runs of one workload gave the same answers, as far as chaos allows."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep_kernels.status import Status

_REGULAR = (Status.FIXED_POINT, Status.PERIODIC)
_LEAST_SAME = 0.98
"""Not all: an orbit can reach its cycle through a chaotic transient, which rounding redirects."""


@dataclass(frozen=True)
class Agreement:
    """`same_cells` is the share of the cells on a stable cycle that got the same answer, or None
    without such cells. `share_gap` is the largest difference in the share of any outcome.
    """

    same_cells: float | None
    share_gap: float
    ok: bool

    def __str__(self) -> str:
        cells = "" if self.same_cells is None else f"{self.same_cells:.2%} of cells, "
        return f"{cells}shares ±{self.share_gap:.4f}"


def agreement(reference: xr.Dataset, other: xr.Dataset, output: str) -> Agreement:
    first, second = (_outcomes(result, output) for result in (reference, other))
    if output == "basin":
        second = _renumber(second, first)
    regular = np.isin(reference["status"].values.ravel(), _REGULAR)
    same = float(np.mean(first[regular] == second[regular])) if regular.any() else None
    gap = max(
        abs(float(np.mean(first == outcome) - np.mean(second == outcome)))
        for outcome in np.union1d(first, second)
    )
    # Four standard errors of a difference in shares, were every cell's fate a coin's toss.
    noise = 4 * math.sqrt(0.5 / first.size)
    return Agreement(same, gap, gap <= noise and (same is None or same >= _LEAST_SAME))


def _outcomes(result: xr.Dataset, output: str) -> np.ndarray:
    """A label per cell. Times are put in ten bins, with one more each for survival and NaN."""
    values = result[output].values.ravel()
    if values.dtype.kind != "f":
        return values
    return np.searchsorted([*np.linspace(0, result.attrs["t_max"], 11)[1:], np.inf], values)


def _renumber(basin: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Give each basin the reference's number for the one that it overlaps most, one to one."""
    from scipy.optimize import linear_sum_assignment

    count = int(max(basin.max(), reference.max())) + 1
    both = (basin >= 0) & (reference >= 0)
    overlap = np.bincount(basin[both] * count + reference[both], minlength=count**2)
    _, numbers = linear_sum_assignment(overlap.reshape(count, count), maximize=True)
    return np.append(numbers, -1)[basin]
