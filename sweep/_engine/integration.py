"""Moves a flow's lanes on, and looks inside the steps before which they halt."""

import numpy as np

from sweep._engine.lanes import Lanes
from sweep._spec.settings import Settings
from sweep_kernels.flows.march import SHARES, hop, march
from sweep_kernels.flows.solver import Solver
from sweep_kernels.scales import huge
from sweep_kernels.verdicts import Signal

_BLOCK = 512


class Integrator:
    """`limits` are the first step, the longest step and the budget of attempts."""

    def __init__(self, solver: Solver, settings: Settings, rules: int) -> None:
        self.solver, self._rules = solver, rules
        t_max, dt = settings.t_max, settings.dt or np.inf
        steps = (dt, dt) if settings.method == "rk4" else (1e-5 * t_max, min(dt, t_max / 32))
        self.limits = (*steps, float(settings.max_steps or 0))

    def launch(self, lanes: Lanes, end: float | np.ndarray, watched: bool = True) -> Lanes:
        """Set the clocks to zero. Unless `watched`, the extinction rules count as met."""
        dtype = self.solver.dtype
        zero = np.zeros(len(lanes), dtype)
        largest = np.abs(lanes["x"]).max(0, initial=0)
        bound = np.maximum(huge(dtype), huge(dtype) ** 0.4 * largest)
        return lanes.alias(anchor="x").set(
            **dict.fromkeys(("t", "spent", "turn", "cleared"), zero),
            h=zero + self.limits[0],
            end=(zero + end).astype(dtype),
            pause=zero + np.inf,
            bound=bound.astype(dtype),
            times=np.full((self._rules, len(lanes)), np.inf if watched else 0, dtype),
        )

    def advance(self, lanes: Lanes, attempts: float, awaited: int = 1) -> Lanes:
        return lanes.run(march, self.solver, attempts, *self.limits[1:], awaited)

    def locate(self, lanes: Lanes) -> Lanes:
        """Find, by bisection, when a rule begins to hold in the step before each halted lane."""
        where = np.flatnonzero(lanes["signal"] == Signal.HALTED)
        if not len(where):
            return lanes
        halted = lanes.only("x", "p", "t", "stride", "times").take(where)
        t, stride, pending = halted["t"], halted["stride"], np.isinf(halted["times"])

        def holding(length: np.ndarray) -> np.ndarray:
            return halted.set(length=length).run(hop, self.solver)["holds"] & pending

        lo, hi, fired = np.zeros_like(t), stride, np.zeros_like(pending)
        for share in SHARES[::-1]:
            holds = holding(share * stride)
            hi, fired = (
                np.where(holds.any(0), share * stride, hi),
                np.where(holds.any(0), holds, fired),
            )
        for _ in range(int(-np.log2(self.solver.rtol)) + 2):
            holds = holding(middle := (lo + hi) / 2)
            early = holds.any(0)
            lo, hi = np.where(early, lo, middle), np.where(early, middle, hi)
            fired = np.where(early, holds, fired)
        times, cleared = lanes["times"].copy(), lanes["cleared"].copy()
        times[:, where] = np.where(fired, t + hi, halted["times"])
        # A false alarm of the interpolation: let this one step pass.
        cleared[where] = np.where(fired.any(0), 0, np.nextafter(t, np.inf))
        return lanes.set(times=times, cleared=cleared)

    def sample(self, lanes: Lanes, end: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states at rising `times` (times, lanes): NaN where there is none, inf if diverged."""
        lanes = self.launch(lanes, end, watched=False)
        states = np.full((len(times), *lanes["x"].shape), np.nan, self.solver.dtype)
        for row, time in zip(states, times.astype(self.solver.dtype), strict=True):
            lanes = self._reach(lanes.set(pause=time))
            signal, length = lanes["signal"], np.maximum(time - lanes["t"], 0)
            there = (
                lanes.set(length=length).run(hop, self.solver)["there"]
                if length.any()
                else lanes["x"]
            )
            stopped = (lanes["t"] < time) & (signal != Signal.HALTED)
            lost = np.where(signal == Signal.DIVERGED, np.copysign(np.inf, lanes["x"]), np.nan)
            row[:] = np.where(stopped | (time < 0), lost, there)
        return states

    def _reach(self, lanes: Lanes) -> Lanes:
        """Advance until every lane has stopped. Slow lanes go on by themselves."""
        lanes = self.advance(lanes, _BLOCK, awaited=0)
        slow = np.flatnonzero(lanes["signal"] == Signal.RUNNING)
        names = "x", "size", "anchor", "t", "h", "spent", "turn", "signal"
        if not len(slow):
            return lanes
        fields, rest = {name: lanes[name].copy() for name in names}, lanes.take(slow)
        while len(rest):
            rest = self.advance(rest, _BLOCK, awaited=0)
            done = rest["signal"] != Signal.RUNNING
            for name in names if done.any() else ():
                fields[name][..., slow[done]] = rest[name][..., done]
            rest, slow = rest.take(~done), slow[~done]
        return lanes.set(**fields)
