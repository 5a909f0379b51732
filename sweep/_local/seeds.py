"""Starts for Newton's method, when nothing is known of the size of the states."""

import numpy as np

from sweep._local.problem import Box
from sweep._local.residual import Residual

_DECADES = 12
_TRANSIENT = 400


def draw_seeds(
    residual: Residual, box: Box, known: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Points across the box, on its faces, around the `known` roots and, for maps, on orbits."""
    shape = count, len(box.lo)

    def some(share: float, whole_rows: bool = False) -> np.ndarray:
        return rng.random((count, 1) if whole_rows else shape) < share

    signs = np.where(residual.positive, 1, rng.choice([-1, 1], shape))
    x = signs * _magnitudes(residual, known, shape, rng)
    lo = np.where(box.bounded, box.lo, box.turns.start)
    hi = np.where(box.bounded, box.hi, box.turns.start + box.turns.length)
    evenly = (box.bounded | box.angles) & (some(0.8) | (x < lo) | (x > hi))
    x = np.where(evenly, rng.uniform(lo, hi, shape), x)
    if len(known):
        first, second = known[rng.integers(len(known), size=(2, count))]
        between = first + rng.uniform(-0.5, 1.5, shape) * (second - first)
        beside = first * (1 + rng.normal(size=shape) * 10 ** rng.uniform(-5, 0, (count, 1)))
        x = np.where(some(0.4, True), np.where(some(0.6, True), between, beside), x)
    x[some(0.5) & some(0.3, True)] = 0
    x[0] = 0
    x = np.where(residual.positive, np.abs(x), x)
    if residual.is_map:
        x[-count // 4 :] = residual.iterate(x[-count // 4 :], residual.period + 2)
        x[-count // 16 :] = residual.iterate(x[-count // 16 :], _TRANSIENT)
    return x[np.isfinite(x).all(axis=1)]


def _magnitudes(
    residual: Residual, known: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Sizes near 1, near the parameters, near known roots, and across many decades."""
    hints = np.abs(residual.parameters[residual.parameters != 0])
    hints = np.concatenate([[1.0], hints, 1 / hints])
    scales = np.where(
        rng.random(shape) < 0.6,
        rng.choice(hints, shape),
        10 ** rng.uniform(-_DECADES, _DECADES, shape),
    )
    shared = rng.random(len(scales)) < 0.6
    scales[shared] = scales[shared, :1]
    if len(known):
        seen = np.abs(rng.permuted(known[rng.integers(len(known), size=len(scales))], axis=0))
        scales = np.where((seen > 0) & (rng.random((len(scales), 1)) < 0.5), seen, scales)
    return scales * rng.exponential(size=shape)
