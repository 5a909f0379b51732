"""Drives the kernels for ODEs. A forced system is treated as its stroboscopic map."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep._engine import limit_sets
from sweep._engine.dynamics import Dynamics, held, safe
from sweep._engine.fate import Fate, Goals
from sweep._engine.integration import Integrator
from sweep._engine.lanes import Lanes
from sweep_kernels.flows import probes
from sweep_kernels.flows.march import timing
from sweep_kernels.flows.returns import noise
from sweep_kernels.flows.solver import Solver
from sweep_kernels.status import Status
from sweep_kernels.verdicts import Signal

_FIRST_BLOCK = 64
_STILL = 0.03
_LAST_SHARE = 0.125


class Flows(Dynamics):
    ensemble = 64

    def march(self, x: np.ndarray, p: np.ndarray, goals: Goals) -> tuple[Fate, Lanes]:
        fate, integrator, t_max = Fate.open(x, self.rules), self._integrator, self.settings.t_max
        lanes = integrator.launch(self.lanes(x, p), self._end(x, p))
        gaps, done = np.full(x.shape[1], np.inf), 0
        while len(lanes):
            early = lanes.only("x", "t").take(lanes["t"] <= (1 - _LAST_SHARE) * t_max)
            fate.record(early.cells, recent=early["x"], recent_time=early["t"])
            # Blocks grow, so that in the end one spans even a long cycle.
            attempts = max(_FIRST_BLOCK, done // 3)
            lanes = integrator.advance(lanes, attempts, self.rules if goals.species else 1)
            lanes, done = integrator.locate(lanes), done + attempts
            signal = lanes["signal"]
            gaps[lanes.cells] = np.where(np.isinf(lanes["gap"]), gaps[lanes.cells], lanes["gap"])
            self.leave(lanes.alias(x="anchor").take(signal < 0), fate)
            if goals.attractors and self._timeless:
                running = lanes.take(signal == Signal.RUNNING)
                for checked in self._verified(running, fate, self._close, _STILL, iterations=3):
                    self.accept(checked, fate, safe(checked))
            lanes = lanes.take((signal >= 0) & ~self.retired(lanes, fate))
        # The implicit method needs a derivative in order to move at all.
        fate.blind |= (fate.status == Status.INVALID) & (self.settings.method == "rosenbrock")
        left = self.lanes(fate.state, p, size=fate.size, times=fate.times, gap=gaps)
        return fate, left.take(fate.status == Status.UNDECIDED)

    def last_try(self, lanes: Lanes, fate: Fate) -> None:
        if not self._timeless:
            return
        t_max = self.settings.t_max
        for attempts, span in (_FIRST_BLOCK // 8, t_max), (np.inf, t_max / 8), (np.inf, t_max / 2):
            lanes = lanes.take(fate.status[lanes.cells] == Status.UNDECIDED)
            ahead = self._ahead(lanes, span, attempts)
            tried = lanes.set(**{name: ahead[name] for name in ("gap", "lag", "extent")})
            tried = tried.alias(anchor="x")
            for checked in self._verified(tried, fate, 0.05, 0.1, iterations=6):
                self.accept(checked, fate, held(checked))

    def search(self, lanes: Lanes, span: float, fate: Fate) -> np.ndarray:
        ahead = self._ahead(lanes, span, np.inf)
        tried = ahead.set(times=fate.times[:, lanes.cells])
        for checked in self._verified(tried, fate, self._close, -1, iterations=4):
            self.accept_long(checked, fate)
        stopped = ahead["signal"] != Signal.ARRIVED
        return stopped | (ahead["gap"] < 3 * noise(self._solver))

    def grow(self, lanes: Lanes, span: float, part: int = 0, parts: int = 1) -> Lanes:
        return lanes.run(probes.grow, self._solver, *self._integrator.limits, span, part, parts)

    def _outline(self, lanes: Lanes) -> Lanes:
        return lanes.run(probes.outline, self._solver, *self._integrator.limits)

    def classify(self, fate: Fate, p: np.ndarray, cells: np.ndarray) -> np.ndarray:
        on_cycle, p, t_max = fate.period[cells] > 0, p[:, cells], self.settings.t_max
        x = np.where(on_cycle, fate.state[:, cells], fate.recent[:, cells])
        clock = np.where(on_cycle, 0, fate.recent_time[cells])
        lanes = self.lanes(
            x,
            p,
            size=fate.size[:, cells],
            clock=clock,
            since=np.where(on_cycle, 0, (1 - _LAST_SHARE) * t_max),
            span=np.where(on_cycle, fate.duration[cells], t_max - clock),
        )
        return self._outline(lanes.alias(unit="size"))["held"] > 0

    def contract(self, x: np.ndarray, p: np.ndarray, span: float) -> np.ndarray:
        lanes = self.lanes(x, p).run(probes.contract, self._solver, *self._integrator.limits, span)
        return lanes["volume"]

    def sample(self, x: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`times` may also differ from cell to cell."""
        times = np.broadcast_to(times.reshape(len(times), -1), (len(times), x.shape[1]))
        return self._integrator.sample(self.lanes(x, p), self._end(x, p), times)

    def strobes(self, x: np.ndarray, p: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """The times of the strobes, counted back from the last, which is number 0."""
        period = self._forcing(x, p)
        return (self._turns(period) + turns[:, None]).astype(x.dtype) * period

    def extrema(self, x: np.ndarray, p: np.ndarray, keep: int) -> np.ndarray:
        """Each state's last extrema in the last quarter of the run, as (states, cells, keep).

        A state that has stopped turning gives its last value.
        """
        begin, t_max, integrator = 0.75 * self.settings.t_max, self.settings.t_max, self._integrator
        (start,), ones = self.sample(x, p, np.array([begin])), np.ones(x.shape[1])
        size, step = np.maximum(np.abs(x), np.abs(start)), integrator.limits[0] * ones
        lanes = self.lanes(start, p, size=size, clock=begin * ones, end=t_max * ones, step=step)
        ring, count = np.full((*x.shape, keep), np.nan, x.dtype), np.zeros(x.shape, int)
        last = np.full_like(x, np.nan)
        while len(lanes):
            lanes = lanes.run(probes.extrema, self._solver, *integrator.limits)
            state, lane = np.nonzero(~np.isnan(lanes["turned"]))
            cell = lanes.cells[lane]
            ring[state, cell, count[state, cell] % keep] = lanes["turned"][state, lane]
            count[state, cell] += 1
            last[:, lanes.cells] = np.where(np.isinf(lanes["clock"]), np.nan, lanes["x"])
            lanes = lanes.take(lanes["clock"] < lanes["end"])
        ring = np.take_along_axis(ring, (count[..., None] + np.arange(keep)) % keep, axis=2)
        ring[..., -1] = np.where(count == 0, last, ring[..., -1])
        return ring

    def lanes(self, x: np.ndarray, p: np.ndarray, **fields: np.ndarray) -> Lanes:
        return super().lanes(
            x, p, **dict.fromkeys(("clock", "since"), np.zeros(x.shape[1])) | fields
        )

    def is_loop(self, duration: np.ndarray) -> np.ndarray:
        return duration > 0

    @property
    def windows(self) -> Sequence[float]:
        """None for a flow on a line or in the plane, which cannot be aperiodic."""
        system = self.system
        planar = not system.forced and system.size <= 2 and sum(system.angles) < 2
        shares = () if planar or not self._timeless else (1 / 16, 1 / 4, 1)
        return [share * self.settings.t_max for share in shares]

    @property
    def glance(self) -> float:
        return self.settings.t_max / 4

    @property
    def patience(self) -> float:
        return self.settings.t_max

    @property
    def _solver(self) -> Solver:
        settings = self.settings
        assert settings.method and settings.rtol
        return Solver(self.system, settings.method, settings.rtol, settings.atol)

    @property
    def _integrator(self) -> Integrator:
        return Integrator(self._solver, self.settings, self.rules)

    @property
    def _timeless(self) -> bool:
        """Whether the equations repeat, without which there is no attractor to look for."""
        return self.system.forced or not self.system.reads_time

    @property
    def _close(self) -> float:
        return 1e-3 + 3 * noise(self._solver)

    def _forcing(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        if not self.system.forced:
            return np.full(x.shape[1], np.inf, x.dtype)
        return self.lanes(x, p).run(timing, self._solver)["forcing"]

    def _turns(self, period: np.ndarray) -> np.ndarray:
        return np.floor(self.settings.t_max / period * (1 + 8 * self.system.eps))

    def _end(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """`t_max`, or the strobe that it misses by rounding."""
        period = self._forcing(x, p)
        return np.fmax(self._turns(period) * period, self.settings.t_max)

    def _ahead(self, lanes: Lanes, span: float, attempts: float) -> Lanes:
        integrator = self._integrator
        attempts = min(attempts, integrator.limits[2])
        return integrator.advance(integrator.launch(lanes, span, watched=False), attempts, 0)

    def _verified(
        self, lanes: Lanes, fate: Fate, close: float, still: float, iterations: int
    ) -> Iterator[Lanes]:
        """Verify the lanes that have all but stopped, and then the others that have returned."""
        integrator = self._integrator
        if not self.system.forced:
            resting = lanes.take((lanes["extent"] <= still * lanes["size"]).all(0))
            if len(resting):
                yield limit_sets.equilibria(integrator, resting, fate)
        lanes = lanes.take((lanes["gap"] <= close) & ~self.retired(lanes, fate)).alias(x="anchor")
        if len(lanes):
            unit = self._forcing(lanes["x"], lanes["p"]) if self.system.forced else 1
            lanes = lanes.set(duration=lanes["lag"] * unit)
            yield from limit_sets.cycles(integrator, lanes, fate, iterations)
