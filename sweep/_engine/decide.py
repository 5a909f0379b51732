"""Run cells to `t_max`, and decide about those that no cycle has claimed by then.

Such a cell is `aperiodic` only on evidence, gathered by looking ahead from `t_max`. Its orbit
must keep to the same region over two windows, and either stretch tangents in both or have
stopped drifting. Otherwise it stays `undecided`.
"""

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.fate import Fate, Goals
from sweep._engine.lanes import Lanes
from sweep_kernels.scales import huge
from sweep_kernels.status import Status

_STRETCHED = 2.5
_NEUTRAL = 0.1
_DRIFT = 3e-4
_RESIZED = 4.0


def decide(dynamics: Dynamics, x: np.ndarray, p: np.ndarray, goals: Goals) -> Fate:
    """The fate of the cells that start at `x` with the parameters `p`."""
    fate, lanes = dynamics.march(x, p, goals)
    lanes = lanes.take(fate.status[lanes.cells] == Status.UNDECIDED)
    far = np.abs(fate.state[:, lanes.cells]).max(0)
    began = np.abs(x[:, lanes.cells]).max(0)
    if goals.attractors and len(lanes):
        _examine(dynamics, lanes, fate)
    escaped = lanes.cells[(far > huge(x.dtype.name)) & (far > huge(x.dtype.name) ** 0.4 * began)]
    fate.status[escaped[fate.status[escaped] == Status.UNDECIDED]] = Status.DIVERGED
    again = np.flatnonzero(fate.blind & fate.has(Status.UNDECIDED, Status.INVALID))
    if len(again) and not dynamics.system.differences:
        fate.adopt(again, decide(dynamics.by_differences(), x[:, again], p[:, again], goals))
    return fate


def _examine(dynamics: Dynamics, at_end: Lanes, fate: Fate) -> None:
    lanes = at_end.set(tangent=np.zeros_like(at_end["x"]))
    lingering = np.zeros(len(fate.status), bool)
    if not dynamics.windows:
        dynamics.last_try(at_end, fate)
    for level, span in enumerate(dynamics.windows):
        if not len(lanes):
            break
        first = dynamics.grow(lanes.alias(origin="x"), span)
        second = dynamics.grow(first, span)
        stretch = np.stack([first["stretch"], second["stretch"]])
        alive = ~(first["died"] | second["died"]) & np.isfinite(second["x"]).all(0)
        fate.blind[lanes.cells[alive & np.isnan(stretch).any(0)]] = True
        steady = alive & _same_region(dynamics, first, second)
        chaotic = steady & (stretch > _STRETCHED).all(0)
        regular = steady & _at_peace(first, second)
        if level == 0:
            # The march has just looked for a return, and a first window is too short to trust
            # an average.
            near, regular = at_end["gap"] < 2e-4, np.zeros_like(regular)
            dynamics.last_try(at_end.take(near | ~chaotic), fate)
            lingering[lanes.cells] = ~chaotic & (at_end["gap"] < 1e-2)
        else:
            near = np.zeros_like(alive)
            for chosen, length in (chaotic, dynamics.windows[0]), (alive & ~chaotic, 2 * span):
                if chosen.any():
                    near[chosen] = dynamics.search(second.take(chosen), length, fate)
            # An orbit that slowly leaves a saddle stretches tangents too, for a while.
            chaotic &= ~lingering[lanes.cells] | (level > 1)
        undecided = fate.status[lanes.cells] == Status.UNDECIDED
        settled = undecided & ~near & (chaotic | regular)
        fate.record(lanes.cells[settled], status=Status.APERIODIC, regular=regular[settled])
        lanes = second.take(undecided & alive & ~settled & ~(near & (level > 1)))


def _same_region(dynamics: Dynamics, first: Lanes, second: Lanes) -> np.ndarray:
    """Whether two stretches cover about the same range of every variable, and move at all."""
    system = dynamics.system
    size = np.repeat(first["size"], np.add(system.angles, 1), axis=0)
    lo, hi = (np.stack([first[name], second[name]]) for name in ("lo", "hi"))
    before, after = hi - lo
    noise = system.eps**0.75 * np.maximum(np.abs(lo), np.abs(hi)).max(0)
    overlap = hi.min(0) - lo.max(0) >= -noise
    alike = (after <= _RESIZED * before + noise) & (before <= _RESIZED * after + noise)
    faded = (after <= before) & (before <= 1e-6 * size)
    return ((overlap & alike) | faded).all(0) & (alike & (after > noise)).any(0)


def _at_peace(first: Lanes, second: Lanes) -> np.ndarray:
    """Whether the weighted averages show neither stretching, shrinking nor drift."""
    spread = [part["weighted_spread"] / part["weight"] for part in (first, second)]
    neutral = np.abs(second["weighted_stretch"] / second["weight"]) * second["elapsed"] < _NEUTRAL
    return neutral & (np.abs(spread[0] - spread[1]) < _DRIFT * spread[1])
