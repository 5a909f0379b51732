"""Chaos within an invariant line or plane, such as x = y, that attracts only on average.

Its basin is riddled: however near an orbit is, a burst may yet carry it off. Such a set fails the
usual trial, so it is judged by its transverse Lyapunov exponent, and claims only the orbits that
have landed on it exactly.
"""

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.marks import Marks, nudged, tied, ties

_STANDARD_ERRORS = 4


def is_flat(marks: Marks) -> np.ndarray:
    """Which orbits are aperiodic, with a state that is zero or tied to another."""
    free = np.arange(1, len(marks.state) + 1)[:, None]
    return marks.is_tangle & (ties(marks.state) != free).any(0)


def lies_on(x: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Which states are exactly on the line or plane that has these `ties`."""
    return (tied(x, links) == x).all(0)


def attracts(dynamics: Dynamics, flat: Marks, p: np.ndarray, members: int) -> np.ndarray:
    """Whether tangents across each orbit's line or plane shrink, beyond doubt."""
    system, count = dynamics.system, p.shape[1]
    if not count:
        return np.zeros(0, bool)
    flat = flat[np.arange(count).repeat(members)]
    pattern = np.tile(np.random.default_rng(0).uniform(-1, 1, (system.size, members)), count)
    links = ties(flat.state)
    x = tied(nudged(system, flat.state, system.eps**0.25 * flat.size * pattern), links)
    lanes = dynamics.lanes(x, p.repeat(members, axis=1), size=flat.size, tangent=np.zeros_like(x))
    lanes, span, stretches = lanes.alias(origin="x"), dynamics.glance / 16, []
    for _ in range(16 + int(min(dynamics.patience / span, 512))):
        lanes = dynamics.grow(lanes, span)
        stretches.append(lanes["stretch"])
        # The length that is lost here counts in the next stretch.
        lanes = lanes.set(tangent=lanes["tangent"] - tied(lanes["tangent"], links))
    stayed = lies_on(lanes["x"], links).reshape(count, members).all(1)
    total = np.sum(stretches[16:], axis=0).reshape(count, members)
    return stayed & (total.mean(1) + _STANDARD_ERRORS * total.std(1) / members**0.5 < 0)
