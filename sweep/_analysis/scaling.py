"""Count the pairs of a result's own cells that have different fates, at a few separations."""

import math
from dataclasses import dataclass

import numpy as np

from sweep._analysis.layout import ratio
from sweep._analysis.outcomes import DIVERGED, INVALID, UNDECIDED, UNSTABLE, Outcomes
from sweep._spec.blocks import regions
from sweep_kernels.errors import InputError


@dataclass(frozen=True)
class Scaling:
    """Arrays over the parameter points and the `separations`, which fall.

    `uncertain` is the share of pairs with two fates, and `found` their effective number.
    `doubtful` is the share with a fate at one end only.
    """

    separations: np.ndarray
    uncertain: np.ndarray
    doubtful: np.ndarray
    found: np.ndarray
    left_out: np.ndarray
    dimension: int


def from_grid(outcomes: Outcomes) -> Scaling:
    """Compare cells 8, 4, 2 and 1 apart along each axis of starts.

    All separations use the same midpoints, so the window's edges do not bend the power law.
    """
    layout = outcomes.layout
    layout.require_axes("The method grid of uncertainty_exponent")
    sizes = {dim: layout.result.sizes[dim] for dim in layout.pooled}
    gaps = [gap for gap in (8, 4, 2, 1) if 4 * gap <= max(sizes.values())]
    if len(gaps) < 3:
        raise InputError("The grid is too coarse for an exponent. Give an axis 16 starts or more.")
    axes, reach = [dim for dim, size in sizes.items() if size >= 4 * gaps[0]], gaps[0] // 2
    sums, lost = layout.zeros(len(gaps), 3), layout.zeros()
    pooled = tuple(range(-len(sizes), 0))
    for region in regions(outcomes.cells):
        place = layout.place(region)
        lost[place] += (outcomes.read(region) <= UNDECIDED).sum(pooled)
        for dim in axes:
            first, stop = max(region[dim].start, reach), min(region[dim].stop, sizes[dim] - reach)
            if first >= stop:
                continue
            # The block grows by the reach, and by one more cell for closing seams.
            wide = slice(max(first - reach - 1, 0), stop + reach)
            axis = pooled[layout.pooled.index(dim)]
            lines = _close_seams(outcomes.read(region | {dim: wide}).swapaxes(axis, -1))
            for index, gap in enumerate(gaps):
                one = first - wide.start - gap // 2
                ends = (lines[..., end : end + stop - first] for end in (one, one + gap))
                sums[place][..., index, :] += np.stack([k.sum(pooled) for k in compare(*ends)], -1)
    found, doubtful, decided = np.moveaxis(sums, -1, 0)
    cell = math.prod(sizes[dim] - 1 for dim in axes) ** (-1 / len(axes))
    shares = ratio(found, decided), ratio(doubtful, decided)
    dimension = sum(size > 1 for size in sizes.values())
    return Scaling(cell * np.array(gaps), *shares, found, lost / layout.starts, dimension)


def _close_seams(lines: np.ndarray) -> np.ndarray:
    """Give an unstable cell its neighbour's code: a boundary through it still counts once."""
    np.copyto(lines[..., 1:], lines[..., :-1], where=lines[..., 1:] == UNSTABLE)
    return lines


def compare(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which pairs have two different fates, a fate at one end only, and a fate at both ends."""
    low, high = np.minimum(one, other), np.maximum(one, other)
    decided = low >= DIVERGED
    return (
        decided & (low != high),
        (low >= INVALID) & (low <= UNDECIDED) & (high >= DIVERGED),
        decided,
    )
