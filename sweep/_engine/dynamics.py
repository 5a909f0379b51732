"""What the engine needs from a kind of system, and what it does with any of them."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sweep._engine.fate import Fate, Goals
from sweep._engine.lanes import Lanes
from sweep._engine.plan import NewLanes
from sweep._spec.settings import Settings
from sweep_kernels.model.system import System
from sweep_kernels.status import Status
from sweep_kernels.verdicts import Signal, Verdict


class Extent(NamedTuple):
    """See `sweep_kernels.features.Outline`. `end` is the state after the stretch."""

    lo: np.ndarray
    hi: np.ndarray
    tip: np.ndarray
    end: np.ndarray


def wrapped(angle: np.ndarray) -> np.ndarray:
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


def safe(checked: Lanes) -> np.ndarray:
    """The verified lanes that can retire: on a stable cycle, with no extinction still to come."""
    return (checked["verdict"] == Verdict.STABLE) & (checked["doom"] == 0)


def held(checked: Lanes) -> np.ndarray:
    """The verified lanes that a cycle holds at the end of the run."""
    verdict = checked["verdict"]
    return ((verdict == Verdict.STABLE) | (verdict == Verdict.UNSTABLE)) & (checked["doom"] < 3)


class Dynamics(ABC):
    """One model with its settings, on one device. Arrays have the cells along the last axis.

    Lanes carry the state `x`, the parameters `p` and `size`. Spans are in the model's time.
    """

    ensemble: int
    """The most orbits that the trial of one attractor may cost."""

    def __init__(self, system: System, settings: Settings, rules: int, new_lanes: NewLanes) -> None:
        self.system, self.settings, self.rules = system, settings, rules
        self._new_lanes = new_lanes

    @abstractmethod
    def march(self, x: np.ndarray, p: np.ndarray, goals: Goals) -> tuple[Fate, Lanes]:
        """Run to `t_max`, retiring cells on the way. Also gives the lanes that are left."""

    @abstractmethod
    def last_try(self, lanes: Lanes, fate: Fate) -> None:
        """Look, with wider tolerances, for a cycle that holds each orbit at `t_max`."""

    @abstractmethod
    def search(self, lanes: Lanes, span: float, fate: Fate) -> np.ndarray:
        """Look ahead for a return, and say in which lanes one is all but exact.

        The lanes come from `grow`. A stable cycle longer than `max_period` is recorded.
        """

    def accept_long(self, checked: Lanes, fate: Fate) -> None:
        """Record the stable cycles beyond `max_period` that were found by looking ahead."""
        long = (checked["period"] > self.settings.max_period) & (
            checked["verdict"] == Verdict.STABLE
        )
        self.accept(checked.set(times=fate.times[:, checked.cells]), fate, long & held(checked))

    @abstractmethod
    def grow(self, lanes: Lanes, span: float, part: int = 0, parts: int = 1) -> Lanes:
        """Carry `tangent` along, and add `died`, `elapsed` and the fields of `Growth`."""

    @abstractmethod
    def _outline(self, lanes: Lanes) -> Lanes: ...

    @abstractmethod
    def classify(self, fate: Fate, p: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Whether each regime's rule holds all round the cycle, or else at the end of the run."""

    @abstractmethod
    def contract(self, x: np.ndarray, p: np.ndarray, span: float) -> np.ndarray:
        """The logarithm of the factor by which volumes change over `span`."""

    @abstractmethod
    def sample(self, x: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states at rising times, as (times, states, cells)."""

    @property
    @abstractmethod
    def windows(self) -> Sequence[float]:
        """Growing spans over which to look ahead from `t_max`. If none, do not look."""

    @property
    @abstractmethod
    def glance(self) -> float:
        """A span in which an aperiodic orbit shows the outline of its attractor."""

    @property
    @abstractmethod
    def patience(self) -> float:
        """The span for which a supposed attractor must hold on to its neighbours."""

    def lanes(self, x: np.ndarray, p: np.ndarray, **fields: np.ndarray) -> Lanes:
        # A row of zeros for a model without parameters: see `sweep_kernels.model.evaluate`.
        p = p if len(p) else np.zeros_like(x[:1])
        if any(self.system.angles):
            x = np.where(np.array(self.system.angles)[:, None], wrapped(x), x)
        given = {"x": x, "p": p, "size": np.abs(x), **fields}
        typed = {
            name: np.asarray(v, self.system.dtype if v.dtype.kind == "f" else v.dtype)
            for name, v in given.items()
        }
        return self._new_lanes(x.shape[1]).set(**typed)

    def outline(self, x: np.ndarray, p: np.ndarray, unit: np.ndarray, span: np.ndarray) -> Extent:
        """The extremes of the orbits, each over its own span."""
        order = np.argsort(span, kind="stable")
        lanes = self.lanes(x, p, unit=unit, span=span.astype(float)).take(order)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        seen = self._outline(lanes).only("lo", "hi", "tip", "x").take(back)
        return Extent(seen["lo"], seen["hi"], seen["tip"], seen["x"])

    def lasting(self, t_max: float) -> Self:
        """The same dynamics with another `t_max`."""
        twin = copy.copy(self)
        twin.settings = dataclasses.replace(self.settings, t_max=t_max)
        return twin

    def by_differences(self) -> Self:
        twin = copy.copy(self)
        twin.system = dataclasses.replace(self.system, differences=True)
        return twin

    def leave(self, lanes: Lanes, fate: Fate) -> None:
        """Record where lanes that leave the march have got to, and what stopped them."""
        signal = lanes["signal"]
        status = np.where(signal == Signal.DIVERGED, Status.DIVERGED, Status.UNDECIDED)
        status[signal == Signal.INVALID] = Status.INVALID
        status[lanes["times"][0] < np.inf] = Status.EXTINCT
        fate.record(
            lanes.cells, status=status, times=lanes["times"], state=lanes["x"], size=lanes["size"]
        )

    def accept(self, checked: Lanes, fate: Fate, chosen: np.ndarray) -> None:
        """Record the cycles of the chosen lanes."""
        names = "times", "size", "period", "duration", "rate", "error"
        found = checked.only("verdict", "point", *names).take(chosen)
        period, times = found["period"], found["times"]
        status = np.where(period == 1, Status.FIXED_POINT, Status.PERIODIC)
        status = np.where(self.is_loop(found["duration"]), Status.PERIODIC, status)
        status[period > self.settings.max_period] = Status.APERIODIC
        status[found["verdict"] == Verdict.UNSTABLE] = Status.UNSTABLE
        status[times[0] < np.inf] = Status.EXTINCT
        fate.record(
            found.cells,
            status=status,
            state=found["point"],
            **{name: found[name] for name in names},
        )

    def retired(self, lanes: Lanes, fate: Fate) -> np.ndarray:
        """Which lanes have had a cycle recorded."""
        return fate.period[lanes.cells] > 0

    def is_loop(self, duration: np.ndarray) -> np.ndarray | bool:
        """Whether a cycle of one period moves at all. A map's does not."""
        return False
