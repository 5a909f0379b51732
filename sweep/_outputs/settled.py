"""The cells of an earlier, shorter sweep that a longer `t_max` cannot change."""

from collections.abc import MutableMapping

import numpy as np

from sweep._outputs import OUTPUTS
from sweep._outputs.output import ENDED
from sweep._spec.grid import Region
from sweep._spec.job import Job
from sweep_kernels.status import has

_MEMBERS = 3
"""The column of a pool's record that counts its cells."""


class Settled:
    """`wanted` says which cells of a region, in C order, have to be computed."""

    def __init__(self, job: Job, region: Region) -> None:
        assert job.earlier is not None
        part = job.earlier.isel(dict(zip(job.grid.dims, region, strict=True)))
        outputs = [OUTPUTS[name] for name in job.outputs]
        anew = {v.name for output in outputs if output.at_t_max for v in output.variables(job)}
        self._old = {
            v.name: part[v.name]
            .transpose(*job.grid.dims, ...)
            .values.reshape(-1, *map(len, v.extra.values()))
            for v in job.variables
            if v.name in part and v.name not in anew
        }
        self._kept = kept = self._lasts(job)
        self._members = self._leaders = np.flatnonzero(kept & False)
        if "basin" in self._old:
            # The census needs to see each attractor, so one of its cells is computed again.
            self._members = np.flatnonzero(kept & (self._old["basin"] >= 0))
            names = job.grid.points(region)[self._members] + 1j * self._old["basin"][self._members]
            _, first, group = np.unique(names, return_index=True, return_inverse=True)
            self._leaders = self._members[first][group]
            kept[self._leaders] = False
        self.wanted = ~kept

    def fill(self, arrays: MutableMapping[str, np.ndarray], pools: np.ndarray | None) -> None:
        """Put the kept cells into a tile's flat arrays. Each joins the pool of its leader."""
        for name, old in self._old.items():
            arrays[name] = new = arrays[name].copy()
            if name != "basin":
                new[self._kept] = old[self._kept]
        if pools is not None:
            arrays["basin"][self._members] = joined = arrays["basin"][self._leaders]
            joined = joined[(self._members != self._leaders) & (joined >= 0)]
            pools[:, _MEMBERS] += np.bincount(joined, minlength=len(pools))

    def _lasts(self, job: Job) -> np.ndarray:
        status = self._old["status"]
        lasts = np.asarray(has(status, *ENDED))
        for name in job.outputs:
            lasts &= np.isin(status, OUTPUTS[name].lasting)
        if "robust" in self._old:
            lasts &= self._old["robust"]
        # A species may yet die out in a cell that has been labelled.
        for name in job.model.species if "extinction_time" in job.outputs else ():
            lasts &= np.isfinite(self._old[f"extinction_time_{name}"])
        return lasts
