"""What the engine found out about each cell. Outputs are read from this."""

from dataclasses import dataclass, fields

import numpy as np

from sweep_kernels.status import Status


@dataclass(frozen=True)
class Goals:
    """What is to be looked for, beyond the model's extinction rule and divergence."""

    attractors: bool = False
    species: bool = False

    def __or__(self, other: "Goals") -> "Goals":
        return Goals(self.attractors or other.attractors, self.species or other.species)


@dataclass
class Fate:
    """Arrays with the cells along the last axis.

    Attributes:
        status: never quasiperiodic or chaotic; those need an exponent.
        times: when each extinction rule first held.
        state: a point on the cell's cycle, or else where the cell was left.
        size: the greatest magnitude of each state.
        recent: the state at `recent_time`, shortly before the end, of a cell that lasted.
        period: the loops of a verified cycle, even one longer than `max_period`; else 0.
        duration: the time round that cycle; 0 at an equilibrium of a flow.
        rate: that cycle's largest Lyapunov exponent.
        error: how far `state` may be from that cycle.
        regular: the orbit is aperiodic, has stopped drifting and stretches nothing.
        blind: automatic differentiation gave NaN.
    """

    status: np.ndarray
    times: np.ndarray
    state: np.ndarray
    size: np.ndarray
    recent: np.ndarray
    recent_time: np.ndarray
    period: np.ndarray
    duration: np.ndarray
    rate: np.ndarray
    error: np.ndarray
    regular: np.ndarray
    blind: np.ndarray

    @classmethod
    def open(cls, starts: np.ndarray, rules: int) -> "Fate":
        count, dtype = starts.shape[1], starts.dtype
        return cls(
            status=np.full(count, Status.UNDECIDED, np.int8),
            times=np.full((rules, count), np.inf, dtype),
            state=starts.copy(),
            size=np.abs(starts),
            recent=starts.copy(),
            recent_time=np.zeros(count, dtype),
            period=np.zeros(count, np.int32),
            duration=np.zeros(count, dtype),
            rate=np.zeros(count, dtype),
            error=np.zeros_like(starts),
            regular=np.zeros(count, bool),
            blind=np.zeros(count, bool),
        )

    def record(self, cells: np.ndarray, **values: np.ndarray | float) -> None:
        for name, value in values.items():
            target = getattr(self, name)
            if target.ndim == 1:
                target[cells] = value
            else:
                # Row by row is several times faster than one assignment with two indices.
                for row, part in zip(target, np.asarray(value), strict=True):
                    row[cells] = part

    def adopt(self, cells: np.ndarray, other: "Fate") -> None:
        self.record(cells, **{f.name: getattr(other, f.name) for f in fields(self)})

    def has(self, *statuses: Status) -> np.ndarray:
        return has(self.status, *statuses)


def has(status: np.ndarray, *wanted: Status) -> np.ndarray:
    """Where `status` is one of `wanted`."""
    table = np.zeros(len(Status), bool)
    table[list(wanted)] = True
    return table.take(status.astype(np.intp))
