"""Where and how finely the figures' sweeps are run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import sweep

Params = Mapping[str, Any]
Point = tuple[float, float]


@dataclass(frozen=True)
class Lab:
    quick: bool
    device: str = "auto"

    def size(self, quick: int, full: int) -> int:
        return quick if self.quick else full

    def check(self) -> None:
        """Refuse a device that is not here, by one step of one cell. "auto" always finds one."""
        if self.device != "auto":
            self.run("ricker_allee", {"r": 0.5, "x0": 0.5}, 1)

    def run(
        self, model: str, values: Params, t_max: float, *outputs: str, **more: Any
    ) -> xr.Dataset:
        """A sweep on this lab's device, with no progress bar."""
        where: dict[str, Any] = {"device": self.device, "progress": False}
        return sweep.run(model, values, t_max=t_max, outputs=outputs, **(where | more))


def centres(names: Sequence[str], lo: float, hi: float, cells: int) -> dict[str, np.ndarray]:
    """For each name, an axis through the centres of `cells` cells that fill (lo, hi)."""
    return dict.fromkeys(names, lo + (hi - lo) * (np.arange(cells) + 0.5) / cells)


def paired(names: Sequence[str], points: Any) -> dict[str, xr.DataArray]:
    """Starts, given as a list of points, along the dimension `start`."""
    columns = np.asarray(points).T
    return {name: xr.DataArray(row, dims="start") for name, row in zip(names, columns, strict=True)}


def is_in(labels: xr.DataArray, *meanings: str) -> xr.DataArray:
    """Where `status` or `regime` has one of these meanings."""
    values = dict(zip(labels.flag_meanings.split(), labels.flag_values, strict=True))
    return labels.isin([values[meaning] for meaning in meanings])


def meaning(labels: xr.DataArray) -> np.ndarray:
    """The values of `status`, `attractor_status` or `regime` as words."""
    words = dict(zip(labels.flag_values, labels.flag_meanings.split(), strict=True))
    return np.vectorize(lambda value: words[value].replace("_", " "), otypes=[str])(labels.values)


def outcomes(result: xr.Dataset) -> dict[str, float]:
    """The share of each regime that occurs."""
    names, counts = np.unique(meaning(result.regime), return_counts=True)
    return dict(zip(names.tolist(), (counts / counts.sum()).tolist(), strict=True))
