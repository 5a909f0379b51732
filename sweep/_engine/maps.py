"""Drives the kernels for maps."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep._engine.dynamics import Dynamics, held, safe
from sweep._engine.fate import Fate, Goals
from sweep._engine.lanes import Lanes
from sweep_kernels.maps import probes
from sweep_kernels.maps.cycles import verify
from sweep_kernels.maps.march import march
from sweep_kernels.scales import SMALL
from sweep_kernels.status import Status
from sweep_kernels.verdicts import Signal, Verdict

_CLOSE = 1e-4
_LONGEST_CALL = 4096


class Maps(Dynamics):
    ensemble = 256

    def march(self, x: np.ndarray, p: np.ndarray, goals: Goals) -> tuple[Fate, Lanes]:
        fate = Fate.open(x, self.rules)
        lanes = self.lanes(x, p, times=fate.times.copy())
        awaited, t_max = self.rules if goals.species else 1, self.settings.t_max
        for now, steps in self._blocks():
            if now + steps == t_max:
                fate.record(lanes.cells, recent=lanes["x"], recent_time=now)
            # Cycles somewhat beyond `max_period` are worth finding too: they can retire.
            longest = max(self.settings.max_period, steps // 8 * (now + steps < t_max))
            watch = min(steps, longest) if goals.attractors else 0
            lanes = lanes.run(march, self.system, now, steps, watch, _CLOSE, SMALL, awaited)
            signal = lanes["signal"]
            if signal.any():
                self.leave(lanes.only("x", "size", "times", "signal").take(signal < 0), fate)
                for checked in self._verified(lanes, fate, iterations=3):
                    self.accept(checked, fate, safe(checked))
                lanes = lanes.take((signal >= 0) & ~self.retired(lanes, fate))
            if not len(lanes):
                break
        self.leave(lanes, fate)
        return fate, lanes

    def last_try(self, lanes: Lanes, fate: Fate) -> None:
        longest = self.settings.max_period
        # The second pass finds a cycle that is far smaller than the start was.
        for small in (1.0, 0.0):
            lanes = lanes.take(fate.status[lanes.cells] == Status.UNDECIDED)
            ahead = lanes.run(march, self.system, 0, longest, longest, 0.2, small, 1)
            tried = lanes.set(signal=np.minimum(ahead["signal"], longest))
            for checked in self._verified(tried, fate, iterations=7):
                self.accept(checked, fate, held(checked))

    def search(self, lanes: Lanes, span: float, fate: Fate) -> np.ndarray:
        span = min(max(span, self.settings.max_period), _LONGEST_CALL)
        ahead = lanes.run(march, self.system, 0, span, span, _CLOSE, SMALL, 1)
        tried = ahead.take(ahead["signal"] > self.settings.max_period)
        for checked in self._verified(tried, fate, iterations=4):
            self.accept_long(checked, fate)
        exact = 10 * self.system.eps**0.5
        near = ahead["gap"] < exact
        if near.any():
            # Two troughs are close beside the peaks. Only a state that has faded is measured so.
            lanes = lanes.take(near)
            rows = np.cumsum(np.add(self.system.angles, 1)) - 1
            peak = np.maximum(np.abs(lanes["lo"]), np.abs(lanes["hi"]))[rows]
            lanes = lanes.set(size=lanes["size"] * (peak < SMALL * lanes["size"]))
            near[near] = lanes.run(march, self.system, 0, span, span, 0, SMALL, 1)["gap"] < exact
        return near | (ahead["signal"] < 0)

    def grow(self, lanes: Lanes, span: float, part: int = 0, parts: int = 1) -> Lanes:
        steps = np.ceil(span)
        grown = lanes.run(probes.grow, self.system, steps, part, parts)
        return grown.set(elapsed=np.full(len(lanes), steps, self.system.dtype))

    def _outline(self, lanes: Lanes) -> Lanes:
        return lanes.run(probes.outline, self.system)

    def classify(self, fate: Fate, p: np.ndarray, cells: np.ndarray) -> np.ndarray:
        period = fate.period[cells]
        x = np.where(period > 0, fate.state[:, cells], fate.recent[:, cells])
        span = np.where(period > 0, period - 1, self.settings.t_max - fate.recent_time[cells])
        order = np.argsort(span.astype(np.int16), kind="stable")
        lanes = self.lanes(x, p[:, cells], span=span.astype(float)).take(order)
        ordered = lanes.run(probes.classify, self.system)["held"] > 0
        held = np.empty_like(ordered)
        held[:, order] = ordered
        return held

    def contract(self, x: np.ndarray, p: np.ndarray, span: float) -> np.ndarray:
        return self.lanes(x, p).run(probes.contract, self.system, np.ceil(span))["volume"]

    def sample(self, x: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        lanes = self.lanes(x, p, times=Fate.open(x, self.rules).times)
        states, now, row = np.empty((len(times), *x.shape), x.dtype), 0, 0
        while row < len(times):
            strides = np.diff(times[row : row + probes.RECORDS], prepend=now)
            if len(strides) == probes.RECORDS and np.ptp(strides) == 0 and strides[0] <= 128:
                lanes = lanes.run(probes.record, self.system, strides[0])
                found = lanes["states"].reshape(-1, *x.shape)
            else:
                for time in range(now, int(times[row]), _LONGEST_CALL):
                    steps = min(times[row] - time, _LONGEST_CALL)
                    lanes = lanes.run(march, self.system, 0, steps, 0, _CLOSE, SMALL, 1)
                found = lanes["x"][None]
            states[row : row + len(found)] = found
            row += len(found)
            now = int(times[row - 1])
        return states

    @property
    def windows(self) -> Sequence[float]:
        longest = max(512, int(self.settings.t_max) // 2)
        return [32, 128, 512, *(4**k for k in range(6, 12) if 4**k <= longest)]

    @property
    def glance(self) -> float:
        return 256

    @property
    def patience(self) -> float:
        return max(2000, self.settings.t_max)

    def _blocks(self) -> Iterator[tuple[int, int]]:
        """Blocks are short while many cells finish. They are the same for every cell."""
        t_max, now = int(self.settings.t_max), 0
        last = min(128, -(-t_max // 4))
        while now < t_max - last:
            longest = min(max(256, now // 8, self.settings.max_period), _LONGEST_CALL)
            steps = min(max(32, min(now // 64 * 32, longest)), t_max - last - now)
            yield now, steps
            now += steps
        yield now, last

    def _verified(self, lanes: Lanes, fate: Fate, iterations: int) -> Iterator[Lanes]:
        """Verify the lanes that signal a period, and again those whose period proves shorter."""
        signal = lanes["signal"]
        chosen = np.flatnonzero(signal > Signal.RUNNING)
        while len(chosen):
            # Sorted, so that the lanes of a batch go round their cycles together.
            chosen = chosen[np.argsort(signal[chosen].astype(np.int16), kind="stable")]
            lanes = lanes.only("x", "p", "size", "times", "signal").take(chosen)
            lanes = lanes.run(verify, self.system, iterations)
            verdict, signal = lanes["verdict"], lanes["period"]
            fate.blind[lanes.cells[verdict == Verdict.NO_DERIVATIVE]] = True
            yield lanes.alias(duration="period")
            chosen = np.flatnonzero(verdict == Verdict.SHORTER)
            lanes = lanes.alias(x="point", signal="period")
