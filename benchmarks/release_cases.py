"""This engine beside release 0.1.0, each in a process of its own."""

import os
import tempfile

import numpy as np
from measure import Figure
from sweeps import peak_bytes, timed
from worker import Worker

RELEASE = "BASINSWEEP_RELEASE"
"""The variable that names the Python in which the release is installed."""
_NO_CACHE = {"JAX_ENABLE_COMPILATION_CACHE": "false"}


def _both(**settings):
    return Worker(**settings), Worker(os.environ[RELEASE], **settings)


def against_release(name, at_least, default_side=512):
    def case(repeats, side=default_side):
        ours, theirs = _both()
        with ours, theirs:
            ours(timed, name, 16), theirs(timed, name, 16)
            turns = [(ours(timed, name, side), theirs(timed, name, side)) for _ in range(repeats)]
        wall, processor = (
            {
                who: min(pair[i][kind] for pair in turns)
                for i, who in enumerate(("sweep", "release"))
            }
            for kind in (0, 1)
        )
        same = _same_shares(*(run.status for run in turns[0]))
        return [
            Figure(what, times["release"] / times["sweep"], times, target, agreement=same)
            for what, times, target in (
                ("speed over the release", wall, at_least),
                ("the same by processor time", processor, None),
            )
        ]

    case.__doc__ = f"The sweep {name}, against the release."
    return case


def memory(repeats, side=1024):
    """Peak memory of a process that compiles and runs the basins, against the release."""
    peaks = []
    for worker in _both(**_NO_CACHE):
        with worker:
            worker(timed, "basins", side)
            peaks.append(worker(peak_bytes))
    return [
        Figure(f"peak of {peaks[0] / 1e9:.2f} GB over release's", peaks[0] / peaks[1], {}, None, 1)
    ]


def first_sweep(name):
    def case(repeats, side=32):
        def first(python=None, **settings):
            with Worker(python, **settings) as worker:
                return worker(timed, name, side).seconds

        with tempfile.TemporaryDirectory() as folder:
            own = {"JAX_COMPILATION_CACHE_DIR": None, "XDG_CACHE_HOME": folder}
            cold, cached = first(**own), first(**own)
        release = first(os.environ[RELEASE], **_NO_CACHE)
        return [
            Figure(
                f"time {how} over release's", s / release, {how: s, "release": release}, None, most
            )
            for how, s, most in (("cold", cold, 1), ("cached", cached, 1 / 3))
        ]

    case.__doc__ = f"The first sweep {name} of a process, cold and cached, against the release."
    return case


def _same_shares(ours, theirs):
    """Single chaotic cells differ with rounding, so only the share of each status is compared."""
    gaps = (abs(np.mean(ours == code) - np.mean(theirs == code)) for code in np.unique(ours))
    return float(1 - max(gaps))
