"""Confidence bounds of a share."""

from statistics import NormalDist

import numpy as np

Z_95 = NormalDist().inv_cdf(0.975)


@np.errstate(divide="ignore", invalid="ignore")
def wilson(hits: np.ndarray, cells: np.ndarray, z: float) -> np.ndarray:
    """The upper end of Wilson's score interval, or the lower one for a negative `z`."""
    spread = np.sqrt(hits * (cells - hits) / cells + z * z / 4)
    bound, share = (hits + z * z / 2 + z * spread) / (cells + z * z), hits / cells
    return np.clip(bound, share, 1) if z > 0 else np.clip(bound, 0, share)
