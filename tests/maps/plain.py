"""Plain NumPy references, which share no code with the engine, and readers of results."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def two_patch(x, y, r=0.63, d=0.01):
    fx, fy = (v * np.exp(r * (1 - v) * (v / 0.2 - 1)) for v in (x, y))
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx


def host_parasitoid(H, P, r=3.0, c=0.1, m=0.0002, a=2.0, k=1.5):
    escape = (1 + a * P / k) ** -k
    return H * np.exp(r * (1 - H / 5) * (H - c) / (H + m)) * escape, H * (1 - escape)


def orbit(step, starts, steps, **parameters):
    """The states from time 0 to `steps`, indexed by time, state and cell."""
    states = [np.array(np.broadcast_arrays(*starts), float)]
    with np.errstate(all="ignore"):
        for _ in range(steps):
            states.append(np.array(step(*states[-1], **parameters)).reshape(states[0].shape))
    return np.array(states)


def first_time(holds):
    return np.where(holds.any(0), holds.argmax(0), np.inf)


def centres(lo, hi, n):
    return lo + (hi - lo) * (np.arange(n) + 0.5) / n


def plane(first, second):
    return np.meshgrid(first, second, indexing="ij")


def names(flags):
    """The meanings of a variable of CF flags, as an array of strings."""
    meanings = dict(zip(flags.flag_values, flags.flag_meanings.split(), strict=True))
    return np.vectorize(meanings.get, otypes=["U20"])(flags.values)


def shares(ds):
    """The share of the cells that each attractor takes."""
    basin = ds.basin.values.ravel()
    return np.bincount(basin[basin >= 0], minlength=ds.sizes["attractor"]) / basin.size


def same_partition(a, b):
    """Whether two labellings group the cells alike."""
    a, b = np.ravel(a).tolist(), np.ravel(b).tolist()
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def groups(tails, box=1e-3):
    """A label for each orbit, shared by orbits that visit a common box; -1 if it escapes."""
    steps, size, cells = tails.shape
    bounded = np.isfinite(tails).all((0, 1))
    corners = np.round(np.where(bounded, tails, 0) / box).astype(np.int64)
    keys = sum(corners[:, i] * 2 ** (31 * i) for i in range(size))
    boxes = cells + np.unique(keys[:, bounded].ravel(), return_inverse=True)[1]
    owners = np.tile(np.flatnonzero(bounded), steps)
    visits = coo_array((np.ones(boxes.size), (owners, boxes)), shape=[cells + boxes.size] * 2)
    return np.where(bounded, connected_components(visits, directed=False)[1][:cells], -1)
