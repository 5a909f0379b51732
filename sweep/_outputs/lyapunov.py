"""`lyapunov`: the largest exponent, and with it chaos told from quasiperiodicity."""

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.fate import Fate, Goals
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Variable
from sweep_kernels.status import Status

_PARTS = 8


def exponents(dynamics: Dynamics, starts: np.ndarray, p: np.ndarray, fate: Fate) -> np.ndarray:
    """The exponent of each cell. It also splits `aperiodic` in `fate`, where it can.

    A verified cycle has its exponent from its multipliers. Any other orbit is run again with a
    tangent, and measured after the first fifth of the run. An extinct one is measured from where
    it died.
    """
    on_cycle = (fate.period > 0) & (fate.status != Status.EXTINCT)
    result = np.where(on_cycle, fate.rate, np.nan)
    cells = np.flatnonzero(~on_cycle & ~fate.has(Status.DIVERGED, Status.INVALID))
    if not len(cells):
        return result
    extinct = fate.status[cells] == Status.EXTINCT
    x = np.where(extinct, fate.state[:, cells], starts[:, cells])
    measured = _measure(dynamics, x, p[:, cells], fate.size[:, cells], extinct)
    if (blind := np.isnan(measured[0])).any():
        inputs = (v[..., blind] for v in (x, p[:, cells], fate.size[:, cells], extinct))
        measured[:, blind] = _measure(dynamics.by_differences(), *inputs)
    plain, error, weighted, time = measured
    aperiodic = fate.status[cells] == Status.APERIODIC
    # Shear stretches a tangent in proportion to the time, which is no chaos.
    chaotic = (plain > 3 * error) & (plain * time > 12) & ~fate.regular[cells]
    fate.status[cells[aperiodic & chaotic]] = Status.CHAOTIC
    neutral = fate.regular[cells] & (np.abs(weighted) * time < 1)
    fate.status[cells[aperiodic & neutral]] = Status.QUASIPERIODIC
    result[cells] = np.where(chaotic, plain, weighted)
    return result


def _measure(
    dynamics: Dynamics, x: np.ndarray, p: np.ndarray, size: np.ndarray, extinct: np.ndarray
) -> np.ndarray:
    """The plain mean rate, its standard error, the weighted mean and the time measured."""
    span = dynamics.settings.t_max / (_PARTS + 2)
    lanes = dynamics.lanes(x, p, size=size, origin=x, tangent=np.zeros_like(x))
    lanes = dynamics.grow(lanes, 2 * span)
    names = "stretch", "elapsed", "weighted_stretch", "weight"
    parts, valid = [], np.ones_like(extinct)
    for part in range(_PARTS):
        lanes = dynamics.grow(lanes, span, part, _PARTS)
        # This second run of a chaotic transient may die where the first did not.
        valid = valid & (extinct | ~lanes["died"]) & np.isfinite(lanes["x"]).all(0)
        parts.append(np.where(valid, [lanes[name] for name in names], 0))
    sums = np.stack(parts, axis=1).astype(float)
    # Python's sum, because the order of NumPy's depends on the number of cells.
    stretch, time, weighted, weight = map(sum, sums)
    count, mean = (sums[1] > 0).sum(0), stretch / time
    scatter = np.where(sums[1] > 0, sums[0] / sums[1] - mean, 0) ** 2
    return np.stack([mean, np.sqrt(sum(scatter) / (count * (count - 1))), weighted / weight, time])


def _compute(batch: Batch) -> Arrays:
    return {"lyapunov": exponents(batch.dynamics, batch.starts, batch.parameters, batch.fate)}


_ATTRS = {"long_name": "largest Lyapunov exponent"}
OUTPUT = Output(
    lambda job: [Variable("lyapunov", job.settings.dtype, np.nan, _ATTRS)],
    _compute,
    Goals(attractors=True),
)
