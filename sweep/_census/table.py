"""The attractor table: what each numbered attractor is at each parameter point."""

import numpy as np
import xarray as xr

from sweep._census.pools import Pools
from sweep._outputs import period, status
from sweep._spec.grid import Region
from sweep._spec.job import Job, Variable


class Table:
    """Held as one row per attractor and point, because most numbers exist at few points."""

    def __init__(self, job: Job, attractors: Pools, numbers: np.ndarray, count: int) -> None:
        self.count, self._numbers, self._grid = count, numbers, job.grid
        self._position = job.grid.position_of(attractors.point)
        self._states = np.array(job.model.states, object)
        marks, n, dtype = attractors.marks, len(self._states), job.settings.dtype
        each = {"attractor": np.arange(count)}
        by_state = {**each, "state": self._states}

        def state(name: str, text: str, values: np.ndarray) -> tuple[Variable, np.ndarray]:
            return Variable(name, dtype, np.nan, {"long_name": text}, by_state), values[:n].T

        kind = {"long_name": "kind of attractor", **status.FLAGS}
        loops = {"long_name": "period of the attractor", "comment": period.COMMENT}
        self._columns = [
            (Variable("attractor_status", "int8", 0, kind, each), marks.status),
            (
                Variable("attractor_period", "int16", period.MISSING, loops, each),
                period.reported_period(marks.status, marks.period, np),
            ),
            state("attractor_state", "a point on the attractor", marks.state),
            state("attractor_min", "least value on the attractor", marks.lo),
            state("attractor_max", "greatest value on the attractor", marks.hi),
        ]
        if job.model.autonomous_flow:
            attrs = {"long_name": "duration of the attractor's cycle"}
            time = Variable("attractor_cycle_time", dtype, np.nan, attrs, each)
            self._columns.append((time, period.reported_time(marks.status, marks.duration, np)))
        self.variables = tuple(variable for variable, _ in self._columns)

    def coords(self) -> dict[str, xr.Variable]:
        return {
            "attractor": xr.Variable("attractor", np.arange(self.count)),
            "state": xr.Variable("state", self._states),
        }

    def numbers(self, region: Region) -> np.ndarray:
        """The attractors that exist anywhere in a region of the parameter dimensions."""
        rows, _, _ = self._locate(region, slice(None))
        return np.unique(self._numbers[rows])

    def dense(self, region: Region, attractors: slice = slice(None)) -> dict[str, np.ndarray]:
        """A box of the table. `region` has one slice per parameter dimension."""
        rows, places, shape = self._locate(region, attractors)
        arrays = {}
        for variable, values in self._columns:
            arrays[variable.name] = np.full(shape + values.shape[1:], variable.fill, variable.dtype)
            arrays[variable.name][places] = values[rows]
        return arrays

    def _locate(
        self, region: Region, attractors: slice
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...], tuple[int, ...]]:
        """The rows in a box, their places in it, and its shape."""
        dims = self._grid.parameter_dims
        spans = [range(self._grid.sizes[d])[part] for d, part in zip(dims, region, strict=True)]
        spans.append(range(self.count)[attractors])
        indices = [*(self._position[dim] for dim in dims), self._numbers]
        rows = np.arange(len(self._numbers))
        for span, index in zip(spans, indices, strict=True):
            place, rest = np.divmod(index[rows] - span.start, span.step)
            rows = rows[(rest == 0) & (place >= 0) & (place < len(span))]
        places = ((i[rows] - s.start) // s.step for s, i in zip(spans, indices, strict=True))
        return rows, tuple(places), tuple(map(len, spans))
