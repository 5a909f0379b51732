"""Sweeps of the pendulum, beside the peers."""

from dataclasses import replace
from functools import partial

import numpy as np
from measure import Figure, flat_cells, flat_run, race, speedup
from peers import diffrax_dopri, numba_dopri

import sweep
from sweep._bench.workloads import WORKLOADS

PENDULUM = WORKLOADS["pendulum"]
PEERS = {"diffrax": (diffrax_dopri, 10), "Numba": (numba_dopri, 1)}


def pendulum(repeats, side=100):
    """The pendulum's basins, against diffrax and a Numba Dormand-Prince loop."""
    seconds, found = _race(lambda: PENDULUM.run(side, device="cpu"), side, repeats)
    result = found["sweep"]
    basin = result["basin"].values.ravel()
    rotating = result["attractor_min"].sel(state="omega").values[basin] > 1
    return [
        speedup(name, seconds, np.mean((basin >= 0) & (rotating == (found[name][0] > 1))), target)
        for name, (_, target) in PEERS.items()
    ]


def ode_step(repeats, side=100):
    """The cost of one Dormand-Prince step when every cell runs to t_max."""
    # With the angle unwrapped, all three control the same error. A sweep does not report its
    # steps, so ours are taken to be as many as the Numba loop's.
    unwrapped = replace(PENDULUM, model=sweep.ode_model(PENDULUM.model.function), output="final")
    seconds, found = _race(lambda: flat_run(unwrapped, side, "final_omega"), side, repeats)
    omega, steps = found["Numba"]
    found["sweep"] = found["sweep"], steps
    return [
        Figure(
            f"nanoseconds per step, {name}",
            1e9 * seconds[name] / float(tried.sum()),
            {name: seconds[name]},
            agreement=float(np.mean((final > 1) == (omega > 1))),
        )
        for name, (final, tried) in found.items()
    ]


def _race(ours, side, repeats):
    cells = flat_cells(PENDULUM, side)
    peers = {
        name: partial(peer.solve, cells, **PENDULUM.settings) for name, (peer, _) in PEERS.items()
    }
    return race({"sweep": ours, **peers}, repeats)
