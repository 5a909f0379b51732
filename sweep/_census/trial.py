"""The trial of a supposed aperiodic attractor.

An ensemble starts within rounding's reach of one point. It must all survive, stay aperiodic,
mingle on one set, and still be on that set much later. A chaotic transient loses members, and a
set that attracts only within an invariant line loses nearly all. Where volumes are preserved,
nothing attracts.
"""

from dataclasses import dataclass

import numpy as np

from sweep._census.cloud import Cloud
from sweep._census.marks import Marks, nudged, smooth, tied, ties
from sweep._census.orbits import Orbits
from sweep_kernels.status import Status

_EARLY, _LATE = 24, 6
_SAME_OUTLINE = 0.005


@dataclass(frozen=True)
class Passed:
    """An attractor: its cloud, the bounds of its features, and some of its states.

    A `riddled` one was tried only within its line or plane.
    """

    cloud: Cloud
    lo: np.ndarray
    hi: np.ndarray
    states: np.ndarray
    uncertainty: np.ndarray
    riddled: bool

    def outlines(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """Whether orbits have this attractor's very bounds.

        That settles a case that clouds cannot: on a curve whose rotation is almost rational,
        each orbit visits only a few spots of its own.
        """
        width = np.maximum(self.hi - self.lo, self.uncertainty)[:, None]
        apart = np.maximum(np.abs(lo - self.lo[:, None]), np.abs(hi - self.hi[:, None]))
        return (apart <= _SAME_OUTLINE * width).all(0)


def shake(orbits: Orbits, marks: Marks, pattern: np.ndarray) -> np.ndarray:
    """Starts a hair's breadth from each marked state, which leave any invariant line."""
    system = orbits.system
    return nudged(system, marks.state, system.eps**0.45 * _sizes(marks) * pattern)


def conservative(orbits: Orbits, x: np.ndarray, p: np.ndarray, span: float) -> np.ndarray:
    """Whether volumes keep their size along each orbit. On a line or circle that says nothing."""
    if orbits.system.size == 1:
        return np.zeros(x.shape[1], bool)
    return np.abs(orbits.contraction(x, p, span)) < 0.01


def try_seeds(
    orbits: Orbits, seeds: Marks, p: np.ndarray, members: int, span: float, riddled: bool
) -> dict[int, Passed]:
    """The attractors reached from those seeds that pass, by the seed's position."""
    system = orbits.system
    # Every seed gets the same random numbers, so that its trial does not depend on the others.
    random = np.random.default_rng(0)
    alive = np.arange(p.shape[1])
    pattern = np.tile(random.uniform(-1, 1, (system.size, members)), len(alive))
    x = shake(orbits, seeds[alive.repeat(members)], pattern)
    if riddled:
        x = tied(x, ties(seeds.state).repeat(members, axis=1))
    samples: list[np.ndarray] = []
    for stretches in (_EARLY, _LATE):
        fate = orbits.lasting(span).decide(x, p[:, alive.repeat(members)])
        aperiodic = ((fate.status == Status.APERIODIC) & (fate.period == 0)).reshape(-1, members)
        # No orbit that was shaken rests on an unstable cycle, unless rounding put it there.
        unsure = fate.has(Status.UNDECIDED, Status.UNSTABLE).reshape(-1, members)
        kept = (aperiodic | unsure).all(1) & (aperiodic.mean(1) >= 0.25)
        alive, x = alive[kept], fate.state[:, kept.repeat(members)]
        samples = [sample[:, kept] for sample in samples]
        if not len(alive):
            return {}
        # Unequal spans spread the members over an attractor that does not mix them itself.
        spans = orbits.outline_span * random.uniform(0.05, 1, (stretches, members))
        spans[0] *= span / orbits.outline_span
        *new, x = _wander(orbits, x, p[:, alive.repeat(members)], spans)
        samples += new
    early, lo, hi, late, late_lo, late_hi = samples
    lo, hi = lo.min(2), hi.max(2)
    neutral = conservative(orbits, x[:, ::members], p[:, alive], span)
    passed = {}
    for i, seed in enumerate(alive):
        if not np.isfinite(late[:, i]).all() or neutral[i]:
            continue
        size = _sizes(seeds)[:, seed][~np.array(system.angles)]
        size = np.append(size, np.ones(2 * sum(system.angles)))
        before, after = (smooth(system, sample[:, i]) for sample in (early, late))
        cloud = Cloud(before, size)
        stayed = cloud.holds(after).reshape(-1, members).mean(0) >= 0.5
        later = Cloud(after, size)
        states = late[:, i, -members:]
        found = Passed(cloud, lo[:, i], hi[:, i], states, seeds.uncertainty[:, seed], riddled)
        if found.outlines(late_lo[:, i], late_hi[:, i]).all() or (
            stayed.all() and later.mingles(members) and later.encloses(cloud.lo, cloud.hi)[0]
        ):
            passed[int(seed)] = found
    return passed


def _wander(
    orbits: Orbits, x: np.ndarray, p: np.ndarray, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Samples (states, ensembles, samples), each member's bounds, and the states at the end."""
    members = spans.shape[1]
    ensembles, stretches = x.shape[1] // members, []
    for span in spans:
        stretches.append(orbits.outline(x, p, np.tile(span, ensembles)))
        x = stretches[-1].end

    def gathered(*names: str) -> np.ndarray:
        parts = (getattr(stretch, name) for stretch in stretches for name in names)
        return np.concatenate([v.reshape(len(v), ensembles, members) for v in parts], axis=2)

    def bounds(name: str) -> np.ndarray:
        return gathered(name).reshape(-1, ensembles, len(spans), members)

    return gathered("tip", "end").astype(float), bounds("lo").min(2), bounds("hi").max(2), x


def _sizes(marks: Marks) -> np.ndarray:
    top = marks.size.max(0)
    return np.where(marks.size > 1e-12 * top, marks.size, np.where(top > 0, top, 1))
